# Estimates from posterior draws or bootstrap replicates.

# A table's kept values, with a column for each draw.
table_draws <- function(fit, table, draws) {
  # In slices, so that a large table never holds all its rows at all draws.
  slices <- split(seq_len(ncol(draws)), (seq_len(ncol(draws)) - 1) %/% max(1, 1e7 %/% length(table$keep)))
  values <- do.call(
    cbind,
    lapply(unname(slices), function(slice) {
      quantity_values(fit, table$quantity, draws[, slice, drop = FALSE])[table$keep, , drop = FALSE]
    })
  )
  for (row in which(lengths(table$steps)[table$keep] > 0)) {
    values[row, ] <- table$steps[table$keep][[row]][values[row, ] + 1]
  }
  logits <- which(table$logits[table$keep] %||% FALSE)
  values[logits, ] <- stats::plogis(values[logits, ])
  if (isTRUE(table$reciprocal)) 1 / values else values
}

is_constant <- function(x) isTRUE(max(x) == min(x) || max(x) - min(x) <= 1e-12 * abs(x[1]))

central_interval <- function(x, level) stats::quantile(x, (1 + c(-level, level)) / 2, names = FALSE)

shortest_interval <- function(x, level) {
  x <- sort(x)
  inside <- min(length(x) - 1, floor(level * length(x)))
  first <- which.min(diff(x, lag = inside))
  x[first + c(0, inside)]
}

# The peak of a kernel density, reflected at the ends of the scale so that it can lie there.
density_mode <- function(x, scale) {
  ends <- Filter(is.finite, scales[[scale]]$inverse(c(-Inf, Inf)))
  range <- stats::quantile(x, c(0, 0.995), names = FALSE)
  if (scale != "log") {
    range[2] <- max(x)
  }
  density <- stats::density(
    c(x, outer(-x, 2 * ends, `+`)),
    bw = 1.5 * stats::bw.nrd0(x),
    from = range[1],
    to = range[2],
    n = 1024
  )
  density$x[which.max(density$y)]
}

draw_summary <- function(x, scale, how) {
  x <- x[!is.na(x)]
  if (!length(x) || is_constant(x)) {
    return(c(x[1], if (length(x)) 0 else NA, x[1], x[1]))
  }
  estimate <- switch(how$point, median = stats::median(x), mean = mean(x), mode = density_mode(x, scale))
  c(
    estimate,
    stats::sd(x),
    if (how$interval == "hpd") shortest_interval(x, how$level) else central_interval(x, how$level)
  )
}

# The columns of a table's kept rows, from `how$draws`. With `notes`, also their convergence.
draw_estimates <- function(fit, table, how, notes = FALSE) {
  values <- table_draws(fit, table, how$draws)
  scale <- replace(replace(table$scale, isTRUE(table$reciprocal), "log"), table$logits, "logit")[table$keep]
  found <- vapply(seq_len(nrow(values)), function(i) draw_summary(values[i, ], scale[i], how), numeric(4))
  found <- list(estimate = found[1, ], std.error = found[2, ], conf.low = found[3, ], conf.high = found[4, ])
  if (notes && is_bayesian(fit)) {
    values[found$std.error %in% 0, ] <- 0
    checks <- convergence(fit, values)
    found[c("rhat", "ess")] <- list(checks$rhat, round(checks$ess_bulk))
  }
  c(found, if (notes) list(note = ifelse(found$std.error %in% 0, "fixed", "")))
}
