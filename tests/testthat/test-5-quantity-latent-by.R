fit <- fit_trachoma(transform(trachoma_sim, estimate = age > 5), latent = ~ age | 1)

test_that("`by` takes expressions", {
  expect_silent(older <- prevalence(fit, by = ~ I(age > 5)))
  column <- suppressMessages(prevalence(fit, by = "estimate"))
  expect_equal(older$estimate, column$estimate)
})

test_that("a `by` that the model lacks is announced", {
  expect_message(prevalence(fit, by = "estimate"), "The model lacks `estimate`")
})

test_that("the names of `by` are kept apart from those of the table", {
  column <- suppressMessages(prevalence(fit, by = "estimate"))
  expect_equal(names(column)[1], "estimate.data")
})
