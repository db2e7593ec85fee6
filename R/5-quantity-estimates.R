#' Estimates and their uncertainty
#'
#' Every accessor returns a data frame of key columns followed by `estimate`, `std.error`,
#' `conf.low` and `conf.high`, and takes the arguments described here.
#'
#' @section Maximum likelihood:
#' Standard errors come from the delta method with the full covariance matrix. Intervals are formed
#' on the logit scale for probabilities and the log scale for rates, so none leaves its range.
#'
#' An estimate on the boundary, such as a sensitivity of 1, has no standard error and gets a
#' profile-likelihood interval. So does the interval of one so close to the boundary that its logit
#' has a standard error above 3. Where the data barely prefer a boundary, holding it fixed would
#' make other intervals too narrow, so all are then by profile unless you give `vcov`. Profile intervals
#' rest on the likelihood alone, whatever `vcov` is.
#'
#' Other estimates within two standard errors of a boundary have intervals that lie too far from it, as for a rare
#' infection and a test with false positives. Use `interval = "profile"` for those.
#'
#' A quantity that is not identified (see [check_identifiability()]) has neither standard error nor
#' interval. A fixed one has a standard error of 0.
#'
#' A row of `newdata` that lacks a value which the quantity needs gets `NA`.
#'
#' @section Bayesian fits:
#' Each quantity is worked out at every draw. The estimate is the posterior median, `std.error` the
#' posterior standard deviation, and the interval is central.
#'
#' @param fit A fit.
#' @param level Number. The coverage of the intervals.
#' @param vcov Matrix from [vcov()][vcov.epilatent_fit], `"robust"`, the result of [bootstrap()], or
#'   `NULL` for the observed information.
#' @param interval String or `NULL`. `"profile"` gives profile-likelihood intervals throughout, and
#'   `"delta"` none, not even on the boundary. For Bayesian fits, `"central"` or `"hpd"` for the
#'   highest-density interval.
#' @param point String or `NULL`. For Bayesian fits, `"median"`, `"mean"` or `"mode"`.
#' @param ... Not used: a misspelt argument is an error.
#' @name estimates
NULL

# How to estimate: from `draws` where there are any, or else by the delta method with `covariance`.
uncertainty <- function(fit, level = 0.95, vcov = NULL, interval = NULL, point = NULL) {
  how <- list(level = check_number(level, "level", 0, 1))
  announce_approximation(fit)
  # A planned study has one level, and no data to profile.
  if (!is.null(fit$result$planned_level)) {
    return(list(level = fit$result$planned_level, covariance = fit$result$covariance, interval = "delta"))
  }
  if (is_bayesian(fit)) {
    if (!is.null(vcov)) {
      abort("`vcov` is for fits by maximum likelihood.")
    }
    point <- check_choice(point, "point", c("median", "mean", "mode"))
    return(c(
      how,
      list(draws = fit$result$draws, point = point, interval = check_choice(interval, "interval", c("central", "hpd")))
    ))
  }
  if (!is.null(point)) {
    abort("`point` is for Bayesian fits.")
  }
  c(how, likelihood_uncertainty(fit, vcov, interval))
}

likelihood_uncertainty <- function(fit, vcov, interval) {
  if (inherits(vcov, "epilatent_fit") || (is.null(vcov) && !is.null(fit$bootstrap) && is.null(interval))) {
    return(list(
      replicates = bootstrap_replicates(vcov %||% fit, fit),
      covariance = fit$result$covariance,
      interval = check_choice(interval, "interval", "default")
    ))
  }
  list(
    soft = is.null(vcov) && rests_on_boundary(fit),
    covariance = engine_covariance(fit, vcov),
    interval = check_choice(interval, "interval", c("default", "delta", "profile"))
  )
}

# A table to estimate: a `quantity` for the engine, and `keys`, `scale` and `keep` with an entry for
# each of its values. A rate is near zero when it is small beside `unit`. If the table is given
# `reciprocal = TRUE`, one over each value is reported. It may also flag the values that are `logits` of what is
# reported, and have for each value the `steps` among which it counts from 0.
new_table <- function(quantity, keys, scale, keep = TRUE, unit = 1) {
  n <- nrow(keys)
  list(quantity = quantity, keys = keys, scale = rep_len(scale, n), keep = rep_len(keep, n), unit = rep_len(unit, n))
}

