#' A fit in one row, and its coefficients in a table
#'
#' The sample size is the number of people with at least one result, or the sum of their weights,
#' in two-level models too. Adjusted BIC replaces it by (n + 2) / 24. Entropy is
#' 1 - sum(-p log p) / (N log k) over the N rows of [decode()]. Log-likelihoods leave out
#' multinomial constants, but `cbind()` responses include the binomial coefficient, as in `glm()`. In hazard
#' models the sample size is people where the call identifies them, and otherwise rows or trials.
#'
#' A Bayesian fit gives its log-likelihood at the posterior mean, no AIC or BIC (see
#' [compare_models()]), its largest `rhat`, its smallest `ess_bulk` and `ess_tail`, and its `divergences`.
#'
#' @param x,object A fit.
#' @param conf.int Logical. Whether to give intervals.
#' @param conf.level Number. Their coverage.
#' @param exponentiate Logical. Whether to give odds or rate ratios. Standard errors stay on the log
#'   scale. Coefficients that are no logarithms of those stay as they are, with a message: probits, covariances,
#'   the means of normal results, and the shapes, standard deviations and loading of hazard models.
#' @inheritParams estimates
#' @return `glance()`: a data frame with `logLik`, `df`, `nobs`, `AIC`, `BIC`, `aBIC`, `entropy` and
#'   `converged`. `tidy()`: a row for each coefficient, with its Wald test.
#' @examples
#' fit <- latent_class(mantoux + tine ~ 1, mantoux, latent = ~population, weights = n)
#' glance(fit)
#' tidy(fit, exponentiate = TRUE)
#' @export
glance.epilatent_fit <- function(x, ...) {
  check_no_dots(...)
  fit <- as_fit(x)
  announce_approximation(fit)
  glance_with(fit, state_entropy(fit))
}

glance_with <- function(fit, entropy) {
  df <- length(free_parameters(fit))
  maximum <- if (is_bayesian(fit)) NA_real_ else fit$result$log_likelihood
  row <- list2DF(list(
    logLik = fit$result$log_likelihood,
    df = df,
    nobs = fit$nobs,
    AIC = 2 * (df - maximum),
    BIC = bic(maximum, df, fit$nobs),
    aBIC = bic(maximum, df, (fit$nobs + 2) / 24),
    entropy = entropy,
    converged = fit$result$converged
  ))
  if (is_bayesian(fit)) {
    cbind(row, fit$result[c("rhat", "ess_bulk", "ess_tail")], divergences = sum(fit$result$divergences))
  } else {
    row
  }
}

#' @rdname glance.epilatent_fit
#' @export
tidy.epilatent_fit <- function(
  x,
  conf.int = TRUE, # nolint: object_name_linter.
  conf.level = 0.95, # nolint: object_name_linter.
  exponentiate = FALSE,
  vcov = NULL,
  interval = NULL,
  point = NULL,
  ...
) {
  check_no_dots(...)
  fit <- as_fit(x)
  table <- estimate_tables(fit, list(coefficient_table(fit)), uncertainty(fit, conf.level, vcov, interval, point))
  # A standard deviation of zero is on the boundary, where the Wald test does not hold.
  is_sd <- shown_coefficients(fit) %in% unlist(fit$layout$variances$sets)
  statistic <- ifelse(table$std.error > 0 & !is_sd, table$estimate / table$std.error, NA)
  if (!is_bayesian(fit)) {
    table <- cbind(
      table[1:3],
      statistic = statistic,
      p.value = 2 * stats::pt(-abs(statistic), error_df(fit)),
      table[4:5]
    )
  }
  ratios <- c("estimate", "conf.low", "conf.high")
  if (check_flag(exponentiate, "exponentiate")) {
    logs <- !shown_coefficients(fit) %in% unlogged_numbers(fit)
    if (!all(logs)) {
      inform(sprintf("Not log ratios, and so not exponentiated: %s.", listed(code(table$term[!logs]))))
    }
    table[logs, ratios] <- exp(table[logs, ratios])
  }
  if (check_flag(conf.int, "conf.int")) table else table[setdiff(names(table), ratios[-1])]
}

# The coefficients that are not the logarithms of odds, of rates or of their ratios.
unlogged_numbers <- function(fit) {
  layout <- fit$layout
  probit <- Filter(function(block) block$link == "probit", fit$model$parts$response$blocks)
  normal <- Filter(function(block) identical(block$kind, "normal"), fit$model$parts$response$blocks)
  c(
    unlist(lapply(normal, function(block) block$parameter[, 1, ])),
    if (identical(layout$serology$measured$kind, "normal")) layout$serology$measured$parameters[1:2],
    unlist(lapply(c(probit, fit$model$parts$covariance$blocks), `[[`, "parameter")),
    unlist(c(lapply(layout$processes, `[[`, "shape"), layout$variances$sets, layout$psi))
  )
}

#' @rdname glance.epilatent_fit
#' @export
logLik.epilatent_fit <- function(object, ...) {
  fit <- as_fit(object)
  structure(fit$result$log_likelihood, df = length(free_parameters(fit)), nobs = fit$nobs, class = "logLik")
}

#' @rdname glance.epilatent_fit
#' @export
nobs.epilatent_fit <- function(object, ...) as_fit(object)$nobs

#' @importFrom stats fitted
#' @export
fitted.epilatent_latent <- function(object, ...) {
  check_no_dots(...)
  predict(object)
}

#' @export
fitted.epilatent_hazard <- function(object, ...) {
  check_no_dots(...)
  augment(object)$.fitted
}

#' @importFrom stats residuals
#' @export
residuals.epilatent_fit <- function(object, ...) {
  abort("A single result has no useful residual in these models.", "`check_fit()` gives residuals of counts.")
}

bic <- function(log_likelihood, df, n) -2 * log_likelihood + df * log(n)
