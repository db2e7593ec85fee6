test_that("the DIC of a hazard with a random effect is near its AIC", {
  mixed <- hazard_posterior
  maximum <- update(mixed, method = "ml", priors = NULL)
  expect_near(compare_models(mixed)$DIC, AIC(maximum), 1.5)
})

test_that("criteria have their known values in a regular model", {
  fit <- trachoma_posterior
  table <- compare_models(fit)
  # The model has 9 parameters.
  expect_near(table$pD, 9, 0.6)
  expect_near(table[c("DIC", "WAIC", "LOOIC")], rep(AIC(fit_trachoma()), 3), 3)
  expect_near(table$PED - table$mean_deviance, 2 * 9, 3)
  expect_equal(loo::loo(fit)$estimates["looic", "Estimate"], table$LOOIC, tolerance = 1e-4)
})

test_that("`loo()` leaves out people, not rows of counts", {
  expect_equal(nrow(loo::loo(conjugate_posterior)$pointwise), 80)
})

test_that("the mixed model wins where tests err together", {
  formula <- culture + ttr + inva + ttr_card + inva_card ~ 1
  basic <- latent_markov(
    formula,
    salmonella_sim[salmonella_sim$id <= 50, ],
    c("id", "month"),
    stationary = TRUE,
    method = "bayes",
    control = short_chains()
  )
  table <- quietly(compare_models(basic, mixed = update(basic, dependence = random_effect())))
  expect_true(all(diff(as.matrix(table[c("DIC", "PED", "WAIC", "LOOIC")])) < -30))
})

test_that("loo() takes a relative efficiency of the user's", {
  fit <- quietly(fit_trachoma(method = "bayes", control = seeded(draws = 200, warmup = 100)))
  values <- pointwise_log_likelihoods(fit)
  expect_equal(quietly(loo::loo(fit, r_eff = 0.5)), quietly(loo::loo(values, r_eff = rep(0.5, ncol(values)))))
  expect_error(loo::loo(fit, r_eff = c(1, 1)), "one value, or")
})

test_that("the limit of Pareto's k falls with the number of draws", {
  # Importance ratios at the quantiles of a Pareto distribution with k = 0.62.
  values <- function(draws) cbind(0.62 * log(ppoints(draws)), -ppoints(draws))
  expect_warning(looic(values(100), c(1, 1)), "above 0.5")
  expect_no_warning(looic(values(4000), c(1, 1)))
})
