# Draws from the priors alone, by name.
prior_draws <- function(fit, priors) {
  named_draws(quietly(update(fit, method = "prior", priors = priors, control = seeded(draws = 2000))))
}

expect_between <- function(draws, cdf, ends) {
  expect_true(all(draws >= ends[1] & draws <= ends[2]))
  found <- (cdf(quantile(draws, 1:9 / 10)) - cdf(ends[1])) / diff(cdf(ends))
  expect_near(found, 1:9 / 10, 0.035)
}

test_that("probabilities keep to the ends of their priors", {
  draws <- prior_draws(
    fit_clinic(latent = ~1),
    list(
      prevalence = prior_uniform(0.2, 0.3),
      sensitivity = prior_truncated(prior_normal(1, 1), max = 0.8),
      specificity = prior_truncated(prior_beta(4, 2), min = 0.7)
    )
  )
  expect_between(draws["prevalence[positive]", ], identity, c(0.2, 0.3))
  expect_between(draws["sensitivity[a]", ], function(p) pnorm(qlogis(p), 1), c(0, 0.8))
  expect_between(draws["specificity[b]", ], function(p) pbeta(p, 4, 2), c(0.7, 1))
})

test_that("rates and coefficients keep to the ends of their priors", {
  draws <- prior_draws(
    fit_carriage(~ age | 1),
    list(transition = prior_uniform(0, 0.2), coefficient = prior_truncated(prior_normal(0, 0.01), 0))
  )
  expect_between(draws["transition[negative,positive]", ], identity, c(0, 0.2))
  expect_between(draws["initial:positive:age", ], function(x) pnorm(x, 0, 0.01), c(0, Inf))
})

test_that("the keys of hazard models keep to the ends of their priors", {
  fit <- infection_hazard(
    a ~ size,
    clinic,
    "exponential",
    age = days,
    random = ~ 1 | site,
    method = "prior",
    control = seeded(draws = 2000),
    priors = list(sd = prior_uniform(0.5, 2), coefficient = prior_uniform(-1, 3))
  )
  draws <- quantity_values(fit, coefficient_table(fit)$quantity, fit$result$draws)
  expect_between(draws[2, ], identity, c(-1, 3))
  expect_between(draws[3, ], identity, c(0.5, 2))
})

test_that("a truncated posterior is the truncated Beta", {
  data <- data.frame(y = 0:1, n = c(12, 8))
  fit <- latent_class(
    y ~ 1,
    data,
    weights = n,
    fixed = list(sensitivity = 1, specificity = 1),
    method = "bayes",
    priors = list(prevalence = prior_uniform(0.45, 0.9)),
    control = seeded(draws = 2000)
  )
  expect_between(named_draws(fit)["prevalence[positive]", ], function(p) pbeta(p, 9, 13), c(0.45, 0.9))
  expect_identical(sum(fit$result$divergences), 0L)
})

test_that("ends that rule nothing out leave the prior as it was", {
  with <- function(prior) coef(fit_mantoux(method = "bayes", priors = list(prevalence = prior)))
  expect_identical(with(prior_uniform()), with(prior_beta(1, 1)))
  expect_identical(with(prior_truncated(prior_beta(2, 3), 0, 1)), with(prior_beta(2, 3)))
})

test_that("the gradient holds under priors with ends", {
  fit <- random_model(1, a + b + c ~ x, ragged_panel(1), fixed = list(coefficients = c("response:a:positive:x" = 0.1)))
  named <- list(
    "response:b:positive:(Intercept)" = prior_uniform(-1, 2),
    x = prior_truncated(prior_cauchy(), max = 0.3)
  )
  fit$priors <- prior_terms(fit, list(coefficient = named, specificity = prior_truncated(prior_beta(3, 2), 0.6)))
  fit$model <- on_plane(posterior_model(fit), fit)
  fit$result$theta <- fit$result$theta[free_parameters(fit)]
  expect_gradient(fit)
})

test_that("priors with ends work with the checks of priors", {
  fit <- fit_mantoux(method = "bayes", priors = list(sensitivity = prior_uniform(0.9, 0.96)))
  expect_lte(max(subset(quietly(prior_sensitivity(fit)), startsWith(parameter, "sens"))$alternative), 0.96)
  expect_s3_class(quietly(autoplot(fit, "priors")), "ggplot")
  expect_output(print(summary(fit)), "Uniform\\(0.9, 0.96\\)")
})

test_that("ends that make no sense are refused", {
  expect_error(prior_uniform(1, 0), "`max`")
  expect_error(prior_truncated(prior_dirichlet(1), 0), "one number")
  expect_error(prior_truncated(prior_beta(1, 1), 0.5, 0.2), "below `max`")
  expect_error(fit_mantoux(method = "bayes", priors = list(prevalence = prior_uniform(20, 75))), "from 0 to 1")
  expect_error(fit_trachoma(k = 3, method = "bayes", priors = list(initial = prior_uniform(0.1, 0.9))), "three or more")
})
