# Information criteria of Bayesian fits. All use the likelihood of a whole person or household, with
# states and random effects summed out.

# Log-likelihoods with a row for each column of `theta` and a column for each unit.
unit_log_likelihoods <- function(fit, theta, model = fit$model) {
  values <- run_engine("unit_log_likelihoods", model = model, theta = theta, control = fit$arguments$control)
  matrix(values, ncol(theta), byrow = TRUE)
}

# As many draws as leave the table of draws by units at a workable size.
pointwise_log_likelihoods <- function(fit) {
  unit_log_likelihoods(
    fit,
    typical_parameters(fit, max(100, min(ncol(fit$result$draws), 4e7 %/% length(fit_units(fit)$weight))))
  )
}

log_mean_exp <- function(x) max(x) + log(mean(exp(x - max(x))))

bayesian_criteria <- function(fit) {
  weight <- fit_units(fit)$weight
  values <- pointwise_log_likelihoods(fit)
  deviance <- -2 * sum(weight * colMeans(values))
  effective <- deviance + 2 * fit$result$log_likelihood
  lppd <- apply(values, 2, log_mean_exp)
  list2DF(list(
    mean_deviance = deviance,
    pD = effective,
    DIC = deviance + effective,
    PED = deviance + optimism(fit),
    WAIC = -2 * sum(weight * (lppd - apply(values, 2, stats::var))),
    LOOIC = looic(values, weight)
  ))
}

looic <- function(values, weight) {
  if (!requireNamespace("loo", quietly = TRUE)) {
    inform("LOOIC needs the package loo.")
    return(NA_real_)
  }
  distinct <- number_rows(list(t(utils::head(values, 3))))
  weight <- group_sums(weight, distinct$group, length(distinct$first))
  found <- suppressWarnings(loo::loo(values[, distinct$first, drop = FALSE], r_eff = rep(1, length(weight))))
  # Fewer draws can bear only a lighter tail (Vehtari and others, 2024).
  limit <- min(0.7, 1 - 1 / log10(nrow(values)))
  shaky <- found$diagnostics$pareto_k > limit
  if (any(shaky)) {
    warn(
      sprintf("LOOIC is unreliable for %s (Pareto k above %.2g).", how_many(sum(weight[shaky]), "unit"), limit),
      "See `loo::loo()` of the fit."
    )
  }
  sum(weight * found$pointwise[, "looic"])
}

# Plummer's (2008) optimism: for each unit, the symmetric divergence between the predictions of two
# independent draws from the posterior without that unit. Divergences are estimated from one replicate
# of the data per draw, and units are left out by truncated importance weights.
optimism <- function(fit) {
  weight <- fit_units(fit)$weight
  if (
    any(weight != round(weight)) ||
      any(c(fit$visits$weight, fit$observations$row_weight) %% 1 != 0, na.rm = TRUE) ||
      !is_generative(fit) ||
      length(reactive_covariates(fit))
  ) {
    return(NA_real_)
  }
  fit <- unweighted(fit)
  draws <- typical_parameters(fit, 500)
  pairs <- ncol(draws) %/% 2
  replicate <- replicator(fit)
  divergence <- vapply(
    seq_len(2 * pairs),
    function(i) {
      both <- draws[, c(i, (i + pairs - 1) %% (2 * pairs) + 1), drop = FALSE]
      values <- unit_log_likelihoods(fit, both, replicate(both[, 1], derived_seed(fit$result$seed, i))[[1]]$model)
      values[1, ] - values[2, ]
    },
    numeric(length(fit_units(fit)$weight))
  )
  by_pair <- function(x) x[seq_len(pairs), , drop = FALSE] + x[pairs + seq_len(pairs), , drop = FALSE]
  importance <- apply(by_pair(-unit_log_likelihoods(fit, draws)), 2, function(x) {
    pmin(exp(x - log_mean_exp(x)), sqrt(pairs))
  })
  sum(colSums(importance * by_pair(t(matrix(divergence, ncol = 2 * pairs)))) / colSums(importance))
}

#' Leave-one-out cross-validation
#'
#' Leaves out a whole person at a time, or a whole household in a model that has them. A row with a
#' weight counts as that many people.
#'
#' @param x A Bayesian fit.
#' @param ... Passed to `loo::loo()`.
#' @param r_eff Numbers or `NULL`. The relative efficiency of the draws: one for all, or one for each person or
#'   household. By default it is worked out from the chains.
#' @return A `loo` object, for `loo::loo_compare()`.
#' @examplesIf requireNamespace("loo", quietly = TRUE)
#' fit <- latent_class(pcr + tf + ti ~ 1, subset(trachoma_sim, visit == 1), method = "bayes")
#' loo::loo(fit)
#' @exportS3Method loo::loo
loo.epilatent_fit <- function(x, ..., r_eff = NULL) { # nolint: object_name_linter.
  fit <- as_bayesian(x)
  weight <- fit_units(fit)$weight
  check_whole_weights(weight)
  values <- pointwise_log_likelihoods(fit)
  people <- rep(seq_along(weight), weight)
  if (is.null(r_eff)) {
    r_eff <- if (nrow(values) == ncol(fit$result$draws)) {
      (convergence(fit, t(values))$ess_bulk / nrow(values))[people]
    } else {
      1
    }
  }
  r_eff <- check_number(replace(r_eff, is.na(r_eff), 1), "r_eff", 0, several = TRUE)
  if (!length(r_eff) %in% c(1, length(people))) {
    abort(sprintf("`r_eff` must have one value, or %d.", length(people)))
  }
  loo::loo(values[, people, drop = FALSE], r_eff = rep_len(r_eff, length(people)), ...)
}
