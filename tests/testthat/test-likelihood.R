markov <- function(seed, formula = a + b + grade ~ 1, time = "discrete", ...) {
  data <- ragged_panel(seed, irregular = time == "continuous")
  random_model(seed, formula, data, index = c("id", "time"), time = time, ...)
}

samples <- function(seed, formula = a + b + c + d ~ 1, ...) {
  random_model(seed, formula, ragged_panel(seed), id = ~id, ...)
}

fine <- fit_control(nodes = 48)

examples <- list(
  plain = markov(1),
  "three states and weights" = markov(2, k = 3, weights = ~n),
  "covariates everywhere" = markov(3, a + grade ~ x + season, k = 3, latent = ~ x | season + destination(x)),
  stationary = markov(4, k = 3, latent = ~ 1 | x, stationary = TRUE),
  continuous = markov(5, time = "continuous", k = 3, latent = ~ x | season + destination(x)),
  "continuous and stationary" = markov(6, time = "continuous", k = 3, latent = ~ 1 | x, stationary = TRUE),
  "random effect" = markov(7, a + b + grade ~ x, dependence = random_effect(), control = fine),
  "probit effect by state" = markov(
    8,
    a + b + c ~ 1,
    dependence = random_effect(a, b, loadings = "state", link = "probit"),
    control = fine
  ),
  "two effects" = markov(
    9,
    a + b + c + d ~ 1,
    dependence = list(random_effect(a, b, loadings = "common"), random_effect(c, d, loadings = "both")),
    control = fine
  ),
  covariance = markov(10, a + b + grade ~ season, dependence = covariance(a, b)),
  "pooled samples" = samples(11, samples = ~m, dependence = covariance(b, d, positive = TRUE), latent = ~x),
  "constant shifts" = markov(12, k = 3, weights = ~n, cluster = cluster_classes(~household, 3, ~w)),
  "shifts by occasion" = markov(13, latent = ~ 1 | x, cluster = cluster_classes(~household, shift = "occasion")),
  "free classes" = markov(14, latent = ~ x | season, cluster = cluster_classes(~household, shift = "free")),
  "normal households" = markov(15, k = 3, cluster = cluster_normal(~household), control = fine),
  "normal households in continuous time" = markov(
    16,
    time = "continuous",
    cluster = cluster_normal(~household),
    control = fine
  ),
  everything = markov(
    17,
    a + b + c ~ x,
    time = "continuous",
    latent = ~x,
    dependence = list(random_effect(b, c), covariance(a, b)),
    cluster = cluster_classes(~household, membership = ~w),
    control = fine
  )
)

for (name in names(examples)) {
  test_that(paste("likelihood and decoding agree with the sum over all paths:", name), {
    fit <- examples[[name]]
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
  for (fit in examples) {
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
  for (name in names(examples)) {
    expect_gradient(examples[[name]], name)
  }
  for (k in c(1, 4, 5, 6, 9)) {
    expect_gradient(markov(k, k = k))
  }
  expect_gradient(markov(1, k = 4, time = "continuous"))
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
    function(...) samples(..., samples = ~m, latent = ~x),
    function(...) markov(..., a + b + c + d ~ 1, latent = ~x),
    function(...) markov(..., a + b + c + d ~ 1, stationary = TRUE),
    function(...) markov(..., a + b + c + d ~ 1, time = "continuous", latent = ~x),
    function(...) markov(..., a + b + c + d ~ 1, time = "continuous", stationary = TRUE)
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

test_that("gradients hold with fixed values and exactly timed entry", {
  fixed <- list(
    initial = c(NA, NA, 0.1),
    transition = rbind(c(NA, NA, 0), c(0.2, NA, NA), c(NA, NA, 0.3)),
    response = list(grade = rbind(c(NA, NA, 0.1), c(0, NA, NA), NA))
  )
  expect_gradient(markov(1, k = 3, fixed = fixed, latent = ~ x | destination(x)))
  expect_gradient(markov(2, k = 3, fixed = fixed[-1], stationary = TRUE, time = "continuous"))
  fixed <- list(
    transition = rbind(NA, NA, numeric(3)),
    response = list(y = rbind(c(NA, NA, 0), c(NA, NA, 0), c(0, 0, 1)))
  )
  data <- data.frame(
    id = rep(1:3, each = 3),
    time = c(0, 1, 2.5, 0, 0.7, 0.9, 1, 2, 4),
    y = c(1, 2, 3, 2, NA, 3, 1, 1, 2),
    x = 1:9
  )
  expect_gradient(random_model(
    3,
    y ~ 1,
    data,
    index = c("id", "time"),
    time = "continuous",
    k = 3,
    fixed = fixed,
    exact_entry = 3,
    latent = ~ 1 | x
  ))
})

test_that("reordering states, classes and signs leaves the likelihood as it is", {
  for (fit in examples) {
    theta <- cbind(fit$result$theta)
    moved <- reorder_states(fit$model, theta, c(fit$model$states, seq_len(fit$model$states - 1)))
    if (classes_exchangeable(fit)) {
      moved <- reorder_classes(fit$model, fit$layout, moved, c(2:fit$layout$cluster$k, 1))
    }
    for (group in sign_groups(fit)) {
      moved[group] <- -moved[group]
    }
    expect_gt(max(abs(moved - theta)), 0.1)
    expect_equal(evaluate_at(fit, moved)$value, evaluate_at(fit)$value, tolerance = 1e-10)
    expect_equal(as_coefficients(fit, as_coefficients(fit, theta), inverse = TRUE), theta)
  }
})

test_that("data in many chunks give the sum of their halves", {
  data <- ragged_panel(1, people = 3000, irregular = TRUE)
  whole <- random_model(
    1,
    a + b + grade ~ x,
    data,
    index = c("id", "time"),
    time = "continuous",
    latent = ~x,
    cluster = cluster_classes(~household)
  )
  halves <- lapply(split(seq_len(3000), seq_len(3000) > 1500), function(people) evaluate_at(with_people(whole, people)))
  expect_equal(evaluate_at(whole), Map(`+`, halves[[1]], halves[[2]]), tolerance = 1e-11)
})

test_that("gradients hold where a history changes its moves more often than the kernel keeps them", {
  data <- withr::with_seed(1, data.frame(id = rep(1:30, each = 40), time = 1:40, a = rbinom(1200, 1, 0.4), b = 0:1))
  data$x <- withr::with_seed(2, sample(3, 1200, replace = TRUE))
  for (latent in c(~ 1 | x, ~ 1 | sin(time))) {
    fit <- random_model(1, a + b ~ 1, data, index = c("id", "time"), time = "discrete", k = 3, latent = latent)
    expect_gradient(fit)
    alone <- lapply(1:30, function(person) evaluate_at(with_people(fit, person))$value)
    expect_equal(evaluate_at(fit)$value, Reduce(`+`, alone))
  }
})
