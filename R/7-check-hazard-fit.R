# What the data of a hazard model show in bands of age.

# The records as the data show them: a band at its middle, and a measured result by its side of the best cut-off.
shown_records <- function(fit) {
  observations <- fit$observations
  records <- observations$records
  if (!is.null(fit$layout$serology)) {
    row <- match(records$row, observations$rows)
    records$to <- observations$outcomes$age[row]
  }
  if (!is.null(fit$layout$serology$measured)) {
    found <- lapply(observations$numbers, `[`, observations$outcomes$code[row])
    is_high <- found$value > assay_cutoff(fit) | (found$side %||% 0) > 0
    records$kind <- record_kinds[1 + (is_high == observations$coding$high)]
  }
  records
}

# The edges of bands of age: those given, or of so many bands with about as many records each.
age_breaks <- function(fit, breaks) {
  ages <- shown_records(fit)$to
  ages <- ages[ages > 0 & ages < (fit$layout$open_end %||% Inf)]
  if (length(breaks) == 1) {
    breaks <- c(
      0,
      stats::quantile(ages, seq_len(check_count(breaks, "breaks", most = 200)) / breaks, names = FALSE, type = 1)
    )
  }
  breaks <- sort(unique(check_number(breaks, "breaks", 0, several = TRUE, closed = TRUE)))
  if (length(breaks) < 2 || !any(ages >= breaks[1] & ages <= max(breaks))) {
    abort(sprintf("`breaks` must enclose some of the data's ages, which run from %.3g to %.3g.", min(ages), max(ages)))
  }
  breaks
}

# Functions that make rows of `age_profile()` from some of the `records`: for a `share`, and for a `rate`.
band_counters <- function(fit, records, breaks) {
  weight <- records$weight * (fit$observations$unit_weight[records$row] %||% 1)
  bands <- length(breaks) - 1
  band <- findInterval(records$to, breaks, left.open = TRUE, rightmost.closed = TRUE)
  count <- function(which, x = 1) {
    which <- which & band >= 1 & band <= bands
    group_sums((weight * x)[which], band[which], bands)
  }
  # A band is shown at the mean age of what it holds.
  row <- function(measure, events, size, ages) {
    data.frame(measure, from = breaks[-(bands + 1)], to = breaks[-1], age = ages / size, size, observed = events / size)
  }
  share <- function(positive, tested) row("prevalence", count(positive), count(tested), count(tested, records$to))
  rate <- function(measure, event, from, which) {
    totals <- vapply(
      seq_len(bands),
      function(band) {
        ends <- lapply(list(from, records$to), function(age) pmin(pmax(age, breaks[band]), breaks[band + 1]))
        time <- weight * (records$ratio %||% 1) * (ends[[2]] - ends[[1]]) * which
        c(sum(time), sum(time * (ends[[1]] + ends[[2]]) / 2))
      },
      numeric(2)
    )
    row(measure, count(event), totals[1, ], totals[2, ])
  }
  list(share = share, rate = rate)
}

#' @export
age_profile.epilatent_hazard <- function(fit, breaks) {
  is_status <- fit$layout$processes[[1]]$status
  records <- if (is_status) shown_records(fit) else timed_records(fit)
  count <- band_counters(fit, records, breaks)
  own <- records$process == 1
  event <- own & records$kind != record_kinds[["survived"]]
  if (is_status) count$share(event, own) else count$rate("events", event, records$from, own)
}

#' @export
age_profile.epilatent_sis_visits <- function(fit, breaks) {
  records <- fit$observations$records
  count <- band_counters(fit, records, breaks)
  onset <- records$kind == sis_kinds[["onset"]]
  rbind(
    count$share(records$kind == sis_kinds[["positive"]], records$kind < sis_kinds[["onset"]]),
    count$rate("symptomatic infections", onset & !records$first, records$to[fit$observations$before], TRUE)
  )
}

# Edges that give each age a band of its own where there are enough results at each, as in a table of counts.
point_breaks <- function(fit) {
  records <- shown_records(fit)
  ages <- sort(unique(records$to[records$weight > 0 & records$to > 0 & records$to < (fit$layout$open_end %||% Inf)]))
  results <- sum(records$weight * (fit$observations$unit_weight[records$row] %||% 1))
  if (length(ages) <= 12 || (length(ages) <= 120 && results >= 8 * length(ages))) c(0, ages) else age_breaks(fit, 12)
}

