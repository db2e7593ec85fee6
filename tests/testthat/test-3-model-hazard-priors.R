test_that("by MCMC an exponential hazard has its gamma posterior", {
  few <- event_ages[1:12, ]
  fit <- infection_hazard(
    Surv(time, event) ~ 1,
    few,
    "exponential",
    method = "bayes",
    priors = list(hazard = prior_gamma(2, 5)),
    control = seeded(draws = 5000)
  )
  expect_near(
    force_of_infection(fit, 1)[c(2, 4, 5)],
    qgamma(c(0.5, 0.025, 0.975), 2 + sum(few$event), 5 + sum(few$time)),
    0.01
  )
})

test_that("the gradient of a hazard's posterior agrees with a numerical one", {
  mixed <- hazard_posterior
  expect_gradient(replace(mixed, "model", list(posterior_model(with_nodes(mixed, 40)))))
})

test_that("priors on the test of a SIS model make it imperfect", {
  fit <- sis_posterior
  draws <- as.array(fit)
  # The sensitivity has the prior Beta(90, 10).
  expect_near(median(draws[, , "sensitivity"]), 0.9, 0.03)
})

test_that("a prior on standard deviations does not decide a correlation", {
  cohort <- malaria_sim[malaria_sim$id <= 30, ]
  expect_message(
    fit <- suppressWarnings(joint_visits(
      positive ~ 1,
      ~1,
      cohort,
      c("id", "age"),
      clinical,
      0.1,
      random = ~ 1 | id,
      association = "correlated",
      method = "prior",
      priors = list(sd = prior_gamma(50, 100)),
      control = seeded()
    )),
    "applies to the routine effect"
  )
  # The prior holds the standard deviation near 50 / 100, and leaves the correlation centred on 0.
  expect_near(variances(fit)$estimate[c(1, 3)], c(0.25, 0), 0.15)
})
