test_that("a refit to simulated data recovers the hazard", {
  fit <- infection_hazard(Surv(time, event) ~ x, event_ages, names(cumulative_hazards))
  fits <- list(
    update(fit, baseline = "weibull", random = ~ 1 | group),
    infection_hazard(positive ~ net, routine_visits, age = age, random = ~ 1 | id)
  )
  for (fit in fits) {
    refit <- update(fit, data = simulate(fit, seed = 1))
    expect_lt(max(abs(coef(refit) - coef(fit)) / sqrt(diag(vcov(fit)))), 3.5)
    expect_false(identical(coef(refit), coef(fit)))
  }
})

test_that("replicates keep the columns that the larger model needs", {
  lung <- transform(survival::lung, start = age / 20)
  null <- infection_hazard(Surv(time - start, status) ~ 1, lung)
  alternative <- update(null, ~ start + woman, data = transform(lung, woman = sex == 2))
  expect_length(bootstrap_lrt(null, alternative, 5, seed = 1)$replicates, 5)
})
