test_that("a Beta prior is found from its mode and a percentile", {
  # The two priors of supplement S3 to the comparison of Kato-Katz and Mini-FLOTAC; see `vignette("methods")`.
  expect_near(prior_beta(mode = 0.7, lower = 0.5)$values, c(13.3, 6.3), 0.05)
  expect_near(prior_beta(mode = 0.95, lower = 0.8)$values, c(21.2, 2.06), 0.05)
  expect_equal(
    unname(prior_beta(mode = 0.3, upper = 0.5)$values),
    rev(unname(prior_beta(mode = 0.7, lower = 0.5)$values))
  )
})

test_that("a Beta prior that cannot exist is refused", {
  expect_error(prior_beta(mode = 0.7, lower = 0.8), "`lower`")
  expect_error(prior_beta(0, 1), "`shape1`")
})
