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
#' A quantity that is not identified (see [check_identifiability()]) has neither standard error nor
#' interval. A fixed one has a standard error of 0.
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
  if (inherits(vcov, "epilatent_fit") || (is.null(vcov) && !is.null(fit$bootstrap) && is.null(interval))) {
    replicates <- bootstrap_replicates(vcov %||% fit, fit)
    return(c(
      how,
      list(
        replicates = replicates,
        covariance = fit$result$covariance,
        interval = check_choice(interval, "interval", "default")
      )
    ))
  }
  c(
    how,
    list(
      soft = is.null(vcov) && rests_on_boundary(fit),
      covariance = engine_covariance(fit, vcov),
      interval = check_choice(interval, "interval", c("default", "delta", "profile"))
    )
  )
}

# A quantity's values, with a column for each column of `theta`.
quantity_values <- function(fit, quantity, theta) {
  values <- run_engine(
    "values",
    quantity = quantity,
    dimension = nrow(theta),
    theta = theta,
    control = fit$arguments$control
  )
  matrix(values, ncol = ncol(theta))
}

# A table to estimate: a `quantity` for the engine, and `keys`, `scale` and `keep` with an entry for
# each of its values. A rate is near zero when it is small beside `unit`. If the table is given
# `reciprocal = TRUE`, one over each value is reported.
new_table <- function(quantity, keys, scale, keep = TRUE, unit = 1) {
  n <- nrow(keys)
  list(quantity = quantity, keys = keys, scale = rep_len(scale, n), keep = rep_len(keep, n), unit = rep_len(unit, n))
}

# Estimates a list of tables and stacks them. With `notes`, a last column marks special estimates.
estimate_tables <- function(fit, tables, how, notes = FALSE) {
  parts <- lapply(tables, function(table) {
    found <- if (is.null(how$draws)) {
      lapply(delta_estimates(fit, table, how), `[`, table$keep)
    } else {
      draw_estimates(fit, table, how, notes)
    }
    if (!is.null(how$replicates)) {
      found <- with_bootstrap_errors(found, fit, table, how)
    }
    keys <- take_rows(table$keys, which(table$keep))
    replace_columns(keys, c(keys, found[notes | names(found) != "note"]))
  })
  if (length(parts) == 1) parts[[1]] else do.call(rbind, parts)
}

# Each scale's link, its inverse, the inverse's slope at a value, and the value's distance from the boundary.
scales <- list(
  identity = list(link = identity, inverse = identity, slope = function(x) 1 + 0 * x, room = function(x) Inf + x),
  log = list(link = log, inverse = exp, slope = identity, room = function(x) pmin(x, 1 / x)),
  logit = list(link = stats::qlogis, inverse = stats::plogis, slope = function(x) x * (1 - x), room = function(x) {
    pmin(x, 1 - x)
  }),
  correlation = list(link = atanh, inverse = tanh, slope = function(x) 1 - x^2, room = function(x) 1 - abs(x))
)

on_scale <- function(x, scale, what) {
  for (name in unique(scale)) {
    x[scale == name] <- suppressWarnings(scales[[name]][[what]](x[scale == name]))
  }
  x
}

# The engine's delta method, with each estimate's `note`: "", "fixed", "boundary" or "not identified".
classified_delta <- function(fit, table, covariance) {
  result <- fit$result
  found <- run_engine(
    "delta",
    quantity = table$quantity,
    theta = result$theta,
    covariance = covariance,
    flat = result$flat,
    control = fit$arguments$control
  )
  is_probability <- table$scale == "logit"
  found$estimate[is_probability] <- pmin(1, pmax(0, found$estimate[is_probability]))
  slope <- on_scale(found$estimate, table$scale, "slope")
  room <- on_scale(found$estimate / ifelse(table$scale == "log", table$unit, 1), table$scale, "room")
  found$link_error <- found$std_error / slope
  drifts <- found$drift > 0.01 * ifelse(table$scale == "identity", table$unit, slope)
  at_edge <- room < 1e-12 | (room < 1e-3 & (drifts | found$link_error > 20)) | (room < 1e-7 & is_probability)
  at_edge <- at_edge | (table$scale == "identity" & drifts & abs(found$estimate) > 8 * table$unit)
  if (!is.null(fit$plane)) {
    found$constant <- found$constant | fixed_on_plane(fit, table)
  }
  found$note <- ifelse(found$constant, "fixed", ifelse(at_edge, "boundary", ifelse(drifts, "not identified", "")))
  found$note[is.na(found$note) | is.na(found$estimate) | on_structural_ridge(fit, table)] <- "not identified"
  pinched <- c(FALSE, abs(result$theta) > 8)[(table$bounded_by %||% 0) + 1] |
    (!is.null(table$bounded_by) & found$std_error < 1e-6)
  found$near_edge <- found$note == "" & room < 0.05 & found$link_error > 3
  found$pinched <- found$note == "" & pinched
  found
}

fixed_on_plane <- function(fit, table) {
  free <- length(free_parameters(fit))
  values <- quantity_values(fit, on_plane(table$quantity, fit), matrix(sin(seq_len(2 * free)), free, 2))
  values[, 1] == values[, 2] | abs(values[, 1] - values[, 2]) < 1e-12 * abs(values[, 1])
}

delta_estimates <- function(fit, table, how) {
  found <- classified_delta(fit, table, how$covariance)
  note <- found$note
  centre <- on_scale(found$estimate, table$scale, "link")
  critical <- stats::qnorm((1 + how$level) / 2)
  limits <- cbind(
    on_scale(centre - critical * found$link_error, table$scale, "inverse"),
    on_scale(centre + critical * found$link_error, table$scale, "inverse")
  )
  limits[note != "", ] <- NA
  limits[note == "fixed", ] <- found$estimate[note == "fixed"]
  high <- !is.na(centre) & centre > ifelse(table$scale == "log", log(table$unit), 0)
  edge <- which(note == "boundary")
  end <- on_scale(ifelse(high, Inf, -Inf), table$scale, "inverse")
  limits[cbind(edge, 1 + high[edge])] <- end[edge]
  wanted <- switch(
    how$interval,
    default = note == "boundary" | found$near_edge | found$pinched | (note == "" & isTRUE(how$soft)),
    profile = note %in% c("", "boundary"),
    delta = FALSE
  )
  sides <- which(
    matrix(wanted & table$keep, length(note), 2) & !(note == "boundary" & cbind(!high, high)),
    arr.ind = TRUE
  )
  if (nrow(sides) > 0) {
    limits[sides] <- profile_limits(fit, table, found, sides, high, critical)
  }
  settled <- edge[(abs(found$estimate - end) < 1e-8 * table$unit)[edge]]
  note[found$pinched] <- "boundary"
  found <- list(
    estimate = replace(found$estimate, settled, end[settled]),
    std.error = ifelse(note == "", found$std_error, ifelse(note == "fixed", 0, NA_real_)),
    conf.low = limits[, 1],
    conf.high = limits[, 2],
    note = note
  )
  if (isTRUE(table$reciprocal)) reciprocal_estimates(found) else found
}

reciprocal_estimates <- function(found) {
  error <- ifelse(found$std.error == 0, 0, found$std.error / found$estimate^2)
  list(
    estimate = 1 / found$estimate,
    std.error = error,
    conf.low = 1 / found$conf.high,
    conf.high = 1 / found$conf.low,
    note = found$note
  )
}
