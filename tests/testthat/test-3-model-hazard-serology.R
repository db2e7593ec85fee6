test_that("reversion with pieces and an imperfect test solves its equation", {
  known <- list(sensitivity = 0.9, specificity = NA, "reversion:(Intercept)" = log(0.02))
  fit <- fit_surveys(reversion = ~ I(year > 2015), fixed = known)
  b <- coef(fit)
  share <- function(age, year) {
    hazard <- function(a) period_rates(b)(year - age + a)
    solved(hazard, 0.02 * exp(b[[5]] * (year > 2015)), age, c(1990, 2000) - year + age)
  }
  p <- mapply(share, surveyed$age, surveyed$year)
  shown <- 0.9 * p + plogis(-b[["specificity:(Intercept)"]]) * (1 - p)
  expect_near(logLik(fit), binomial_value(shown), 1e-6)
  expect_near(predict(fit, surveyed)$estimate, p, 1e-8)
  expect_near(predict(fit, surveyed, apparent = TRUE)$estimate, shown, 1e-8)
  expect_near(fitted(fit), shown, 1e-8)
  expect_near(mean_duration(fit)$estimate, 50 / exp(c(0, b[[5]])), 1e-6)
  expect_gradient(replace(fit, "result", list(list(theta = fit$result$theta + 0.1))))
})

test_that("reversion under a hazard that changes with age solves its equation", {
  fit <- fit_surveys(~1, baseline = "gompertz", reversion = ~1, fixed = list("reversion:(Intercept)" = log(0.1)))
  b <- coef(fit)
  p <- vapply(surveyed$age, solved, 0, hazard = function(a) exp(b[[1]] + b[[2]] * a), reversion = 0.1)
  expect_near(logLik(fit), binomial_value(p), 0.01)
  expect_near(predict(fit, surveyed)$estimate, p, 1e-5)
  expect_near(force_of_infection(fit, age = 30)$estimate, exp(b[[1]] + b[[2]] * 30), 1e-10)
})

bands <- aggregate(cbind(positive, negative) ~ year + from, transform(surveyed, from = 15 * (age %/% 15)), sum)

test_that("a band has the mean prevalence of its ages", {
  fit <- fit_surveys(data = bands, age = cbind(from, from + 15))
  chance <- function(from, year) {
    at <- function(age) 1 - exp(-integral(period_rates(coef(fit)), year - age, year, c(1990, 2000)))
    integral(Vectorize(at), from, from + 15, year - c(1990, 2000)) / 15
  }
  expect_near(logLik(fit), binomial_value(mapply(chance, bands$from, bands$year), bands), 1e-6)
})

test_that("a band of no width is its age", {
  expect_near(logLik(fit_surveys(age = cbind(age, age))), logLik(fit_surveys()), 1e-7)
})

test_that("a band that is open or reversed is refused", {
  fit <- fit_surveys(data = bands, age = cbind(from, from + 15))
  expect_error(update(fit, age = cbind(from, ifelse(from == 60, NA, from + 15))), "has no end")
  expect_error(update(fit, age = cbind(from + 15, from)), "ends before it begins")
})

test_that("village effects are integrated out, and averaged over", {
  for (frailty in c("lognormal", "gamma")) {
    known <- list(specificity = 0.97, "reversion:(Intercept)" = log(0.02), "sd:village" = 0.7)
    fit <- infection_hazard(
      rapid ~ 1,
      serosurvey_sim[1:400, ],
      "exponential",
      age = age,
      random = ~ 1 | village,
      frailty = frailty,
      fixed = known,
      reversion = ~1
    )
    u <- seq(-14, 5, 0.02)
    mass <- proportions(if (frailty == "gamma") exp((u - exp(u)) / 0.49) else dnorm(u, 0, 0.7))
    rate <- exp(coef(fit)[[1]] + u)
    p <- rate / (rate + 0.02) * (1 - exp(-outer(rate + 0.02, serosurvey_sim$age[1:400])))
    logs <- dbinom(rep(serosurvey_sim$rapid[1:400], each = length(u)), 1, 0.03 + 0.97 * p, log = TRUE)
    by_village <- rowsum(t(matrix(logs, length(u))), serosurvey_sim$village[1:400])
    expect_near(logLik(fit), sum(log(exp(by_village) %*% mass)), 0.01)
    expect_near(predict(fit, serosurvey_sim[1:5, ])$estimate, drop(mass %*% p[, 1:5]), 1e-6)
    expect_near(force_of_infection(fit, age = 9)$estimate, sum(mass * rate), 1e-6)
  }
})

fit_titres <- function() {
  formula <- measured(titre, "lognormal", lower = 10) ~ piecewise(year, at = c(1990, 2000))
  infection_hazard(formula, serosurvey_sim, "exponential", age = "age", control = seeded())
}

test_that("a titre is a mixture whose weight follows age", {
  fit <- fit_titres()
  found <- result_distributions(fit)$estimate
  # The distributions of data-raw/serosurvey-sim.R.
  expect_near(found, c(2.6, 0.7, 5.6, 0.9), 0.08)
  expect_near(coef(fit)[4:7], c(found[c(1, 3)], log(found[c(2, 4)])), 1e-9)
  p <- predict(fit, serosurvey_sim)$estimate
  density <- function(m, s) with(serosurvey_sim, ifelse(titre <= 10, plnorm(10, m, s), dlnorm(titre, m, s)))
  expect_near(logLik(fit), sum(log(p * density(found[3], found[4]) + (1 - p) * density(found[1], found[2]))), 1e-6)
  expect_gradient(replace(fit, "result", list(list(theta = fit$result$theta + 0.1))))
})