keeping <- function(table, keep) replace(table, "keep", list(table$keep & keep))

# A quantity whose values are sums: each term is in a `sum`, and is a `weight` times a `value` of the given quantity.
weighted_quantity <- function(quantity, sum, value, weight) {
  c(quantity, list(weighted = list(sum = c(sum), value = c(value), weight = c(weight))))
}

# Estimates a list of tables and stacks them. With `notes`, a last column marks special estimates.
estimate_tables <- function(fit, tables, how, notes = FALSE) {
  parts <- lapply(tables, function(table) {
    found <- if (is.null(how$draws)) {
      lapply(delta_estimates(fit, keeping(table, lengths(table$steps %||% list(NULL)) == 0), how), `[`, table$keep)
    } else {
      draw_estimates(fit, table, how, notes)
    }
    if (!is.null(how$replicates)) {
      found <- with_bootstrap_errors(found, fit, table, how)
    }
    if (any(lengths(table$steps)[table$keep] > 0, na.rm = TRUE)) {
      found <- with_stepped(found, fit, table, how)
    }
    if (!is.null(table$by_unit)) {
      found <- with_sampled_covariates(found, fit, table, how)
    }
    if (!is.null(table$keys$.household)) {
      found <- with_household_spread(found, fit, table, how)
    }
    keys <- take_rows(table$keys[names(table$keys) != ".household"], which(table$keep))
    without_stand_ins(keys, found[notes | names(found) != "note"])
  })
  if (length(parts) == 1) parts[[1]] else do.call(rbind, parts)
}

# Keys and estimates side by side, with NA where `with_stand_ins()` hid one.
without_stand_ins <- function(keys, found) {
  flags <- startsWith(names(keys), ".missing.")
  for (flag in names(keys)[flags]) {
    rows <- which(keys[[flag]])
    for (name in intersect(sub(".missing.", "", flag, fixed = TRUE), names(keys))) {
      keys[[name]][rows] <- NA
    }
    found <- lapply(found, replace, rows, NA)
  }
  replace_columns(keys, unhidden(c(keys[!flags], found)))
}

# Whether a response probability is on the boundary although the data barely prefer that.
rests_on_boundary <- function(fit) fit$result$soft_boundary

bootstrap_replicates <- function(source, fit) {
  if (is.null(source$bootstrap) || !identical(source$result$theta, fit$result$theta)) {
    abort("`vcov` must come from `bootstrap()` or `vcov()` of this fit.")
  }
  source$bootstrap$theta
}

with_bootstrap_errors <- function(found, fit, table, how) {
  spread <- draw_estimates(
    fit,
    table,
    list(draws = how$replicates, point = "median", interval = "central", level = how$level)
  )
  for (column in c("std.error", "conf.low", "conf.high")) {
    found[[column]] <- ifelse(found$note == "", spread[[column]], found[[column]])
  }
  found
}

# A value that moves in steps has no slope. Its interval is from draws: the fit's own, or else normal ones.
with_stepped <- function(found, fit, table, how) {
  theta <- fit$result$theta
  draws <- how$draws %||% how$replicates
  if (is.null(draws)) {
    axes <- eigen(how$covariance, symmetric = TRUE)
    # By the symmetric root, since the signs of the axes differ between libraries of linear algebra.
    noise <- matrix(with_seed(1, stats::rnorm(200 * length(theta))), length(theta))
    noise <- crossprod(axes$vectors, noise) * sqrt(pmax(0, axes$values))
    draws <- theta + axes$vectors %*% cbind(noise, -noise)
  }
  rows <- lengths(table$steps)[table$keep] > 0
  values <- table_draws(
    fit,
    keeping(table, lengths(table$steps) > 0),
    cbind(theta, draws[, evenly_spread(ncol(draws), 400)])
  )
  limits <- apply(values, 1, stats::quantile, (1 + c(-how$level, how$level)) / 2, type = 1, names = FALSE)
  own <- list(
    estimate = values[, 1],
    std.error = apply(values, 1, stats::sd),
    conf.low = pmin(limits[1, ], values[, 1]),
    conf.high = pmax(limits[2, ], values[, 1]),
    note = ""
  )
  for (name in intersect(names(own), names(found))) {
    found[[name]][rows] <- own[[name]]
  }
  found
}
