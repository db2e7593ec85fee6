test_that("with dropout, the test of missingness is the test of independence", {
  data <- trachoma_sim[trachoma_sim$visit <= 2, ]
  first <- data$tf[data$visit == 1]
  missed <- is.na(data$tf[data$visit == 2])
  fit <- fit_trachoma(data)
  found <- test_mcar(fit, "tf", statistic = "pearson")
  expect_near(found[c("statistic", "parameter", "p.value")], chisq.test(first, missed, correct = FALSE)[1:3], 1e-4)
  expect_false(found$sparse)
})

test_that("a sparse table gives a warning", {
  expect_warning(test_mcar(fit_trachoma()), "too sparse")
})

test_that("data without gaps are refused", {
  expect_error(test_mcar(fit_mantoux()), "nothing to test")
})
