test_that("advice leaves out what the model has", {
  fit <- fit_abcd(abcd_survey, dependence = covariance(a, b))
  expect_no_match(pair_advice(list(test1 = "a", test2 = "b", residual = 3), fit), "covariance")
  expect_match(pair_advice(list(test1 = "a", test2 = "c", residual = 3), fit), "covariance")
})
