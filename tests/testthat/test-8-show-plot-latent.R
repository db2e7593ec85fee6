test_that("the plot of accuracy shows the accessor's numbers", {
  fit <- trachoma_periods
  expect_equal(
    layer_values(autoplot(fit), "GeomPoint")[c("x", "y")],
    data.frame(x = measure(fit, "specificity"), y = measure(fit, "sensitivity"))
  )
})

test_that("the plot of histories shows each visit of the chosen people", {
  fit <- trachoma_periods
  expect_equal(nrow(layer_values(autoplot(fit, "histories", people = list(3, 9)), "GeomPoint")), 10)
})
