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
      "The fit misses the pattern by age of %s. Try %scovariates that change with age.",
      paste(poor, collapse = " and "),
      if (all(names(baselines) %in% fit$arguments$baseline)) "" else "another baseline, or "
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
