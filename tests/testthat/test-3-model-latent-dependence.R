test_that("a variable with a test's name does not hide that test", {
  b <- c("first.csv", "second.csv")
  expect_identical(coef(fit_clinic(dependence = covariance(b, c))), coef(fit_clinic(dependence = covariance("b", "c"))))
})

test_that("a variable with a test's name that names another test gets a warning", {
  b <- "d"
  expect_warning(fit_clinic(dependence = covariance(b, c)), "`b` in `dependence` is read as your variable")
})
