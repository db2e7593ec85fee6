# MCMC for any model.

# The sampler gives the `steps` of random walks a prior of its own.
posterior_model <- function(fit, steps = TRUE) {
  c(
    fit$model,
    list(
      bounds = prior_bounds(fit),
      priors = list(
        terms = lapply(Filter(function(term) steps || is.null(term$is_step), fit$priors$terms), replace, "keys", NULL),
        dimension = fit$model$dimension,
        alone = identical(fit$arguments$method, "prior")
      )
    )
  )
}

# Draws from the priors alone keep the labels of their states, so that they can be held against the priors.
relabels <- function(fit) fit$arguments$method == "bayes" || is.null(fit$model$states)

# The highest modes of the posterior, in the standard order, and the covariance at the first. Under priors with ends
# they are in the sampler's coordinates, which have no such order.
posterior_modes <- function(fit, control) {
  starts <- starting_points(fit)
  plan <- search_plan(replace(control, "tolerance", 1e-6), ceiling(starts$usual / 2))
  plan$rounds <- 1
  found <- search_maximum(fit, posterior_model(fit), starts, plan, control)
  fit <- with_nodes(fit, found$nodes)
  ordered <- relabels(fit) && is.null(prior_bounds(fit))
  map <- if (ordered) suppressMessages(in_standard_order(fit, found$theta)) else identity
  best <- map(cbind(found$theta))
  rivals <- if (length(found$rivals) && ordered) aligned_with(fit, found$rivals, c(best))
  # Where the posterior is flat at its mode, a step of 2 is as good a guess as any.
  covariance <- found$covariance + 4 * tcrossprod(found$flat)
  list(fit = fit, modes = cbind(best, rivals), covariance = map_covariance(map, covariance))
}

# Under the default step, chains that diverge are run again with smaller ones. The best run stands.
run_chains <- function(fit, start, control) {
  free <- free_parameters(fit)
  is_default <- control$target_accept == formals(fit_control)$target_accept
  start <- with_walks(start, fit)
  best <- NULL
  # A random walk always needs the smaller ones.
  for (target in c(if (!is_default || !length(start$walks)) control$target_accept, if (is_default) c(0.95, 0.99))) {
    result <- run_engine(
      "sample",
      model = on_plane(posterior_model(fit, steps = FALSE), fit),
      walks = start$walks,
      modes = start$modes[free, ],
      covariance = start$covariance[free, free],
      chains = control$chains,
      warmup = control$warmup,
      draws = control$draws,
      target_accept = target,
      seed = control$seed,
      refine = is.null(control$nodes),
      control = control
    )
    if (is.null(best) || sum(result$divergences) < sum(best$divergences)) {
      best <- c(result, target_accept = target)
    }
    if (sum(best$divergences) == 0) break
  }
  c(best, highest_target = target)
}

sample_fit <- function(fit, control) {
  if (!length(free_parameters(fit))) {
    abort("Every parameter is fixed, so there is nothing to sample.")
  }
  if (as.numeric(control$chains) * control$draws * fit$model$dimension > 2e8) {
    abort("So many draws would not fit in memory.")
  }
  start <- posterior_modes(with_ordered_states(fit, isFALSE(fit$priors$states_alike)), control)
  fit <- with_ordered_states(start$fit)
  free <- free_parameters(fit)
  result <- run_chains(fit, start, control)
  fit <- with_nodes(fit, result$nodes)
  draws <- off_plane(fit, matrix(result$draws, length(free)))
  refuse_collapsed_chains(fit, draws, control)
  if (relabels(fit)) {
    draws <- in_one_order(fit, draws, start$modes[, 1])
  }
  theta <- rowMeans(draws)
  result[c("draws", "theta", "covariance", "flat")] <- list(
    draws,
    theta,
    stats::cov(t(draws)),
    matrix(0, length(theta), 0)
  )
  result[c("chains", "warmup", "seed")] <- control[c("chains", "warmup", "seed")]
  result$log_likelihood <- run_engine("evaluate", model = fit$model, theta = theta, control = control)$value
  fit$result <- result
  checks <- convergence(fit, draws[free, , drop = FALSE])
  fit$result[c("rhat", "ess_bulk", "ess_tail")] <- list(max(checks$rhat), min(checks$ess_bulk), min(checks$ess_tail))
  fit$result$converged <- isTRUE(fit$result$rhat < 1.01)
  fit
}

