herds <- simulate_latent(
  data.frame(herd = rep(letters[1:20], rep(c(4, 40), 10))),
  c(a = 0.9, b = 0.8, c = 0.7),
  0.93,
  0.3,
  cluster = cluster_normal(~herd),
  coefficients = c("loading:herd:positive" = 1.3),
  seed = 1
)
fit <- latent_class(a + b + c ~ 1, herds, cluster = cluster_normal(~herd), control = seeded())
own <- function(fit, ...) subset(prevalence(fit, by = "herd", ...), state == "positive")

# The posterior of each herd's effect on a fine grid, from the coefficients alone.
grid <- seq(-7, 7, 0.01)
chance <- plogis(coef(fit)[[1]] + coef(fit)[["loading:herd:positive"]] * grid)
posterior <- sapply(split(herds, herds$herd), function(herd) {
  given <- sapply(c("negative", "positive"), function(state) {
    p <- plogis(coef(fit)[sprintf("response:%s:%s:(Intercept)", c("a", "b", "c"), state)])
    apply(herd[c("a", "b", "c")], 1, function(y) prod(dbinom(y, 1, p)))
  })
  proportions(dnorm(grid) * apply(given %*% rbind(1 - chance, chance), 2, prod))
})

test_that("a household's prevalence is the mean over the posterior of its effect", {
  expect_silent(found <- own(fit))
  expect_near(found$estimate, chance %*% posterior, 1e-3)
})

test_that("its interval holds what is unknown of the effect", {
  limits <- apply(posterior, 2, function(p) chance[findInterval(c(0.025, 0.975), cumsum(p))])
  expect_near(own(fit)[c("conf.low", "conf.high")] |> as.matrix(), t(limits), 0.1)
  expect_true(all(own(fit)$std.error > sqrt(chance^2 %*% posterior - (chance %*% posterior)^2)))
})

test_that("MCMC and the bootstrap give much the same", {
  bayes <- quietly(update(fit, method = "bayes", control = seeded(draws = 300, warmup = 200)))
  for (other in list(bayes, bootstrap(fit, 40, seed = 1))) {
    expect_near(as.matrix(own(other)[3:6]), as.matrix(own(fit)[3:6]), 0.06)
  }
})

test_that("under classes it weighs their prevalences by the household's probabilities", {
  classed <- fit_trachoma(cluster = cluster_classes(~household))
  at_end <- function(by) subset(prevalence(classed, by = by), state == "positive" & time == 5)$estimate
  expect_near(at_end("household"), as.matrix(class_probs(classed)[3:4]) %*% at_end("class"), 1e-8)
})

test_that("predictive values are at the household's own prevalence", {
  p <- own(fit)$estimate
  true <- measure(fit, "sensitivity")[1] * p
  found <- subset(diagnostic_accuracy(fit, by = "herd"), test == "a" & measure == "ppv")
  expect_near(found$estimate, true / (true + (1 - measure(fit, "specificity")[1]) * (1 - p)), 1e-8)
})

test_that("predicted effects of households are posterior moments on the logit scale", {
  effect <- coef(fit)[["loading:herd:positive"]] * grid
  found <- predicted_effects(fit)
  expect_equal(found$label, letters[1:20])
  expect_near(found$estimate, effect %*% posterior, 0.01)
  expect_near(found$std.error, sqrt(effect^2 %*% posterior - (effect %*% posterior)^2), 0.01)
})

test_that("predicted effects of people are those of one state's logistic regression", {
  data <- subset(salmonella_sim, id <= 40)
  mixed <- latent_class(ttr ~ 1, data, k = 1, id = id, dependence = random_effect(), control = seeded())
  effect <- coef(mixed)[["loading:ttr"]] * grid
  means <- sapply(split(data$ttr, data$id), function(y) {
    weighted.mean(effect, dnorm(grid) * dbinom(sum(y), length(y), plogis(coef(mixed)[[1]] + effect)))
  })
  expect_near(predicted_effects(mixed)$estimate, means, 0.01)
})

test_that("a latent model without normal effects has none to predict", {
  expect_error(predicted_effects(fit_trachoma(cluster = cluster_classes(~household))), "class_probs")
})
