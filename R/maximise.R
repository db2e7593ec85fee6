# Maximum likelihood for any model.

maximise_fit <- function(fit, control, starts = starting_points(fit)) {
  plan <- search_plan(control, starts$usual)
  result <- run_engine("maximise", model = fit$model, starts = starts, plan = plan, control = control)
  fit <- with_nodes(fit, result$nodes)
  p <- length(result$theta)
  map <- in_standard_order(fit, result$theta)
  result$theta <- as.vector(map(cbind(result$theta)))
  result$covariance <- map_covariance(map, matrix(result$covariance, p, p))
  result$flat <- matrix(result$flat, p)
  if (ncol(result$flat) > 0) result$flat <- map(result$flat)
  result$seed <- control$seed
  result$rivals <- NULL
  fit$result <- result
  fit
}

is_replicated <- function(result) if (length(result$maxima) == 1 && result$starts == 1) NA else result$replications > 1

warn_about_maximum <- function(result) {
  if (!result$converged) {
    warn("The fit did not converge, so its estimates cannot be trusted.", "A coefficient may be running off to infinity: try a simpler model.")
  }
  if (isFALSE(is_replicated(result))) {
    warn(
      sprintf("The best log-likelihood was not replicated in %s, so it may be a local maximum.", counted(result$starts, "start")),
      sprintf("Try more, with `control = fit_control(starts = %d)`.", 4 * result$starts)
    )
  }
  if (!result$in_order) {
    warn("No maximum was found at which the positive state gives more positive results than the negative one.", "Check the values in `fixed`.")
  }
  warn_about_quadrature(result$quadrature_error)
}

warn_about_quadrature <- function(error) {
  if (error > 0.01) {
    warn(
      sprintf("A finer quadrature rule moves the log-likelihood by %.2g.", error),
      "Leave `nodes` unset so that the rule refines itself. If it was, a random effect is running off to infinity."
    )
  }
}
