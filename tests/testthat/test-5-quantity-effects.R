test_that("gamma frailty predicts the conjugate effects", {
  # A group's frailty has the posterior Gamma(k + events, k + exposure). These are the moments of its logarithm.
  moments <- with(gamma_parts, c(digamma(k + events) - log(k + exposure), sqrt(trigamma(k + events))))
  expect_near(unlist(predicted_effects(gamma_frailty)[c("estimate", "std.error")]), moments, 1e-3)
})

test_that("a fixed variance has no standard error", {
  fit <- fit_random_slope()
  expect_equal(
    variances(fit)[2, c("term", "estimate", "std.error")],
    data.frame(term = "x", estimate = 0.16, std.error = 0),
    ignore_attr = TRUE
  )
})

test_that("a variance at zero gets a profile interval", {
  fit <- fit_alike_groups()
  found <- variances(fit)
  expect_equal(c(found$estimate, found$conf.low), c(0, 0))
  expect_near(
    2 * (logLik(fit) - logLik(update(fit, fixed = list("sd:id" = sqrt(found$conf.high))))),
    qchisq(0.95, 1),
    0.02
  )
})

test_that("predicted effects of households are posterior moments on the logit scale", {
  fit <- herd_fit
  effect <- coef(fit)[["loading:herd:positive"]] * effect_grid
  found <- predicted_effects(fit)
  expect_equal(found$label, letters[1:20])
  expect_near(found$estimate, effect %*% herd_posterior, 0.01)
  expect_near(found$std.error, sqrt(effect^2 %*% herd_posterior - (effect %*% herd_posterior)^2), 0.01)
})

test_that("predicted effects of people are those of one state's logistic regression", {
  data <- subset(salmonella_sim, id <= 40)
  mixed <- latent_class(ttr ~ 1, data, k = 1, id = id, dependence = random_effect(), control = seeded())
  effect <- coef(mixed)[["loading:ttr"]] * effect_grid
  means <- sapply(split(data$ttr, data$id), function(y) {
    weighted.mean(effect, dnorm(effect_grid) * dbinom(sum(y), length(y), plogis(coef(mixed)[[1]] + effect)))
  })
  expect_near(predicted_effects(mixed)$estimate, means, 0.01)
})

test_that("a latent model without normal effects has none to predict", {
  expect_error(predicted_effects(trachoma_classes), "class_probs")
})
