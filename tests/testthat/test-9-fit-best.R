test_that("several k return the best by BIC", {
  fit <- fit_trachoma(k = 1:3)
  table <- compare_models(fit)
  expect_equal(table$df, c(3, 9, 17))
  expect_equal(BIC(fit), min(table$BIC))
})

test_that("several baselines return the best by BIC", {
  fit <- infection_hazard(Surv(time, event) ~ x, event_ages, names(cumulative_hazards))
  expect_equal(compare_models(fit)$model, names(cumulative_hazards))
  expect_equal(BIC(fit), min(compare_models(fit)$BIC))
})

test_that("a candidate that fails is left out, with a warning", {
  models <- specify_hazard(
    "infection_hazard",
    NULL,
    list(
      formula = positive ~ 1,
      data = malaria_sim,
      baseline = c("weibull", "gompertz"),
      age = ~age,
      processes = "infection",
      method = "ml"
    )
  )
  models$weibull$model$records$to[] <- 0
  models$weibull$model$records$weight[] <- NaN
  expect_warning(fit <- best_fit(models), "\"weibull\" could not be fitted")
  expect_equal(fit$candidates$model, "gompertz")
})
