test_that("the plot of transitions shows the accessor's numbers", {
  fit <- trachoma_periods
  expect_equal(
    sub(".*stays ", "", layer_values(autoplot(fit, "transitions"), "GeomLabel")$label),
    sprintf("%.2f", transitions(fit)$estimate[c(1, 4, 5, 8)])
  )
})
