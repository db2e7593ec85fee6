test_that("a spline in a latent model is a natural spline of the row's value", {
  fit <- fit_assays(measured(od) + pcr ~ 1, latent = ~ spline(age, df = 3))
  peer <- fit_assays(
    measured(od) + pcr ~ 1,
    latent = ~ splines::ns(age, knots = quantile(age[age > min(age) & age < max(age)], 1:2 / 3))
  )
  expect_near(logLik(fit), logLik(peer), 1e-6)
  expect_near(predict(fit, assays[1:5, ]), predict(peer)[1:5, ], 1e-4)
})

test_that("`by` gives change points at its multiples, over the time at risk", {
  expect_equal(
    logLik(fit_surveys(~ piecewise(year, by = 40))),
    logLik(fit_surveys(~ piecewise(year, at = c(1960, 2000))))
  )
})

test_that("stats::spline() and a function of the user's keep their meaning", {
  expected <- logLik(fit_surveys(~ I(year^2)))
  expect_equal(logLik(fit_surveys(~ I(spline(2000:2030, (2000:2030)^2, xout = year)[[2]]))), expected)
  spline <- function(x) x^2
  expect_equal(logLik(fit_surveys(~ spline(year))), expected)
})
