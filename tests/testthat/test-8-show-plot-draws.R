test_that("a flat prior is drawn flat", {
  fit <- mantoux_posterior
  curves <- autoplot(fit, "priors", variables = "sensitivity[tine]")$data
  expect_near(curves$density[curves$series == "prior"], rep(1, 256), 0.15)
})
