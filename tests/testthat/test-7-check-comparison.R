test_that("comparing fits of different data gives a warning", {
  fit <- fit_trachoma(k = 1:3)
  expect_warning(compare_models(fit, fit_trachoma(trachoma_sim[-1, ])), "not of the same data")
})

test_that("comparing counts with weighted results gives a warning", {
  counts <- data.frame(age = 1:4, pos = c(2, 5, 6, 8), tot = 10)
  rows <- data.frame(age = 1:4, y = rep(1:0, each = 4), n = c(counts$pos, 10 - counts$pos))
  fit <- infection_hazard(cbind(pos, tot - pos) ~ 1, counts, age = age)
  expect_warning(compare_models(fit, infection_hazard(y ~ 1, rows, age = age, weights = n)), "binomial coefficients")
})

test_that("comparing SIS models that start differently gives a warning", {
  fit <- fit_untidy_log()
  expect_warning(compare_models(fit, quietly(update(fit, initial = "estimate"))), "same `initial`")
})
