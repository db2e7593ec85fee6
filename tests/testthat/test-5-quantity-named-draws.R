test_that("the draws of the duration are those behind `mean_duration()`", {
  fit <- sis_posterior
  draws <- as.array(fit)
  expect_equal(median(draws[, , "duration"]), mean_duration(fit)$estimate)
})

test_that("coda gets the variables of posterior, but for the share that the others imply", {
  fit <- all_parts_posterior
  expect_equal(
    coda::varnames(coda::as.mcmc.list(fit)),
    setdiff(posterior::variables(posterior::as_draws(fit)), "class_share[class2]")
  )
})

test_that("bayesplot reads the draws", {
  fit <- mantoux_posterior
  expect_setequal(bayesplot::mcmc_intervals_data(posterior::as_draws(fit))$parameter, dimnames(as.array(fit))$variable)
})
