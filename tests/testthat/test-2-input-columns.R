test_that("weights may be an expression, or a variable that names a column", {
  weighted <- fit_mantoux()
  column <- "n"
  expect_equal(nobs(update(weighted, weights = column)), 1877)
  expect_equal(nobs(update(weighted, weights = 2 * n)), 2 * 1877)
})

test_that("messages about a badly read file point to the cause", {
  dated <- transform(trachoma_sim, visit = sprintf("%d/13/20", visit))
  expect_error(fit_trachoma(dated), "%m/%d/%y", fixed = TRUE)
  expect_error(fit_trachoma(data.frame(Report = "id", X = "visit", X.1 = "pcr")), "rows above its header")
  expect_error(fit_trachoma(transform(trachoma_sim, age = replace(age, 9, "old")), latent = ~age), ': "old"\\.')
})
