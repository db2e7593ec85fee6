# Noise, with gaps of every kind: missing results, visits without results, and visits without a row.
ragged_panel <- function(seed, people = 9, visits = 4, irregular = FALSE) {
  withr::local_seed(seed)
  data <- data.frame(id = rep(seq_len(people), each = visits), time = seq_len(visits))
  n <- nrow(data)
  data$household <- (data$id + 2) %/% 3
  data$w <- rnorm(people)[data$household]
  data$x <- rnorm(people, 3, 2)[data$id]
  data$season <- c(0.5, -1, 2, 0.3, 1.1)[data$time]
  data$n <- sample(3, people, replace = TRUE)[data$id]
  data$m <- sample(2, n, replace = TRUE)
  for (test in c("a", "b", "c", "d")) {
    data[[test]] <- replace(rbinom(n, 1, 0.4), runif(n) < 0.15, NA)
  }
  data$grade <- factor(replace(sample(3, n, replace = TRUE), runif(n) < 0.15, NA), 1:3, c("low", "mid", "high"))
  data$a[data$time == 2] <- rbinom(people, 1, 0.5)
  data[data$time == 3 & data$id %% 4 == 0, c("a", "b", "c", "d", "grade")] <- NA
  if (irregular) {
    data$time <- data$time + round(runif(n, 0, 0.9), 2)
  }
  data[-c(1, 2 * visits, 2 * visits + 3), ]
}

# A model as a model function specifies it, not estimated but set to random parameters.
random_model <- function(seed, formula, data, ...) {
  arguments <- list(formula = formula, data = data, k = 2, latent = ~1, control = fit_control())
  arguments[...names()] <- list(...)
  fitter <- if (is.null(arguments$index)) "latent_class" else "latent_markov"
  fit <- quietly(specify_latent(fitter, call(fitter), arguments))[[1]]
  fit$result$theta <- withr::with_seed(seed, rnorm(fit$model$dimension, 0, 0.7))
  fit
}

evaluate_at <- function(fit, theta = fit$result$theta, ...) {
  run_engine("evaluate", model = c(fit$model, list(...)), theta = theta, control = list(threads = 1))
}

# A hazard model that is not estimated but set near its starting point, with quadrature that is all but exact.
random_hazard <- function(fitter, formula, data, ...) {
  processes <- if (fitter == "joint_visits") c("routine", "clinical") else "infection"
  arguments <- list(formula = formula, data = data, processes = processes, control = fit_control(nodes = 24))
  arguments[...names()] <- list(...)
  fit <- quietly(specify_hazard(fitter, call(fitter), arguments))[[1]]
  if (identical(arguments$frailty, "gamma")) {
    fit <- with_nodes(fit, 96)
  }
  fit$result$theta <- starting_points(fit)$centre + withr::with_seed(1, runif(fit$model$dimension, -0.2, 0.2))
  fit
}
