# Refitting models to replicates of their data, for bootstraps and checks.

# A function that returns the `models`, by default the fit alone, with data simulated from `fit`, by R's generator.
simulating <- function(fit, models = NULL) {
  if (!is_generative(fit)) {
    abort(
      "The joint model is not a full model of a visit log, so it has no parametric bootstrap.",
      "Resample people with `bootstrap()`, read the profile intervals of `variances()`, or use `sis_visits()`."
    )
  }
  replicate <- replicator(unweighted(fit))
  models <- if (!is.null(models)) lapply(models, unweighted)
  theta <- fit$result$theta
  function() replicate(theta, engine_seed(), models)
}

# A task that refits the models of one replicate, each from its `given` point, and keeps a `summary` of them.
refit_task <- function(replicate, given, starts, summary) {
  force(list(replicate, given, starts, summary))
  function(i) {
    attempt(summary(Map(
      function(fit, given, starts) refit_maximum(fit, cbind(given), starts, engine_seed()),
      replicate(),
      given,
      starts
    )))
  }
}

# The values of the runs that have one. The others are reported, with their `fate`.
successes <- function(runs, fate) {
  errors <- unlist(lapply(runs, `[[`, "error"))
  if (length(errors) > length(runs) - 2) {
    abort(paste("The replicates could not be fitted:", errors[1]))
  }
  if (length(errors)) {
    warn(
      sprintf("%d of %s failed. The first said: %s", length(errors), how_many(length(runs), "replicate"), errors[1]),
      fate
    )
  }
  without_nulls(lapply(runs, `[[`, "value"))
}

# The maximum for a bootstrap replicate, from the `given` points and then from the usual ones.
refit_maximum <- function(fit, given, starts, seed) {
  points <- starting_points(fit)
  finalists <- min(points$finalists, max(2, ceiling(starts / 4)))
  plan <- search_plan(
    replace(fit$arguments$control, c("starts", "seed", "finalists"), list(starts, seed, finalists)),
    starts
  )
  found <- search_maximum(
    fit,
    fit$model,
    c(points, list(given = given)),
    replace(plan, "curvature", FALSE),
    list(progress = FALSE)
  )
  if (!found$converged) {
    abort("The fit did not converge.")
  }
  fit <- with_nodes(fit, found$nodes)
  fit$result <- found
  fit
}
