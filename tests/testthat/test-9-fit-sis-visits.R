nested <- sis_visits(
  positive ~ net,
  malaria_sim,
  c("id", "age"),
  clinical,
  "gompertz",
  random = ~ 1 | household / id,
  control = seeded(starts = 1)
)

test_that("the truth of a cohort with nested random effects is recovered", {
  fit <- nested
  truth <- c(log(0.6), log(0.6), 0.08, log(4), 0, sqrt(0.4), sqrt(0.15))
  expect_lt(max(abs(coef(fit) - truth) / sqrt(diag(vcov(fit)))), 3)
})

test_that("the mean duration is the reciprocal of the rate of clearance", {
  fit <- nested
  expect_equal(mean_duration(fit)$estimate, exp(-coef(fit)[["clearance:(Intercept)"]]))
})

test_that("the truth of a cohort with protection and an imperfect test is recovered", {
  fit <- protected_sis
  expect_lt(max(abs(coef(fit)[1:4] - c(-5.9, log(0.02), qlogis(0.6), -log(30))) / sqrt(diag(vcov(fit)))[1:4]), 3)
})

test_that("conditioning on the first result needs a perfect test", {
  fit <- fit_untidy_log()
  expect_error(quietly(update(fit, initial = "condition", fixed = list(sensitivity = 0.9))), "needs a perfect test")
})

test_that("infections too short for any visit to see give a warning", {
  cohort <- simulate_visits(150, infection = 0.05, clearance = 0.5, symptomatic = 0.05, variance = 0, seed = 1)
  expect_warning(sis_visits(positive ~ 1, cohort, c("id", "age"), clinical, control = seeded()), "no visit could see")
})

test_that("protection that ends at once is no false maximum", {
  cohort <- simulate_visits(80, seed = 1)
  plain <- sis_visits(positive ~ 1, cohort, c("id", "age"), clinical, control = seeded())
  expect_lt(logLik(quietly(update(plain, protected = TRUE))), logLik(plain))
})
