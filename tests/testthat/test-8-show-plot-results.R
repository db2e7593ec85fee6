test_that("the densities have the data's shares as bars, and the fitted ones as curves and points", {
  fit <- fit_assays(measured(titre, "lognormal", lower = 10) + counted(eggs) + graded(score) ~ 1)
  plot <- autoplot(fit, tests = "titre")
  bars <- ggplot2::layer_data(plot, 1)
  expect_near(c(sum(bars$ymax), bars$ymax[1]), c(1, mean(assays$titre <= 10)), 1e-10)
  below <- function(x, s) shares(fit)[s] * plnorm(x, parameter(fit, "meanlog")[s], parameter(fit, "sdlog")[s])
  curve <- subset(ggplot2::layer_data(plot, 2), group == 2)
  expect_near(curve$y, below(10^bars$xmax[-1], 2) - below(10^bars$xmin[-1], 2), 1e-8)
  expect_near(ggplot2::layer_data(plot, 3)$y, c(below(10, 1:2), sum(below(10, 1:2))), 1e-8)
  points <- ggplot2::layer_data(autoplot(fit, tests = "score"), 3)
  expect_near(points$y[points$group == 1], shares(fit)[1] * response_probs(fit)$estimate[1:4], 1e-8)
  expect_identical(nlevels(ggplot2::layer_data(autoplot(fit), 1)$PANEL), 3L)
})

test_that("the area under a drawn ROC curve is the reported one", {
  fit <- fit_assays(measured(ct, positive = "low") + graded(score) + pcr ~ 1)
  curves <- split(ggplot2::layer_data(autoplot(fit, "roc"), 2), ~group)
  areas <- vapply(curves, function(curve) sum(diff(curve$x) * (curve$y[-1] + utils::head(curve$y, -1)) / 2), 0)
  expect_near(areas, measure(fit, "auc"), 1e-3)
})

test_that("observed positivity is at the cut-off", {
  fit <- fit_assays(measured(ct, upper = 40, positive = "low") + counted(eggs) + pcr ~ 1)
  expected <- with(assays, c(mean(pcr), mean(ct < measure(fit, "cutoff")[1]), mean(eggs > 0)))
  expect_near(ggplot2::layer_data(autoplot(fit, "prevalence"), 2)$y, expected, 1e-10)
})
