test_that("current status is a binomial regression", {
  tight <- glm.control(epsilon = 1e-13)
  references <- list(
    exponential = glm(positive ~ net + offset(log(age)), binomial("cloglog"), routine_visits, control = tight),
    weibull = glm(positive ~ net + log(age), binomial("cloglog"), routine_visits, control = tight),
    fractional = glm(positive ~ net + I(1 / age), binomial("cloglog"), routine_visits, control = tight)
  )
  for (baseline in names(references)) {
    fit <- infection_hazard(positive ~ net, routine_visits, baseline, age = age)
    expect_near(coef(fit), coef(references[[baseline]]), 1e-6)
    expect_equal(BIC(fit), BIC(references[[baseline]]))
    expect_equal(augment(fit)$.fitted, unname(fitted(references[[baseline]])), tolerance = 1e-6)
  }
  counts <- aggregate(cbind(positive, n = 1) ~ year, transform(routine_visits, year = ceiling(age)), sum)
  logistic <- glm(cbind(positive, n - positive) ~ log(year), binomial, counts, control = tight)
  fit <- infection_hazard(cbind(positive, n - positive) ~ 1, counts, "loglogistic", age = year)
  expect_near(c(logLik(fit), coef(fit), vcov(fit)), c(logLik(logistic), coef(logistic), vcov(logistic)), 1e-6)
  expect_equal(nobs(fit), nrow(routine_visits))
})

test_that("event ages agree with survreg, for every kind of censoring", {
  for (formula in c(
    survival::Surv(lower, upper, type = "interval2") ~ x,
    survival::Surv(time, event) ~ x,
    survival::Surv(time, event, type = "left") ~ x
  )) {
    reference <- survival::survreg(formula, event_ages)
    convert <- function(b) c(-b[1:2] / exp(b[3]), -b[3])
    estimates <- c(coef(reference), log(reference$scale))
    slopes <- numDeriv::jacobian(convert, estimates)
    fit <- infection_hazard(formula, event_ages)
    expect_near(
      c(logLik(fit), coef(fit), vcov(fit)),
      c(logLik(reference), convert(estimates), slopes %*% vcov(reference) %*% t(slopes)),
      1e-5
    )
  }
  robust <- survival::survreg(formula, event_ages, cluster = group)
  expect_near(vcov(fit, cluster = ~group), slopes %*% vcov(robust) %*% t(slopes) * 60 / 59, 1e-5)
  expect_near(
    logLik(infection_hazard(Surv(time, event) ~ 1, event_ages, "loglogistic")),
    logLik(survival::survreg(survival::Surv(time, event) ~ 1, event_ages, dist = "loglogistic")),
    1e-6
  )
})

test_that("a random intercept agrees with glmer", {
  reference <- lme4::glmer(positive ~ net + log(age) + (1 | id), routine_visits, binomial("cloglog"), nAGQ = 25)
  fit <- infection_hazard(positive ~ net, routine_visits, age = age, random = ~ 1 | id)
  expect_near(logLik(fit), logLik(reference), 0.01)
  expect_near(coef(fit), c(lme4::fixef(reference), lme4::getME(reference, "theta")), 0.003)
  expect_equal(variances(fit)$estimate, coef(fit)[["sd:id"]]^2)
  expect_equal(nobs(fit), 400)
})

test_that("the unit of age does not matter", {
  coarse <- transform(event_ages, lower = floor(time), upper = ifelse(time < 8, ceiling(time), NA))
  for (baseline in names(cumulative_hazards)) {
    years <- infection_hazard(Surv(lower, upper, type = "interval2") ~ x, coarse, baseline, random = ~ 1 | group)
    days <- update(years, Surv(365 * lower, 365 * upper, type = "interval2") ~ .)
    expect_near(logLik(days), logLik(years), 0.01)
    expect_equal(365 * force_of_infection(days, 4 * 365)[3:6], force_of_infection(years, 4)[3:6], tolerance = 1e-3)
  }
})
