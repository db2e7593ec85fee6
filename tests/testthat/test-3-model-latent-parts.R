# The larger model's log-likelihood with the smaller one's coefficients, and zero for its others.
value_at_smaller <- function(larger, smaller) {
  b <- replace(0 * coef(larger), names(coef(smaller)), coef(smaller))
  evaluate_at(larger, as_coefficients(larger, cbind(b), inverse = TRUE))$value
}

test_that("zero loadings, zero shifts and one class give the simpler model", {
  simple <- fit_trachoma()
  for (larger in list(
    update(simple, dependence = random_effect()),
    update(simple, cluster = cluster_normal(~household)),
    update(simple, cluster = cluster_classes(~household))
  )) {
    expect_equal(value_at_smaller(larger, simple), as.numeric(logLik(simple)))
    expect_gt(logLik(larger), logLik(simple))
  }
  expect_equal(coef(update(simple, cluster = cluster_classes(~household, k = 1))), coef(simple))
  paired <- update(simple, dependence = covariance(tf, ti, positive = TRUE))
  expect_equal(evaluate_at(paired, c(simple$result$theta, -40, -40))$value, as.numeric(logLik(simple)))
})

test_that("the loadings of a simulated random effect are recovered", {
  b <- coef(salmonella_mixed)
  loadings <- b[grep("^loading", names(b))]
  # The loadings of data-raw/salmonella-sim.R.
  expect_near(loadings, c(0, 1.5, 0.65, 1.75, -1), 0.5)
})

test_that("a covariance coefficient of 0 is not taken for independence in silence", {
  zero <- list(coefficients = c("covariance:tf,ti:negative" = 0))
  expect_warning(fit_trachoma(dependence = covariance(tf, ti), fixed = zero), "not a covariance of 0")
})
