# The table and statistics of `check_fit()` for a hazard model.

check_hazard_fit <- function(fit, times, breaks, seed) {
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
  residuals <- (cbind(table$observed, simulated) - table$fitted) / apply(simulated, 1, stats::sd, na.rm = TRUE)
  table$residual <- residuals[, 1]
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
      "The fit misses the pattern by age of %s. Try another baseline, or covariates that change with age.",
      paste(poor, collapse = " and ")
    )
  } else {
    "There is no sign of misfit by age."
  }
  list(
    method = sprintf("Observed against fitted by age, from %s", counted(ncol(simulated), "simulation")),
    statistics = statistics,
    by_age = take_rows(table, which(table$size > 0)),
    advice = advice
  )
}

# The edges of bands of age: those given, or of so many bands with about as many records each.
age_breaks <- function(fit, breaks) {
  ages <- fit$observations$records$to[fit$observations$records$to > 0]
  if (length(breaks) == 1) {
    breaks <- c(
      0,
      stats::quantile(ages, seq_len(check_count(breaks, "breaks", most = 200)) / breaks, names = FALSE, type = 1)
    )
  }
  sort(unique(check_number(breaks, "breaks", 0, several = TRUE, closed = TRUE)))
}

# Prevalence, and events per time at risk, in bands of age. An event in a span is put at its middle.
age_profile <- function(fit, breaks) {
  records <- fit$observations$records
  weight <- records$weight * (fit$observations$unit_weight[records$row] %||% 1)
  bands <- length(breaks) - 1
  count <- function(age, which) {
    band <- findInterval(age, breaks, left.open = TRUE, rightmost.closed = TRUE)
    which <- which & band >= 1 & band <= bands
    group_sums(weight[which], band[which], bands)
  }
  time <- function(from, to, which) {
    vapply(
      seq_len(bands),
      function(band) sum((weight * pmax(0, pmin(to, breaks[band + 1]) - pmax(from, breaks[band])))[which]),
      0
    )
  }
  row <- function(measure, events, size) {
    data.frame(
      measure,
      from = breaks[-(bands + 1)],
      to = breaks[-1],
      age = (pmax(breaks[-(bands + 1)], fit$layout$ages[1]) + breaks[-1]) / 2,
      size,
      observed = events / size
    )
  }
  kind <- records$kind
  if (!is.null(fit$layout$sis)) {
    return(rbind(
      row(
        "prevalence",
        count(records$to, kind == sis_kinds[["positive"]]),
        count(records$to, kind != sis_kinds[["onset"]])
      ),
      row(
        "symptomatic infections",
        count(records$to, kind == sis_kinds[["onset"]] & !records$first),
        time(records$to[fit$observations$before], records$to, TRUE)
      )
    ))
  }
  middle <- ifelse(kind == record_kinds[["within"]], (records$from + records$to) / 2, records$to)
  own <- records$process == 1
  event <- own & kind != record_kinds[["survived"]]
  if (fit$layout$processes[[1]]$status) {
    row("prevalence", count(records$to, event), count(records$to, own))
  } else {
    row("events", count(middle, event), time(records$from, middle, own))
  }
}
