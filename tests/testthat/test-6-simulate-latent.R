test_that("a simulated death happens once, at a time of its own", {
  fit <- fit_cav(3)
  deaths <- subset(simulate(fit, seed = 1), state == 3)
  expect_false(anyDuplicated(deaths$PTNUM) > 0 || any(deaths$years %in% cav$years))
})

test_that("simulated results have the probabilities that the likelihood gives them", {
  patterns <- expand.grid(a1 = 0:1, b1 = 0:1, a2 = 0:1, b2 = 0:1)
  data <- data.frame(
    id = rep(1:16, each = 2),
    time = c(0, 0.7),
    a = c(rbind(patterns$a1, patterns$a2)),
    b = c(rbind(patterns$b1, patterns$b2)),
    n = 2500
  )
  parts <- list(
    list(time = "discrete", k = 3, dependence = covariance(a, b), cluster = cluster_classes(~id)),
    list(time = "continuous", dependence = random_effect(), cluster = cluster_normal(~id), stationary = TRUE)
  )
  for (part in parts) {
    fit <- do.call(random_model, c(list(1, a + b ~ 1, data, index = c("id", "time"), weights = ~n), part))
    simulated <- simulate(fit, seed = 1)
    counts <- tabulate(1 + colSums(matrix(simulated$a + 2 * simulated$b, 2) * c(1, 4)), 16)
    probability <- exp(run_engine("unit_log_likelihoods", model = fit$model, theta = fit$result$theta))
    expect_gt(chisq.test(counts, p = probability)$p.value, 0.001)
  }
})

test_that("tests and weights that are expressions are simulated too", {
  fit <- latent_class(I(mantoux > 0) + tine ~ 1, mantoux, latent = ~population, weights = 2 * n)
  refit <- update(fit, data = simulate(fit, seed = 1))
  expect_equal(nobs(refit), nobs(fit))
  expect_near(measure(refit, "sensitivity"), measure(fit, "sensitivity"), 0.02)
})

test_that("weighted people stay apart in simulations when their id is an expression", {
  data <- transform(simulate_latent(400, c(a = 0.9, b = 0.8, c = 0.7), 0.9, 0.3, seed = 1), n = 2)
  fit <- latent_class(a + b + c ~ 1, data, id = factor(id), weights = n)
  expect_equal(nobs(update(fit, data = simulate(fit, seed = 1))), 800)
})

test_that("simulated numbers keep their limits, amounts, gaps and way of writing", {
  data <- transform(
    assays,
    titre = ifelse(titre < 15, "<15", as.character(titre)),
    limit = 38 + id %% 3,
    eggs = replace(eggs, 1:9, NA)
  )
  fit <- fit_assays(
    measured(titre, "lognormal") + measured(ct, upper = limit, positive = "low") + counted(eggs, per = grams) ~ 1,
    data
  )
  simulated <- simulate(fit, seed = 1)
  expect_near(mean(simulated$titre == "<15"), mean(data$titre == "<15"), 0.05)
  expect_identical(c(tapply(simulated$ct, simulated$limit, max)), c("38" = 38, "39" = 39, "40" = 40))
  expect_identical(which(is.na(simulated$eggs)), 1:9)
  refit <- tidy(update(fit, data = simulated))
  expect_lt(max(abs(refit$estimate - coef(fit)) / refit$std.error), 3.5)
})
