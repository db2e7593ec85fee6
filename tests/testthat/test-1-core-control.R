test_that("a control that was changed after it was made is checked again", {
  control <- fit_control(starts = 3)
  expect_identical(as_control(control), control)
  control$starts <- 2.5
  expect_error(as_control(control), "`starts` must be one whole number")
})
