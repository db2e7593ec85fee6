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

test_that("standard errors hold with a random effect on counts in the millions", {
  withr::local_seed(1)
  effect <- rnorm(12, 0, 0.5)
  data <- data.frame(village = rep(1:12, each = 8), age = 1:8)
  for (people in c(1e6, 1e7)) {
    data$positive <- rbinom(96, people, 1 - exp(-0.1 * exp(effect[data$village]) * data$age))
    fit <- infection_hazard(cbind(positive, people - positive) ~ 1, data, "exponential", age, random = ~ 1 | village)
    # So many people show each village's effect exactly.
    expect_near(sqrt(vcov(fit)[1, 1]) / sqrt(mean((effect - mean(effect))^2) / 12), 1, 0.01)
  }
})

test_that("with ample counts, one start or several reach the maximum and the information that base R finds", {
  withr::local_seed(1)
  design <- data.frame(id = rep(1:1500, each = 5), time = 1:5, x = rep(rnorm(1500), each = 5))
  data <- simulate_latent(design, c(a = 0.7, b = 0.8), c(0.85, 0.9), 0.4, rbind(c(0.8, 0.2), c(0.3, 0.7)))
  for (starts in c(1, 8)) {
    fit <- latent_markov(a + b ~ 1, data, c("id", "time"), latent = ~x, control = seeded(starts = starts))
    loss <- function(theta) -evaluate_at(fit, theta)$value
    slope <- function(theta) -evaluate_at(fit, theta)$gradient
    best <- nlminb(fit$result$theta + 0.3, loss, slope, control = list(rel.tol = 1e-14))
    expect_gt(fit$result$log_likelihood, -best$objective - 1e-9)
    expect_near(fit$result$theta, best$par, 1e-4)
    expect_equal(fit$result$covariance, solve(optimHess(best$par, loss, slope)), tolerance = 1e-4)
  }
})
