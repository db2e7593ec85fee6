test_that("an unknown baseline is refused", {
  data <- data.frame(age = c(0, 1, 2), y = c(1, 0, 1))
  expect_error(infection_hazard(y ~ 1, data, "weibul", age = age), "`baseline` must be one of")
})
