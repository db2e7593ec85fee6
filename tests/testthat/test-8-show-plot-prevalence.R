test_that("the plot of prevalence shows the accessor's numbers beside the observed ones", {
  fit <- trachoma_periods
  over_time <- autoplot(fit, "prevalence")
  expect_equal(layer_values(over_time, "GeomLine")$y, subset(prevalence(fit), state == "positive")$estimate)
  expect_equal(
    layer_values(over_time, "GeomPoint")$y[1:5],
    as.vector(tapply(trachoma_sim$pcr, trachoma_sim$visit, mean, na.rm = TRUE))
  )
})

test_that("each group's panel has its own observed shares", {
  fit <- fit_trachoma(latent = ~ far_from_water | 1)
  observed <- with(trachoma_sim, tapply(pcr, list(visit, far_from_water), mean, na.rm = TRUE))
  points <- layer_values(autoplot(fit, "prevalence", by = "far_from_water"), "GeomPoint")[1:10, ]
  expect_equal(points$y, as.vector(observed))
  expect_equal(as.integer(points$PANEL), rep(1:2, each = 5))
})

test_that("curves span irregular visits", {
  data <- transform(trachoma_sim, visit = as.Date("2020-01-20") + 300 * visit + id %% 97)
  curve <- layer_values(autoplot(fit_trachoma(data, time = "continuous"), "prevalence"), "GeomLine")
  expect_equal(range(curve$x), as.numeric(range(data$visit)))
})
