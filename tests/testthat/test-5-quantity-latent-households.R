fit <- herd_fit
own <- function(fit, ...) subset(prevalence(fit, by = "herd", ...), state == "positive")

test_that("a household's prevalence is the mean over the posterior of its effect", {
  expect_silent(found <- own(fit))
  expect_near(found$estimate, herd_chance %*% herd_posterior, 1e-3)
})

test_that("the interval of a household's prevalence holds what is unknown of its effect", {
  limits <- apply(herd_posterior, 2, function(p) herd_chance[findInterval(c(0.025, 0.975), cumsum(p))])
  expect_near(own(fit)[c("conf.low", "conf.high")] |> as.matrix(), t(limits), 0.1)
  expect_true(all(own(fit)$std.error > sqrt(herd_chance^2 %*% herd_posterior - (herd_chance %*% herd_posterior)^2)))
})

test_that("MCMC and the bootstrap give a household much the same prevalence", {
  bayes <- quietly(update(fit, method = "bayes", control = seeded(draws = 300, warmup = 200)))
  for (other in list(bayes, bootstrap(fit, 40, seed = 1))) {
    expect_near(as.matrix(own(other)[3:6]), as.matrix(own(fit)[3:6]), 0.06)
  }
})

test_that("a household's prevalence weighs those of the classes by its probabilities", {
  classed <- trachoma_classes
  at_end <- function(by) subset(prevalence(classed, by = by), state == "positive" & time == 5)$estimate
  expect_near(at_end("household"), as.matrix(class_probs(classed)[3:4]) %*% at_end("class"), 1e-8)
})

test_that("predictive values are at the household's own prevalence", {
  p <- own(fit)$estimate
  true <- measure(fit, "sensitivity")[1] * p
  found <- subset(diagnostic_accuracy(fit, by = "herd"), test == "a" & measure == "ppv")
  expect_near(found$estimate, true / (true + (1 - measure(fit, "specificity")[1]) * (1 - p)), 1e-8)
})
