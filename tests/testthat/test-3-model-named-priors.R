# The coefficients' draws from the priors alone.
coefficient_draws <- function(fit, named) {
  fit <- quietly(update(fit, method = "prior", priors = list(coefficient = named), control = seeded(draws = 2000)))
  `rownames<-`(quantity_values(fit, coefficient_table(fit)$quantity, fit$result$draws), names(coef(fit)))
}

expect_uniform <- function(p) expect_near(quantile(p, 1:9 / 10), 1:9 / 10, 0.035)

test_that("a Beta prior on an intercept is on the probability where covariates are 0", {
  name <- "response:a:positive:(Intercept)"
  draws <- coefficient_draws(fit_clinic(~ only(days, test = "a")), stats::setNames(list(prior_beta(9, 3)), name))
  expect_uniform(pbeta(plogis(draws[name, ]), 9, 3))
})

test_that("contrasts of cells take priors by name", {
  fit <- fit_clinic(latent = ~ site * I(days > 30))
  names <- grep("^initial", names(coef(fit)), value = TRUE)
  draws <- coefficient_draws(fit, stats::setNames(lapply(seq_along(names) / 10, prior_normal, sd = 0.5), names))
  for (i in seq_along(names)) {
    expect_uniform(pnorm(draws[names[i], ], i / 10, 0.5))
  }
})

test_that("one logit of three categories takes a prior by name", {
  name <- "initial:state3:(Intercept)"
  draws <- coefficient_draws(quietly(fit_trachoma(k = 3)), stats::setNames(list(prior_normal(-2, 0.3)), name))
  expect_uniform(pnorm(draws[name, ], -2, 0.3))
  expect_uniform(plogis(draws["initial:state2:(Intercept)", ]))
})

test_that("a gamma prior on an intercept is on the rate", {
  name <- "transition:negative->positive:(Intercept)"
  draws <- coefficient_draws(fit_carriage(~ 1 | age), stats::setNames(list(prior_gamma(3, 100)), name))
  expect_uniform(pgamma(exp(draws[name, ]), 3, 100))
})

test_that("every coefficient of a hazard model takes a prior by name, in the user's unit of age", {
  for (baseline in c("weibull", "gompertz")) {
    fit <- quietly(infection_hazard(Surv(days, a) ~ size, clinic, baseline))
    names <- names(coef(fit))
    draws <- coefficient_draws(fit, stats::setNames(lapply(c(-4, 0.1, 0.2), prior_normal, sd = 0.2), names))
    for (i in 1:3) {
      expect_uniform(pnorm(draws[i, ], c(-4, 0.1, 0.2)[i], 0.2))
    }
  }
})

test_that("a named prior that is the default changes nothing", {
  named <- list(coefficient = list("initial:positive:(Intercept)" = prior_beta(1, 1)))
  with <- function(priors) prevalence(fit_clinic(latent = ~1, method = "bayes", priors = priors))$estimate
  expect_near(with(named), with(NULL), 0.003)
})

test_that("a prior that does not suit its coefficient is refused", {
  with <- function(...) fit_clinic(method = "bayes", priors = list(coefficient = list(...)))
  expect_error(with("initial:positive:sitewest" = prior_beta(2, 2)), "cannot be the prior of initial:positive:sitewest")
  expect_error(with("initial:ill:(Intercept)" = prior_normal()), "unknown entry")
})
