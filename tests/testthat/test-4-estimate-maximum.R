test_that("a maximum that only one start reached is reported", {
  expect_warning(fit <- fit_trachoma(control = seeded(starts = 5, finalists = 1)), "not replicated")
  expect_output(print(summary(fit)), "NOT REPLICATED")
})

test_that("slopes that run to infinity do not cost the best maximum", {
  fit <- quietly(latent_markov(
    pcr + tf + ti ~ age,
    trachoma_sim,
    c("id", "visit"),
    3,
    ~ age + far_from_water,
    cluster = cluster_classes(~household),
    control = seeded()
  ))
  expect_gte(as.numeric(logLik(fit)), max(fit$result$maxima[-1]) - 1e-6)
})

test_that("the default quadrature agrees with a much finer one", {
  fit <- salmonella_mixed
  expect_near(evaluate_at(with_nodes(fit, 400))$value, logLik(fit), 0.01)
})

test_that("a coarse quadrature gives a warning", {
  fit <- salmonella_mixed
  expect_warning(update(fit, control = seeded(nodes = 5)), "finer quadrature")
})
