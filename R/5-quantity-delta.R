# Standard errors and intervals by the delta method, and which estimates it cannot serve.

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

# Whether estimates have little `room` to a boundary, and an error on their link's scale of more than the `least`.
is_near_edge <- function(room, link_error, least = 3) room < 0.05 & link_error > least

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
  found$estimate[is.na(found$estimate)] <- NA
  slope <- on_scale(found$estimate, table$scale, "slope")
  room <- on_scale(found$estimate / ifelse(table$scale == "log", table$unit, 1), table$scale, "room")
  found$link_error <- found$std_error / slope
  drifts <- found$drift > 0.01 * ifelse(table$scale == "identity", table$unit, slope)
  at_edge <- room < 1e-12 | (room < 1e-3 & (drifts | found$link_error > 20)) | (room < 1e-7 & is_probability)
  at_edge <- at_edge | (table$scale == "identity" & drifts & abs(found$estimate) > 8 * table$unit)
  # The likelihood of data without a negative result is level long before the rate is large.
  if (isTRUE(fit$layout$all_infected)) {
    endless <- drifts & (table$scale != "identity" | (table$keys[["term"]] %||% "") == "(Intercept)")
    found$estimate[endless] <- ifelse(is_probability, 1, Inf)[endless]
    at_edge <- at_edge | endless
  }
  if (!is.null(fit$plane)) {
    found$constant <- found$constant | fixed_on_plane(fit, table)
  }
  found$note <- ifelse(found$constant, "fixed", ifelse(at_edge, "boundary", ifelse(drifts, "not identified", "")))
  found$note[is.na(found$note) | is.na(found$estimate) | on_structural_ridge(fit, table)] <- "not identified"
  pinched <- c(FALSE, abs(result$theta) > 8)[(table$bounded_by %||% 0) + 1] |
    (!is.null(table$bounded_by) & found$std_error < 1e-6 * table$unit)
  if (!is.null(table$made_of)) {
    parts <- classified_delta(fit, table$made_of$table, covariance)
    pinched <- rowSums(matrix((parts$note == "boundary" | parts$near_edge)[table$made_of$values], length(room))) > 0
  }
  found$near_edge <- found$note == "" & is_near_edge(room, found$link_error)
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
  critical <- critical_value(fit, how$level)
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
  open <- note == "not identified" & table$scale == "logit"
  found$estimate[open] <- on_boundary(found$estimate[open])
  found <- list(
    estimate = replace(found$estimate, settled, end[settled]),
    std.error = ifelse(note == "", found$std_error, ifelse(note == "fixed", 0, NA_real_)),
    conf.low = limits[, 1],
    conf.high = limits[, 2],
    note = note
  )
  if (isTRUE(table$reciprocal)) reciprocal_estimates(found) else from_logits(found, which(table$logits %||% FALSE))
}

from_logits <- function(found, rows) {
  found$std.error[rows] <- found$std.error[rows] * stats::dlogis(found$estimate[rows])
  for (name in c("estimate", "conf.low", "conf.high")) {
    found[[name]][rows] <- stats::plogis(found[[name]][rows])
  }
  found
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

# By how much a survey's design multiplies the variance of each value. Only those `wanted` are worked out in full.
design_effects <- function(fit, table, found, wanted) {
  if (!is_survey(fit)) {
    return(rep(1, length(found$note)))
  }
  own <- (found$std_error / classified_delta(fit, table, fit$result$survey$unadjusted)$std_error)^2
  at_edge <- setdiff(wanted, which(found$note == "" & !found$near_edge & is.finite(own) & own > 0))
  if (length(at_edge)) replace(own, at_edge, boundary_effects(fit, table$quantity, at_edge)) else own
}

# The limits at `sides`, a matrix of positions and of 1 for lower or 2 for upper. `found` is the delta
# method's result, and `high` says which values are nearer the top of their scale.
profile_limits <- function(fit, table, found, sides, high, critical) {
  found$effect <- design_effects(fit, table, found, sides[, 1])
  requests <- lapply(seq_len(nrow(sides)), function(request) {
    i <- sides[request, 1]
    profile_request(
      i,
      sides[request, 2] == 2,
      lapply(c(found, table[c("scale", "unit")], list(high = high)), `[`, i),
      critical,
      fit$nobs
    )
  })
  limits <- run_engine(
    "profile",
    model = on_plane(fit$model, fit),
    quantity = on_plane(table$quantity, fit),
    theta = fit$result$theta[free_parameters(fit)],
    # Where everyone is infected, prevalences at the estimate are 1 to the last digit, and cannot be pulled on.
    start = (if (isTRUE(fit$layout$all_infected)) starting_points(fit)$centre else fit$result$theta)[free_parameters(
      fit
    )],
    requests = requests,
    control = fit$arguments$control
  )
  if (anyNA(limits)) {
    warn(sprintf("%s could not be found.", how_many(sum(is.na(limits)), "profile-likelihood limit")))
  }
  replace(limits, is.na(limits), NA)
}

# A first guess at one limit of a `value`, and a modest step, both on its unbounded scale.
profile_request <- function(index, upper, value, critical, n) {
  sign <- if (upper) 1 else -1
  plain <- value$scale == "identity"
  size <- if (plain) value$unit else 1
  step <- if (value$note == "boundary") size else min(value$link_error, if (plain) 3 * size else 1)
  step <- max(step, 1e-8 * min(1, size), value$pinched * if (plain) 0.003 * size else 0.05)
  guess <- scales[[value$scale]]$link(value$estimate) + sign * critical * step
  if ((value$note == "boundary" || value$near_edge) && value$high != upper) {
    # The rule of three, near enough, unless the estimate is already further in.
    inward <- (value$scale == "log") * log(value$unit) - sign * size * log(max(2, n / 8))
    guess <- sign * max(sign * inward, sign * guess, na.rm = TRUE)
  }
  list(
    index = index,
    upper = upper,
    scale = value$scale,
    guess = guess,
    step = step,
    critical = critical * sqrt(value$effect)
  )
}

# Which of a table's values change along the structural ridge.
on_structural_ridge <- function(fit, table) {
  ridge <- fit$result$unidentified
  if (is.null(ridge)) {
    return(logical(length(table$keep)))
  }
  found <- run_engine(
    "delta",
    quantity = table$quantity,
    theta = ridge$theta,
    covariance = fit$result$covariance,
    flat = ridge$flat,
    control = fit$arguments$control
  )
  (found$drift > 1e-4 * ifelse(table$scale == "identity", table$unit, on_scale(found$estimate, table$scale, "slope")) &
    !found$constant) %in%
    TRUE
}

# Estimates only approach a boundary. This puts them on it.
on_boundary <- function(probabilities) {
  ifelse(abs(probabilities - round(probabilities)) < 1e-9, round(probabilities), probabilities)
}
