test_that("events may be words or labelled codes", {
  lung <- transform(
    survival::lung,
    died = haven::labelled(3 - status, c(Yes = 1, No = 2)),
    word = c("no", "yes")[status]
  )
  fit <- infection_hazard(Surv(time, status) ~ sex, lung)
  expect_equal(coef(update(fit, Surv(time, died) ~ sex)), coef(fit))
  expect_equal(coef(update(fit, Surv(time, word) ~ sex)), coef(fit))
})

test_that("an event in unknown words is refused", {
  lung <- transform(survival::lung, fate = c("survived", "died")[status])
  expect_error(infection_hazard(Surv(time, fate) ~ 1, lung), "`fate` must say which rows")
})

test_that("a status of 1 and 2 is read as survival reads it where a spell has no length", {
  spells <- data.frame(start = c(1, 0, 0, 2), stop = c(1, 3, 4, 5), status = c(1, 2, 1, 2))
  fit <- quietly(infection_hazard(Surv(start, stop, status) ~ 1, spells, "exponential"))
  # Two events in 3 + 4 + 3 years at risk.
  expect_equal(exp(coef(fit)[[1]]), 2 / 10, tolerance = 1e-6)
})

test_that("an event in a spell of no length is refused", {
  spells <- data.frame(start = c(1, 0, 0, 2), stop = c(1, 3, 4, 5), status = c(1, 2, 1, 2))
  fit <- quietly(infection_hazard(Surv(start, stop, status) ~ 1, spells, "exponential"))
  expect_error(update(fit, data = transform(spells, status = 3 - status)), "no time at risk \\(row 1\\)")
})
