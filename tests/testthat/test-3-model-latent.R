test_that("one long series does not underflow", {
  withr::local_seed(1)
  state <- rep(rep(0:1, 250), each = 40)
  long <- data.frame(
    id = 1,
    t = seq_along(state),
    a = rbinom(2e4, 1, 0.1 + 0.8 * state),
    b = rbinom(2e4, 1, 0.05 + 0.65 * state)
  )
  expect_near(measure(latent_markov(a + b ~ 1, long, c("id", "t")), "sensitivity"), c(0.9, 0.7), 0.02)
})

test_that("a state that cannot be reached does not overflow, however well it would explain a long series", {
  long <- data.frame(id = 1, t = 1:1000, a = rep(c(0, 1), c(10, 990)))
  fixed <- list(initial = c(1, 0), transition = diag(2))
  fit <- random_model(1, a ~ 1, long, index = c("id", "t"), time = "discrete", fixed = fixed)
  found <- evaluate_at(fit, qlogis(c(0.01, 0.99)))
  expect_equal(found$value, 990 * log(0.01) + 10 * log(0.99))
  expect_equal(as.vector(found$gradient), c(990 - 1000 * 0.01, 0))
})

test_that("thousands of tests do not underflow", {
  withr::local_seed(1)
  wide <- as.data.frame(matrix(rbinom(20 * 2000, 1, 0.5), 20))
  formula <- reformulate("1", str2lang(paste(names(wide), collapse = "+")))
  fit <- random_model(1, formula, wide)
  p <- matrix(plogis(coef(fit)[-1]), 2)
  by_state <- as.matrix(wide) %*% t(log(p)) + (1 - as.matrix(wide)) %*% t(log1p(-p)) + 1500
  expect_equal(evaluate_at(fit)$value, sum(log(exp(by_state) %*% plogis(c(-1, 1) * coef(fit)[[1]])) - 1500))
})

for (name in names(latent_examples)) {
  test_that(paste("likelihood and decoding agree with the sum over all paths:", name), {
    fit <- latent_examples[[name]]
    reference <- reference_fit(fit)
    # Both sides integrate normal effects on grids of their own.
    within <- if (length(fit$layout$effects) || fit$model$household_nodes > 0) 2e-4 else 1e-10
    expect_near(evaluate_at(fit)$value, reference$value, within)
    decoded <- split(decode(fit), ~id)[names(reference$people)]
    second <- lapply(reference$people, function(person) colSums(person$posterior * (person$path == 2)))
    steps <- if (is.null(fit$layout$time)) 1 else TRUE
    # Paths can tie across missed visits, so their probabilities are compared.
    chosen <- Map(
      function(person, rows) person$posterior[colSums(t(person$path) != as.integer(rows$state)) == 0],
      reference$people,
      decoded
    )
    expect_equal(chosen, lapply(reference$people, function(person) max(person$posterior)))
    expect_near(
      unlist(lapply(decoded, `[[`, paste0("prob_", fit$layout$states[2]))),
      unlist(lapply(second, `[`, steps)),
      within
    )
  })
}

test_that("scores add up to the gradient", {
  for (fit in latent_examples) {
    weight <- fit_units(fit)$weight
    scores <- t(unit_scores(fit, fit$result$theta, seq_along(weight)))
    values <- run_engine("unit_log_likelihoods", model = fit$model, theta = fit$result$theta)
    expect_equal(
      list(value = sum(weight * values), gradient = drop(scores %*% weight)),
      evaluate_at(fit),
      tolerance = 1e-10
    )
  }
})

test_that("gradients agree with numerical ones in the examples and for any number of states", {
  for (name in names(latent_examples)) {
    expect_gradient(latent_examples[[name]], name)
  }
  for (k in c(1, 4, 5, 6, 9)) {
    expect_gradient(random_markov(k, k = k))
  }
  expect_gradient(random_markov(1, k = 4, time = "continuous"))
})

test_that("gradients agree with numerical ones for every combination of parts", {
  dependences <- list(
    NULL,
    random_effect(),
    random_effect(a, b, link = "probit"),
    list(random_effect(a, b), random_effect(c, d, loadings = "state")),
    list(covariance(a, b), covariance(c, d, positive = TRUE)),
    list(random_effect(), covariance(a, b))
  )
  clusters <- c(
    list(NULL, cluster_normal(~household)),
    lapply(c("constant", "occasion", "free"), function(shift) cluster_classes(~household, 2, ~w, shift))
  )
  chains <- list(
    function(...) random_samples(..., samples = ~m, latent = ~x),
    function(...) random_markov(..., a + b + c + d ~ 1, latent = ~x),
    function(...) random_markov(..., a + b + c + d ~ 1, stationary = TRUE),
    function(...) random_markov(..., a + b + c + d ~ 1, time = "continuous", latent = ~x),
    function(...) random_markov(..., a + b + c + d ~ 1, time = "continuous", stationary = TRUE)
  )
  all <- expand.grid(chain = seq_along(chains), dependence = seq_along(dependences), cluster = seq_along(clusters))
  for (i in seq_len(nrow(all))) {
    fit <- chains[[all$chain[i]]](
      i,
      dependence = dependences[[all$dependence[i]]],
      cluster = clusters[[all$cluster[i]]],
      weights = ~n,
      control = fit_control(nodes = 6)
    )
    expect_gradient(fit, toString(all[i, ]))
  }
})

test_that("a test that is also a covariate is warned of, the more so where it would predict itself", {
  lagged <- function(latent) {
    suppressMessages(capture_warnings(latent_markov(pcr + tf ~ 1, trachoma_sim, c("id", "visit"), latent = latent)))
  }
  expect_match(lagged(~ 1 | previous(tf))[1], "`tf` is both a test and a covariate")
  expect_match(lagged(~ previous(tf))[1], "that visit's own result")
})
