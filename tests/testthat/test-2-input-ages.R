impossible <- data.frame(
  lower = c(1, 3, 2),
  upper = c(2, 1, 4),
  event = 1,
  entry = c(0, 0, 3),
  age = c(0, 1, 2),
  y = c(1, 0, 1)
)

test_that("impossible ages are refused by row", {
  data <- impossible
  expect_error(
    infection_hazard(Surv(lower, upper, type = "interval2") ~ 1, data),
    "upper bound is below the lower \\(row 2\\)"
  )
  expect_error(infection_hazard(survival::Surv(lower, upper, event) ~ 1, data), "exit is before the entry \\(row 2\\)")
  expect_error(infection_hazard(Surv(lower, event) ~ 1, data, entry = entry), "exit is before the entry \\(row 3\\)")
  expect_error(infection_hazard(y ~ 1, data, age = age), "positive at age 0.*row 1")
})

test_that("current status without ages is refused", {
  data <- impossible
  expect_error(infection_hazard(y ~ 1, data), "needs `age`")
})

test_that("time differences share a unit", {
  routine <- malaria_sim[malaria_sim$clinical == 0 & malaria_sim$age > 0.5, ]
  routine$days <- as.difftime(365 * routine$age, units = "days")
  routine$start <- as.difftime(20, units = "weeks")
  expect_message(
    fit <- infection_hazard(positive ~ 1, routine, "exponential", age = days, entry = start),
    "read in days"
  )
  expect_equal(coef(fit), coef(infection_hazard(positive ~ 1, routine, "exponential", age = 365 * age, entry = 140)))
  expect_equal(predict(fit, routine[1:2, "days", drop = FALSE]), predict(fit, age = 365 * routine$age[1:2]))
})

test_that("negatives younger than their entry say nothing", {
  expect_message(infection_hazard(cbind(positive, n - positive) ~ 1, serosurvey, age = age, entry = start), "In 2 rows")
  expect_equal(
    coef(fit_serosurvey(entry = start)),
    coef(fit_serosurvey(serosurvey[-(1:2), ], entry = start)),
    tolerance = 1e-6
  )
  times <- data.frame(exit = c(3, 8, 9, 12), event = c(0, 1, 0, 1))
  fit <- quietly(infection_hazard(Surv(exit, event) ~ 1, times, "exponential", entry = 5))
  # Two events in 3 + 4 + 7 years at risk.
  expect_equal(exp(coef(fit)[[1]]), 2 / 14, tolerance = 1e-6)
})

test_that("a positive before the entry is refused", {
  expect_error(fit_serosurvey(entry = 19), "positive before the entry \\(row 3\\)")
})
