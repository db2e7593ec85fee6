test_that("priors that make no sense are refused", {
  refuses <- function(priors, pattern, ...) expect_error(fit_trachoma(method = "bayes", priors = priors, ...), pattern)
  refuses(list(sensitivty = prior_beta(1, 1)), "`sensitivty`")
  refuses(list(sensitivity = list(pcrr = prior_beta(1, 1))), "`pcrr`")
  refuses(list(sensitivity = 0.9), "must be a prior")
  refuses(list(sensitivity = prior_gamma(1, 1)), "cannot be the prior of sensitivity of pcr")
  refuses(list(sensitivity = prior_beta(2, 1)), "two states", k = 3)
  expect_error(fit_trachoma(priors = list(sensitivity = prior_beta(1, 1))), "method = \"bayes\"")
})

fit_tied <- function(...) {
  fit_mantoux(
    method = "prior",
    equal = list(sensitivity = c("mantoux", "tine")),
    priors = list(sensitivity = list(...))
  )
}

# One test's sensitivity is tied to the other's false positives.
fit_opposed <- function(specificity) {
  fit_mantoux(
    method = "prior",
    equal = list(c("response:mantoux:positive:(Intercept)", "response:tine:negative:(Intercept)")),
    priors = list(sensitivity = list(mantoux = prior_beta(90, 10)), specificity = list(tine = specificity))
  )
}

test_that("equal parameters take the prior given for any of them", {
  expect_near(measure(fit_tied(tine = prior_beta(600, 400)), "sensitivity"), c(0.6, 0.6), 0.01)
  expect_near(measure(fit_opposed(prior_beta(10, 90)), "specificity")[2], 0.1, 0.01)
})

test_that("different priors for equal parameters are refused", {
  expect_error(fit_tied(tine = prior_beta(600, 400), mantoux = prior_beta(9, 1)), "several priors")
  expect_error(fit_opposed(prior_beta(90, 10)), "several priors")
})

test_that("a given prior that nothing uses gets a warning that names it", {
  beta <- prior_beta(9, 2)
  idle <- function(fit, key) expect_warning(fit, sprintf("Nothing uses `priors$%s`.", key), fixed = TRUE)
  latent <- function(priors, ...) fit_mantoux(method = "bayes", priors = priors, ..., control = seeded())
  idle(latent(list(transition = beta)), "transition")
  idle(
    latent(list(specificity = list(tine = beta, mantoux = beta)), fixed = list(specificity = c(tine = 0.99))),
    "specificity$tine"
  )
  idle(latent(list(response = beta, sensitivity = beta, specificity = beta)), "response")
  hazard <- function(baseline) {
    infection_hazard(
      positive ~ 1,
      malaria_sim[malaria_sim$id <= 30, ],
      baseline,
      age,
      method = "bayes",
      priors = list(shape = prior_normal()),
      control = seeded()
    )
  }
  idle(hazard("exponential"), "shape")
  expect_no_warning(hazard(c("exponential", "weibull")))
})
