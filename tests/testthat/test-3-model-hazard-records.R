table_to <- function(top, unit = 1) {
  data.frame(from = unit * c(0, 2, 4, 7, 10), to = unit * c(2, 4, 7, 10, top), n = c(12, 30, 70, 50, 38))
}
fit_table <- function(data, baseline, ...) {
  quietly(infection_hazard(Surv(from, to, type = "interval2") ~ 1, data, baseline, weights = "n", ...))
}

test_that("an open interval written as a large number gives the maximum of one without an end, in any unit", {
  for (baseline in c("exponential", "weibull", "gompertz", "loglogistic")) {
    open <- logLik(fit_table(table_to(NA), baseline))
    for (top in c(9999, 1e7, 1e12)) {
      for (unit in c(1e-3, 1, 365.25)) {
        fit <- fit_table(table_to(top, unit), baseline)
        expect_true(glance(fit)$converged)
        expect_near(logLik(fit), open, 1e-3)
      }
    }
  }
})

test_that("an open interval written as a large number is announced", {
  expect_message(
    infection_hazard(Surv(from, to, type = "interval2") ~ 1, table_to(999), weights = n),
    "999 is far beyond"
  )
})

test_that("an open interval written as a large number stays out of predictions, checks and simulations", {
  fit <- fit_table(table_to(999), "weibull")
  expect_lte(max(predict(fit)$age, check_fit(fit, 5, seed = 1)$by_age$to, simulate(fit, seed = 1)$to, na.rm = TRUE), 10)
})
