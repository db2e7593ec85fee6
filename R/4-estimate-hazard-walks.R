# The sampler's coordinates for the steps of random walks.

# The `start` in those coordinates, with the `walks` as the engine reads them. The information on the steps is what the
# posterior at the mode has beyond their prior there.
with_walks <- function(start, fit) {
  free <- free_parameters(fit)
  for (walk in fit$layout$walks) {
    check_walk(walk, fit, free)
    steps <- walk$steps
    axes <- eigen(start$covariance[steps, steps], symmetric = TRUE)
    variance <- pmin(pmax(axes$values, 1e-12), walk_width^2)
    map <- diag(fit$model$dimension)
    map[steps, steps] <- t(axes$vectors) / sqrt(variance)
    start$modes <- map %*% start$modes
    start$covariance <- map %*% start$covariance %*% t(map)
    own <- list(steps = match(steps, free), log_sd = match(walk$log_sd, free), directions = axes$vectors)
    start$walks <- c(start$walks, list(c(own, list(information = 1 / variance - walk_width^-2))))
  }
  start
}

check_walk <- function(walk, fit, free) {
  with_prior <- unlist(lapply(fit$priors$terms, function(term) if (isTRUE(term$is_step)) term$parameters))
  if (!walk$log_sd %in% free || !all(walk$steps %in% intersect(free, with_prior))) {
    abort(
      sprintf("The pieces of `%s` and their sd take no `fixed`, `equal` or prior by name.", walk$label),
      "Use `priors$smoothing`."
    )
  }
}
