# Maximum likelihood for any model.

# The engine's search for the maximum of the fit's likelihood, or of another `model`, in terms of all parameters.
search_maximum <- function(fit, model, starts, plan, control) {
  found <- run_engine(
    "maximise",
    model = on_plane(model, fit),
    starts = starts_on_plane(starts, fit),
    plan = plan,
    control = control
  )
  p <- length(found$theta)
  for (name in c("rivals", if (plan$curvature) c("covariance", "flat"))) {
    dim(found[[name]]) <- c(p, length(found[[name]]) %/% max(1L, p))
  }
  if (is.null(fit$plane)) {
    return(found)
  }
  widen <- function(x) off_plane(fit, x, directions = TRUE)
  found[c("theta", "rivals")] <- list(off_plane(fit, cbind(found$theta))[, 1], off_plane(fit, found$rivals))
  if (plan$curvature) {
    found[c("covariance", "flat")] <- list(map_covariance(widen, found$covariance), widen(found$flat))
  }
  found
}

maximise_fit <- function(fit, control) {
  starts <- starting_points(fit)
  control$finalists <- control$finalists %||% if (is.null(control$starts)) starts$finalists
  search <- function(usual) search_maximum(fit, fit$model, starts, search_plan(control, usual), control)
  # A model that seldom needs more than a start or two gets more if those fail.
  retry <- is.null(control$starts) && starts$usual <= 2
  result <- if (retry) tryCatch(search(starts$usual), epilatent_error = function(e) NULL) else search(starts$usual)
  if (retry && !isTRUE(result$converged)) {
    result <- search(4)
  }
  if (length(result$nodes)) {
    fit <- with_nodes(fit, result$nodes)
  }
  map <- in_standard_order(fit, result$theta)
  result$theta <- as.vector(map(cbind(result$theta)))
  result$covariance <- map_covariance(map, result$covariance)
  if (ncol(result$flat) > 0) {
    result$flat <- map(result$flat)
  }
  fit$result <- c(result[names(result) != "rivals"], list(seed = control$seed))
  fit
}

is_replicated <- function(result) if (length(result$maxima) == 1 && result$starts == 1) NA else result$replications > 1

warn_about_maximum <- function(result, control) {
  if (!result$converged) {
    warn(
      "The fit did not converge, so its estimates cannot be trusted.",
      "A coefficient may be running off to infinity: try a simpler model."
    )
  }
  if (isFALSE(is_replicated(result))) {
    warn(
      sprintf(
        "The best log-likelihood was not replicated in %s, so it may be a local maximum.",
        how_many(result$starts, "start")
      ),
      sprintf("Try more, with `control = fit_control(starts = %d)`.", 4 * result$starts)
    )
  }
  if (!result$in_order) {
    warn(
      "No maximum was found at which the positive state gives more positive results than the negative one.",
      "Check the values in `fixed`, and any term or pair that names a state."
    )
  }
  warn_about_quadrature(result$quadrature_error, control)
}

warn_about_quadrature <- function(error, control) {
  if (error > 0.01) {
    warn(
      sprintf("A finer quadrature rule moves the log-likelihood by %.2g.", error),
      if (is.null(control$nodes)) {
        "A random effect may be running off to infinity: try a simpler model."
      } else {
        "Leave `nodes` unset, so that the rule refines itself."
      }
    )
  }
}
