test_that("a summary lists the prior of a standard deviation", {
  mixed <- hazard_posterior
  expect_output(print(summary(mixed)), "sd:group +Gamma\\(2, 2\\)")
})

test_that("a summary marks an estimate on the boundary", {
  fit <- fit_on_boundary()
  expect_output(print(summary(fit)), "1.000 +- +0.926 +1.000 +boundary")
})

test_that("a summary lists given and default priors", {
  expect_output(print(summary(conjugate_posterior)), "sensitivity of new +Beta\\(5, 2\\)")
  expect_output(print(summary(conjugate_posterior)), "specificity of new +Beta\\(1, 1\\)")
})
