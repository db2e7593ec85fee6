test_that("a summary lists the prior of a standard deviation", {
  mixed <- hazard_posterior
  expect_output(print(summary(mixed)), "sd:group +Gamma\\(2, 2\\)")
})

test_that("a summary marks an estimate on the boundary", {
  fit <- fit_on_boundary()
  # With 25 of 25 cases found, the profile limit is exp(-qchisq(0.95, 1) / 2 / 25) = 0.926.
  expect_output(print(summary(fit)), "1.000 +- +0.926 +1.000 +boundary")
})

test_that("a summary lists given and default priors", {
  expect_output(print(summary(conjugate_posterior)), "sensitivity of new +Beta\\(5, 2\\)")
  expect_output(print(summary(conjugate_posterior)), "specificity of new +Beta\\(1, 1\\)")
})