test_that("a titre may be positive when low", {
  fit <- fit_titres()
  mirrored <- update(fit, measured(-log(titre), upper = -log(10), positive = "low") ~ .)
  expect_near(coef(mirrored)[1:3], coef(fit)[1:3], 1e-4)
})

test_that("positives that grow rarer with age give a warning", {
  fit <- fit_titres()
  suppressWarnings(expect_warning(update(fit, measured(-log(titre), upper = -log(10)) ~ 1), "rarer with age"))
})

test_that("a titre model is recovered from its simulation", {
  fit <- fit_titres()
  again <- update(fit, data = simulate(fit, seed = 1))
  expect_near((coef(again) - coef(fit)) / sqrt(diag(vcov(fit))), numeric(7), 3.5)
})

test_that("the check passes a true titre model, and fails one without its pieces", {
  fit <- fit_titres()
  again <- update(fit, data = simulate(fit, seed = 1))
  expect_gt(check_fit(again, times = 19, seed = 1)$statistics$p.value, 0.05)
  expect_lte(check_fit(update(fit, . ~ 1), times = 19, seed = 1)$statistics$p.value, 0.05)
})

test_that("the posterior under priors on the test matches a grid", {
  priors <- list(specificity = prior_beta(97, 3), hazard = prior_uniform(0, 1))
  older <- subset(surveyed, age > 30)
  fit <- fit_surveys(~1, older, method = "bayes", priors = priors, control = short_chains())
  grid <- expand.grid(rate = seq(0.005, 0.03, 1e-4), wrong = seq(0.001, 0.2, 0.002))
  logs <- with(grid, mapply(function(r, w) binomial_value(1 - (1 - w) * exp(-r * older$age), older), rate, wrong))
  mass <- proportions(exp(logs - max(logs)) * dbeta(grid$wrong, 3, 97))
  expect_near(force_of_infection(fit, age = 5, point = "mean")$estimate, sum(mass * grid$rate), 1e-4)
})

test_that("every accessor serves a serosurvey", {
  fits <- list(
    fit_surveys(
      reversion = ~1,
      age = cbind(age - 0.5, age + 0.5),
      fixed = list(specificity = NA, "reversion:(Intercept)" = -4)
    ),
    infection_hazard(
      measured(titre, "gamma", lower = 10) ~ spline(age, df = 2),
      serosurvey_sim[1:600, ],
      "exponential",
      age = age,
      random = ~ 1 | village,
      control = seeded()
    )
  )
  for (fit in fits) {
    served <- c("coef", "vcov", "robust", "confint", "logLik", "nobs", "tidy", "glance", "augment", "predict")
    served <- c(served, "compare_models", "check_identifiability", "force_of_infection")
    for (read in accessors[served]) {
      expect_no_error(quietly_read(read, fit))
    }
    # The others may refuse it, but only in the package's own words.
    for (read in accessors[setdiff(names(accessors), served)]) {
      expect_no_error(tryCatch(quietly_read(read, fit), epilatent_error = function(e) NULL))
    }
    expect_output(print(summary(fit)), "Mean time seropositive|best cut-off")
    errors <- sqrt(diag(vcov(quietly(bootstrap(fit, 30, seed = 1)))) / diag(vcov(fit)))
    expect_near(log(errors[1]), 0, 0.7)
  }
})

test_that("what a serosurvey cannot be is refused", {
  expect_error(fit_surveys(fixed = list(sensitivity = 0.4, specificity = 0.5)), "more than 1")
  expect_error(infection_hazard(Surv(age, rapid) ~ 1, serosurvey_sim, reversion = ~1), "for current status")
  expect_error(
    infection_hazard(measured(titre) ~ 1, serosurvey_sim, age = age, fixed = list(sensitivity = 0.9)),
    "no sensitivity"
  )
  expect_error(infection_hazard(counted(rapid) ~ 1, serosurvey_sim, age = age), "takes no `counted")
  expect_error(
    force_of_infection(fit_surveys(~1, reversion = ~1, fixed = list("reversion:(Intercept)" = -4)), clearance = 1),
    "without `reversion`"
  )
})

test_that("a covariate called sensitivity keeps its name in `fixed`", {
  fit <- fit_surveys(~sensitivity, transform(surveyed, sensitivity = year - 2012), fixed = list(sensitivity = 0))
  expect_equal(c(logLik(fit)), c(logLik(fit_surveys(~1))))
})

test_that("results that are mostly at the negative limit fit alike in either direction", {
  fit <- function(formula) infection_hazard(formula, serosurvey_sim, "exponential", age = age, control = seeded())
  high <- quietly(fit(measured(log(titre), lower = 3.2) ~ 1))
  expect_no_message(low <- suppressWarnings(fit(measured(-log(titre), upper = -3.2, positive = "low") ~ 1)))
  expect_near(logLik(low), logLik(high), 1e-4)
})
