test_that("fractional weights are remarked on", {
  data <- transform(abc_survey, w = 0.5 + id %% 7)
  expect_message(fit <- fit_abc(data, weights = w), "sampling weights")
  expect_message(infection_hazard(a ~ 1, data, age = age, weights = w), "sampling weights")
  expect_output(print(fit), "Fractional weights")
})
