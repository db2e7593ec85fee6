#' How far the estimates move with the priors
#'
#' Samples the model again under other priors, and sets each posterior median beside the fit's own.
#' By default every prior is made half as informative, and then twice as informative, about the same centre.
#'
#' @param fit A Bayesian fit.
#' @param priors List or `NULL`. Other priors as the model function takes them, or a named list of such
#'   lists. Each key replaces the fit's prior of that key, and the others stay.
#' @return A data frame with a row for each `parameter` and set of `priors`: the fit's `estimate` and
#'   `std.error`, the `alternative` estimate and its `alternative.std.error`, and the `shift` between
#'   the estimates in posterior standard deviations. Monte Carlo error alone gives shifts of up to about 0.1.
#' @examples
#' fit <- latent_class(stool + serology ~ 1, strongyloides,
#'   weights = n, method = "bayes",
#'   priors = list(sensitivity = prior_beta(3, 3), specificity = prior_beta(mode = 0.9, lower = 0.6))
#' )
#' prior_sensitivity(fit)
#' @export
prior_sensitivity <- function(fit, priors = NULL) {
  fit <- as_bayesian(fit)
  if (is.null(priors)) {
    sets <- lapply(c(weaker = 0.5, stronger = 2), function(power) {
      replace(fit$priors, "terms", list(scale_terms(fit$priors$terms, power)))
    })
  } else {
    prior_keys <- c(latent_prior_keys, hazard_prior_keys)
    is_set <- function(x) is.list(x) && !is_prior(x) && all(names(x) %in% prior_keys)
    several <- is.list(priors) &&
      !is.null(names(priors)) &&
      !any(names(priors) %in% prior_keys) &&
      all(vapply(priors, is_set, NA))
    sets <- lapply(if (several) priors else list(alternative = priors), function(changes) {
      own <- check_priors(fit$arguments$priors, prior_keys)
      changes <- check_priors(changes, prior_keys)
      set <- prior_terms(fit, replace(own, names(changes), changes))
      warn_about_idle_priors(list(set), changes)
      set
    })
  }
  own <- named_draws(fit)
  estimate <- apply(own, 1, stats::median)
  error <- apply(own, 1, stats::sd)
  control <- replace(fit$arguments$control, "seed", given_seed(fit))
  tables <- Map(
    function(set, name) {
      other <- estimate_fit(replace(fit, c("priors", "result"), list(set, NULL)), control)
      values <- named_values(other, other$result$draws)[rownames(own), , drop = FALSE]
      alternative <- apply(values, 1, stats::median)
      data.frame(
        parameter = rownames(own),
        priors = name,
        estimate,
        std.error = error,
        alternative,
        alternative.std.error = apply(values, 1, stats::sd),
        shift = (alternative - estimate) / error,
        row.names = NULL
      )
    },
    sets,
    names(sets)
  )
  do.call(rbind, unname(tables))
}
