#' The age by which a share of people have been infected
#'
#' The median age at first infection, or any other quantile, among people who are uninfected at birth or at `entry`.
#' Reversion, clearance and errors of the test play no part. With a clock such as the calendar year, the age is that
#' at which the share would be reached if the rates of the given year went on. It is `Inf` if that never happens. In a
#' joint model it is that of the routine process.
#'
#' @inheritParams force_of_infection
#' @param x A fit of a hazard model.
#' @param probs Numbers between 0 and 1.
#' @param entry Number or `NULL` for birth.
#' @return A data frame keyed by `probability` and the covariates. See [estimates].
#' @examples
#' fit <- infection_hazard(positive ~ net, subset(malaria_sim, clinical == 0), "lognormal", age = age)
#' quantile(fit, c(0.1, 0.25))
#' @importFrom stats quantile
#' @export
quantile.epilatent_hazard <- function(
  x,
  probs = 0.5,
  newdata = NULL,
  ...,
  entry = NULL,
  effects = c("average", "zero"),
  level = 0.95,
  vcov = NULL,
  interval = NULL,
  point = NULL
) {
  check_no_dots(...)
  fit <- as_fit(x)
  probs <- check_number(probs, "probs", 0, 1, several = TRUE)
  entry <- check_entry(entry)
  process <- names(fit$layout$processes)[1]
  if (any(uses_age(fit, joint_recipe(fit, c(process, "slopes"))))) {
    abort("Quantiles need the age to be left to the baseline, `piecewise()` or `spline()`.")
  }
  points <- hazard_points(fit, process, rep(entry %||% 0, length(probs)), newdata, entry, by_period = TRUE)
  quantity <- curve_quantity(fit, process, points, "quantile", effects)
  quantity$ages <- rep_len(probs, nrow(points$keys))
  keys <- replace_columns(points$keys, c(list(probability = quantity$ages), points$keys[-1]))
  table <- new_table(quantity, keys, "log", unit = fit$layout$scale)
  found <- estimate_tables(fit, list(table), uncertainty(fit, level, vcov, interval, point))
  found[is.infinite(found$estimate), c("std.error", if (!is_bayesian(fit)) "conf.low")] <- NA
  found
}

#' @export
quantile.epilatent_latent <- function(x, ...) {
  abort("`quantile()` gives the age at infection in a hazard model.", "`sojourn_times()` gives the time in a state.")
}
