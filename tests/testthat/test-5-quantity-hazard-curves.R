test_that("under gamma frailty the force of infection is that of the survivors since entry", {
  fit <- gamma_frailty
  k <- 1 / variances(fit)$estimate
  rate <- exp(coef(fit)[[1]])
  expect_equal(force_of_infection(fit, 3, entry = 1)$estimate, rate / (1 + 2 * rate / k))
  expect_equal(force_of_infection(fit, 3)$estimate, rate)
})

test_that("the force of infection follows from the averaged prevalence", {
  fit <- infection_hazard(positive ~ 1, routine_visits, "gompertz", age = age, random = ~ 1 | household / id)
  spread <- sqrt(sum(variances(fit)$estimate))
  share <- function(age) {
    integrate(
      function(u) -expm1(-cumulative_hazards$gompertz(coef(fit), age) * exp(u)) * dnorm(u, 0, spread),
      -Inf,
      Inf,
      rel.tol = 1e-10
    )$value
  }
  expect_equal(predict(fit, age = 4)$estimate, share(4), tolerance = 1e-6)
  expect_equal(
    force_of_infection(fit, 4, function(age) age / 8)$estimate,
    (numDeriv::grad(share, 4) + 0.5 * share(4)) / (1 - share(4)),
    tolerance = 1e-6
  )
  expect_equal(force_of_infection(fit, 4, effects = "zero")$estimate, exp(sum(coef(fit)[1:2] * c(1, 4))))
})

test_that("a negative force of infection is given, with a warning", {
  falling <- infection_hazard(positive ~ 1, transform(routine_visits, age = 12 - age), age = age)
  expect_warning(found <- force_of_infection(falling, 3), "negative at age 3")
  expect_true(found$conf.low < found$estimate && found$estimate < 0)
})

test_that("a model with a term of the age has no force of infection", {
  by_term <- infection_hazard(positive ~ log(age), routine_visits, "exponential", age = age)
  expect_error(force_of_infection(by_term, 2), "Leave the age to the baseline")
})

test_that("a joint model has a rate for each process", {
  fit <- joint_by_parts
  expect_equal(unique(force_of_infection(fit, 3)$measure), c("force of infection", "rate of symptomatic infections"))
})

test_that("a missing clearance is pointed out", {
  cohort <- malaria_sim[malaria_sim$id <= 60, ]
  fit <- joint_visits(positive ~ 1, ~1, cohort, c("id", "age"), clinical, 0.1)
  expect_message(suppressWarnings(force_of_infection(fit, 5)), "never to clear")
  expect_silent(force_of_infection(fit, 5, clearance = 4))
})

test_that("prevalence by age approaches the balance of infection and clearance", {
  fit <- sis_visits(positive ~ 1, malaria_sim, c("id", "age"), clinical)
  rates <- exp(coef(fit)[1:2])
  expect_equal(predict(fit, age = c(0.1, 9))$estimate, rates[[1]] / sum(rates) * -expm1(-sum(rates) * c(0.1, 9)))
  expect_equal(predict(fit, age = 5.1, entry = 5)$estimate, predict(fit, age = 0.1)$estimate)
})

test_that("the hazard of survivors holds where almost nobody survives", {
  fit <- infection_hazard(
    Surv(age, positive) ~ 1,
    malaria_sim,
    "exponential",
    random = ~ 1 | id,
    fixed = list("sd:id" = 0.5)
  )
  rate <- exp(coef(fit)[[1]])
  for (age in c(1, 1e3, 1e7)) {
    u <- seq(-25, 4, 0.001)
    log_weight <- dnorm(u, 0, 0.5, log = TRUE) - rate * age * exp(u)
    want <- rate * weighted.mean(exp(u), exp(log_weight - max(log_weight)))
    expect_equal(force_of_infection(fit, age, entry = 0, interval = "delta")$estimate, want, tolerance = 1e-4)
  }
})

test_that("a survey without positives gives an upper limit", {
  none <- force_of_infection(fit_serosurvey(transform(serosurvey, positive = 0)), 20)
  expect_near(none[c("estimate", "conf.high")], c(0, qchisq(0.95, 1) / 2 / sum(100 * serosurvey$age)), 1e-6)
})

test_that("a survey without negatives gives a lower limit", {
  all <- force_of_infection(fit_serosurvey(transform(serosurvey, positive = n)), 20)
  expect_equal(all$estimate, Inf)
  expect_near(-200 * sum(pexp(serosurvey$age, all$conf.low, log.p = TRUE)), qchisq(0.95, 1), 0.02)
})

test_that("without negatives, prevalence has the lower limit of the rate", {
  fit <- fit_serosurvey(transform(serosurvey, positive = n))
  expect_near(predict(fit, age = c(0.5, 3))$conf.low, pexp(c(0.5, 3), force_of_infection(fit, 1)$conf.low), 0.002)
})