# The records with each event in a span shared among quantiles of its fitted age there. Midpoints would give rates
# that depend on when people were seen, which simulations cannot copy. Records take different quantiles, so that
# like spans do not heap. Each has its fitted hazard `ratio`, which frees rates of who was followed for longest.
timed_records <- function(fit, shares = 6) {
  records <- fit$observations$records
  theta <- fit$result$theta
  process <- fit$model$processes[[1]]
  # Under clocks the engine applies the covariates.
  clocked <- if (!is.null(process$courses)) list(list(process = process, row = fit$model$records$row))
  linear <- drop(process$x %*% theta[process$parameters]) * is.null(clocked)
  ratio <- exp(linear)[if (is.null(clocked)) fit$model$records$row else rep(1, nrow(records))] * predicted_frailty(fit)
  records$ratio <- ratio / exp(mean(linear))
  spans <- which(records$kind == record_kinds[["within"]])
  each <- rep(spans[records$to[spans] < (fit$layout$open_end %||% Inf)], each = shares)
  ratio <- ratio[each]
  baseline <- baseline_at(fit, 1, theta, list(clocked = clocked))
  timed <- take_rows(records, each)
  chance <- -expm1(-ratio * follow_baseline(baseline, timed$from, timed$to, rows = each))
  quantile <- (rep_len(seq_len(shares), length(each)) - (each * 0.618034) %% 1) / shares
  age <- follow_baseline(baseline, timed$from, timed$to, -log1p(-quantile * chance) / ratio, each)
  timed[c("to", "weight")] <- list(pmin(age, timed$to), timed$weight / shares)
  stack_records(take_rows(records, setdiff(seq_len(nrow(records)), spans)), timed)
}

# About the mean hazard ratio of each record's random effects, given the data. Frail people have more spells, and
# simulations give those spells new effects, so rates are alike in both only per time weighted by this.
predicted_frailty <- function(fit) {
  units <- fit$model$units
  theta <- fit$result$theta
  loadings <- fit$model$effects$loadings[[1]]
  q <- length(loadings) - 1
  if (q == 0) {
    return(1)
  }
  found <- inferred(fit, cbind(theta))[[1]]
  log_mean <- function(loading, first, second) loading * first + loading^2 * (second - first^2) / 2
  person <- findInterval(seq_along(units$process), units$first_group)
  moments <- t(matrix(found$people, q + q^2))[person, , drop = FALSE]
  own <- seq_len(q)
  effect <- rowSums(log_mean(
    sweep(units$covariates, 2, theta[unlist(loadings[-1])], `*`),
    moments[, own],
    moments[, own * (q + 1)]
  ))
  if (length(loadings[[1]])) {
    moments <- matrix(found$households, 2)[, findInterval(person, units$first_person), drop = FALSE]
    effect <- effect + log_mean(theta[loadings[[1]]], moments[1, ], moments[2, ])
  }
  exp(effect)[fit$observations$group]
}

#' @export
check_model.epilatent_hazard <- function(fit, times, breaks, seed) {
  refuse_survey(
    fit,
    "`check_fit()` of a hazard model",
    "its simulations would be simple random samples",
    "`plot(fit, \"prevalence\")` shows the weighted shares by age."
  )
  times <- check_count(times, "times", least = 2)
  breaks <- age_breaks(fit, breaks)
  table <- age_profile(fit, breaks)
  replicate <- replicator(unweighted(fit))
  draws <- typical_parameters(fit, times)
  runs <- map_tasks(
    times,
    function(i) {
      attempt(age_profile(replicate(draws[, (i - 1) %% ncol(draws) + 1], engine_seed())[[1]], breaks)$observed)
    },
    seed
  )
  simulated <- do.call(cbind, successes(runs, "They are left out."))
  limits <- apply(simulated, 1, stats::quantile, c(0.025, 0.975), na.rm = TRUE)
  table[c("fitted", "low", "high")] <- list(rowMeans(simulated, na.rm = TRUE), limits[1, ], limits[2, ])
  table$residual <- (table$observed - table$fitted) / apply(simulated, 1, stats::sd, na.rm = TRUE)
  # Scaled by the simulations alone, the data would stand out from a few of them by chance.
  pooled <- cbind(table$observed, simulated)
  residuals <- (pooled - rowMeans(pooled, na.rm = TRUE)) / apply(pooled, 1, stats::sd, na.rm = TRUE)
  squares <- rowsum(replace(residuals^2, !is.finite(residuals), 0), table$measure, reorder = FALSE)
  statistics <- data.frame(
    statistic = paste("squared residuals of", rownames(squares)),
    value = squares[, 1],
    p.value = exceedance(squares[, 1], squares[, -1, drop = FALSE]),
    row.names = NULL
  )
  poor <- rownames(squares)[statistics$p.value <= 0.05]
  advice <- if (length(poor)) {
    sprintf(
      "The fit misses the pattern by age of %s. Try %s`piecewise()` or `spline()` of age or year.",
      paste(poor, collapse = " and "),
      if (all(names(baselines) %in% fit$arguments$baseline)) "" else "another baseline, or "
    )
  } else {
    "There is no sign of misfit by age."
  }
  list(
    method = sprintf("Observed against fitted by age, from %s", how_many(ncol(simulated), "simulation")),
    statistics = statistics,
    by_age = take_rows(table, which(table$size > 0)),
    advice = advice
  )
}