refuse_collapsed_chains <- function(fit, draws, control) {
  if ((has_numbers(fit) || !is.null(fit$layout$serology$measured)) && fit$arguments$method == "bayes") {
    some <- draws[, evenly_spread(ncol(draws), 10 * control$chains), drop = FALSE]
    collapsed <- matrix(
      run_engine("collapsed", model = fit$model, theta = some, control = control),
      ncol = control$chains
    )
    if (any(colMeans(collapsed) > 0.5)) {
      abort("In some chains a state collapses onto tied or outlying results.", collapse_hint)
    }
  }
}

# Asks the engine to start and search with the states in order, unless matrices in `fixed` define them.
with_ordered_states <- function(fit, ordered = TRUE) {
  if (ordered && isFALSE(fit$layout$keep_order)) {
    fit$model$ordered_by <- fit$layout$order_by
  }
  fit
}

# Aligns draws with the mode, then with their own mean, and gives them the standard order of that.
in_one_order <- function(fit, draws, mode) {
  aligned <- aligned_with(fit, draws, mode)
  if (!identical(aligned, draws)) {
    aligned <- aligned_with(fit, aligned, rowMeans(aligned))
  }
  in_standard_order(fit, rowMeans(aligned))(aligned)
}

# R-hat and effective sizes for each row of `values`, which has a column for each draw.
convergence <- function(fit, values) {
  chains <- fit$result$chains
  run_engine(
    "convergence",
    values = t(values),
    chains = chains,
    draws = ncol(values) / chains,
    control = fit$arguments$control
  )
}

warn_about_chains <- function(fit) {
  result <- fit$result
  draws <- ncol(result$draws) / result$chains
  more <- sprintf("`control = fit_control(draws = %d, warmup = %d)`", 4 * draws, 2 * result$warmup)
  if (!result$converged) {
    warn(
      sprintf(
        "The chains do not agree (largest R-hat %.3f, above 1.01), so the estimates cannot be trusted.",
        result$rhat
      ),
      sprintf(
        paste(
          "Run them longer, with %s. If that fails,",
          "the posterior may have several modes: use firmer priors or a simpler model."
        ),
        more
      )
    )
  } else if (!isTRUE(min(result$ess_bulk, result$ess_tail) >= 400)) {
    warn(
      sprintf(
        "The effective sample size is low (bulk %.0f, tail %.0f; 400 is wanted), so the estimates are noisy.",
        result$ess_bulk,
        result$ess_tail
      ),
      sprintf("Run the chains longer, with %s.", more)
    )
  }
  if (sum(result$divergences) > 0) {
    warn(
      sprintf(
        "%s of %d diverged, so part of the posterior may be missed.",
        how_many(sum(result$divergences), "draw"),
        ncol(result$draws)
      ),
      if (result$highest_target < 0.99) {
        "Take smaller steps with `control = fit_control(target_accept = 0.99)`, or use firmer priors."
      } else {
        "Smaller steps did not end that. Use firmer priors or a simpler model."
      }
    )
  }
  chain_means <- t(rowsum(t(result$draws), rep(seq_len(result$chains), each = draws))) / draws
  mirrored <- if (fit$arguments$method == "bayes") mirrored_chains(fit, chain_means)
  if (length(mirrored)) {
    warn(
      sprintf(
        "In %s the states are mirrored: a lower state gives more positive results than a higher one.",
        naming(mirrored, "chain")
      ),
      paste(
        "Draws are not relabelled, because priors, fixed values or terms tell the states apart.",
        "Check those, or make them firmer."
      )
    )
  }
  warn_about_quadrature(result$quadrature_error, fit$arguments$control)
}
