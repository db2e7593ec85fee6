test_that("follow-up that depends on a covariate does so in simulations", {
  withr::local_seed(1)
  fit <- fit_uneven_follow_up()
  x <- fit$arguments$data$x
  expect_equal(max(simulate(fit)$exit[x == 1]), 1)
})

test_that("a stored `Surv()` column keeps its entry ages", {
  lung <- transform(survival::lung, exit = age + time / 365)
  lung$y <- survival::Surv(lung$age, lung$exit, lung$status)
  stored <- simulate(infection_hazard(y ~ sex, lung, "gompertz"), seed = 1)$y
  written <- simulate(infection_hazard(Surv(age, exit, status) ~ sex, lung, "gompertz"), seed = 1)
  expect_equal(stored, with(written, survival::Surv(age, exit, status)))
})

test_that("people tested once are tested once in simulations", {
  withr::local_seed(1)
  age <- runif(300, 1, 10)
  infected <- rweibull(300, 1.5, 5) < age
  data <- data.frame(lower = ifelse(infected, 0, age), upper = ifelse(infected, age, NA))
  simulated <- simulate(infection_hazard(Surv(lower, upper, type = "interval2") ~ 1, data))
  expect_equal(pmax(simulated$lower, simulated$upper, na.rm = TRUE), age)
  expect_true(all(simulated$lower == 0 | is.na(simulated$upper)))
})
