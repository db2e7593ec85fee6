# The tables and statistics of `check_fit()` for a latent model.

check_latent_fit <- function(fit, times, seed) {
  if (length(fit$visits$codings) > 100) {
    abort("`check_fit()` takes up to 100 tests.")
  }
  cuts <- median_cuts(fit)
  tables <- fit_tables(fit, fit$result$theta, cuts)
  p <- if (times > 0) check_p_values(fit, tables, cuts, times, seed) else NA * fit_statistics(tables)
  parts <- c("statistics", "pairs", "across")
  p <- split(p, factor(rep(parts, vapply(tables[parts], nrow, 0L)), parts))
  for (part in parts) {
    tables[[part]]$p.value <- p[[part]]
  }
  tables[parts[-1]] <- lapply(tables[parts[-1]], function(table) take_rows(table, which(table$n > 0)))
  kind <- if (is_bayesian(fit)) "posterior predictive" else "bootstrap"
  method <- paste0(
    "Observed against expected results",
    if (times > 0) sprintf(", with %s p-values from %s", kind, counted(times, "replicate"))
  )
  c(list(method = method), tables, list(advice = paste0(misfit_caveat(tables, fit), misfit_advice(tables, fit))))
}

# Why a misfit may be no fault of the model; NULL if there is none, or no such reason.
misfit_caveat <- function(tables, fit) {
  gaps <- if (!isTRUE(all(tables$statistics$p.value > 0.05))) dependent_gaps(fit)
  if (!is.null(gaps)) {
    paste0(
      "These tables may mislead, because ",
      gaps,
      ". The fit allows for that, but the expected counts do not, so even a true model can misfit,",
      " and `compare_models()` is the safer guide. "
    )
  }
}

# Each test's lowest category that counts as positive.
median_cuts <- function(fit) {
  vapply(
    result_frequencies(fit$model),
    function(counts) which.min(abs(cumsum(counts) / sum(counts) - 0.5)[-length(counts)]) + 1L,
    0L
  )
}

fit_statistics <- function(tables) c(tables$statistics$value, tables$pairs$statistic, tables$across$statistic)

check_p_values <- function(fit, tables, cuts, times, seed) {
  wanted <- tables$statistics$statistic
  statistics <- function(fit, theta) {
    tables <- fit_tables(fit, theta, cuts, any(startsWith(wanted, "histories")))
    tables$statistics <- tables$statistics[match(wanted, tables$statistics$statistic), ]
    fit_statistics(tables)
  }
  if (!is_bayesian(fit)) {
    task <- refit_task(simulating(fit), list(fit$result$theta), 2, function(fits) {
      statistics(fits[[1]], fits[[1]]$result$theta)
    })
    return(exceedance(
      fit_statistics(tables),
      do.call(cbind, successes(map_tasks(max(2, times), task, seed), "They are left out."))
    ))
  }
  replicate <- replicator(unweighted(fit))
  draws <- typical_parameters(fit, times)
  excess <- function(i) statistics(replicate(draws[, i], engine_seed())[[1]], draws[, i]) - statistics(fit, draws[, i])
  exceedance(0, do.call(cbind, map_tasks(ncol(draws), excess, seed)))
}

# The patterns of results at a visit, as a matrix of codes with their `observed` counts: those seen,
# and in a small table the complete ones that were not.
visit_patterns <- function(fit) {
  panel <- fit$model$panel
  sizes <- category_counts(fit)
  codes <- do.call(cbind, panel$results)
  observed <- group_sums(fit$visits$weight[fit$visits$person], panel$step_pattern, nrow(codes))
  if (prod(sizes) <= 256 && any(rowSums(codes == 0) == 0)) {
    codes <- rbind(codes, unname(as.matrix(expand.grid(lapply(sizes, seq_len)))))
  }
  rows <- number_rows(list(codes))
  observed <- group_sums(c(observed, numeric(nrow(codes) - length(observed))), rows$group, length(rows$first))
  kept <- which(rowSums(codes[rows$first, , drop = FALSE]) > 0)
  kept <- kept[do.call(order, asplit(codes[rows$first[kept], , drop = FALSE], 2))]
  list(codes = codes[rows$first[kept], , drop = FALSE], observed = observed[kept])
}

# Pearson's and the likelihood-ratio statistic, from the cells that were seen; the others add their expected counts.
chi_squared <- function(observed, expected) {
  seen <- observed > 0
  pmax(
    0,
    c(
      sum(observed[seen]^2 / expected[seen]) - sum(observed),
      2 * sum(observed[seen] * log(observed[seen] / expected[seen]))
    )
  )
}

agreement_table <- function(counts, keys) {
  counts <- matrix(counts, 8)
  # Observed counts are summed over states, which leaves rounding error.
  counts[1:4, ] <- signif(counts[1:4, ], 10)
  n <- colSums(counts[1:4, , drop = FALSE])
  observed <- counts[1, ] + counts[4, ]
  expected <- counts[5, ] + counts[8, ]
  statistic <- colSums(
    (counts[1:4, , drop = FALSE] - counts[5:8, , drop = FALSE])^2 / pmax(counts[5:8, , drop = FALSE], 1e-10)
  )
  list2DF(c(
    keys,
    list(
      n = n,
      observed = observed,
      expected = expected,
      residual = (observed - expected) / sqrt(pmax(1e-10, expected * (1 - expected / n))),
      statistic = statistic
    )
  ))
}

fit_tables <- function(fit, theta, cuts, with_histories = TRUE) {
  tests <- names(fit$visits$codings)
  patterns <- visit_patterns(fit)
  found <- run_engine(
    "agreement",
    model = without_entries(fit$model),
    theta = theta,
    cuts = cuts,
    patterns = t(patterns$codes),
    control = list(threads = 1)
  )
  second <- rep(seq_along(tests), seq_along(tests) - 1)
  pairs <- agreement_table(found$pairs, list(test1 = tests[sequence(seq_along(tests) - 1)], test2 = tests[second]))
  across <- agreement_table(found$lags, list(test = tests))
  labels <- Map(
    function(coding, column) {
      c(NA, if (length(coding$categories) == 2) c("-", "+") else coding$categories)[patterns$codes[, column] + 1]
    },
    fit$visits$codings,
    seq_along(tests)
  )
  histories <- if (with_histories) history_statistics(fit, theta)
  values <- c(
    chi_squared(patterns$observed, found$patterns),
    histories$values,
    max(0, pairs$statistic),
    max(0, across$statistic)
  )
  names <- c(
    paste0(
      rep(c("visit patterns", if (!is.null(histories)) "histories"), each = 2),
      c(", Pearson", ", likelihood ratio")
    ),
    "largest for a pair of tests",
    "largest across visits"
  )
  statistics <- list2DF(list(statistic = names, value = values, df = c(NA, NA, rep(histories$df, 2), NA, NA)))
  list(
    statistics = take_rows(statistics, which(c(rep(TRUE, length(names) - 2), any(pairs$n > 0), any(across$n > 0)))),
    patterns = list2DF(c(
      labels,
      list(
        observed = patterns$observed,
        expected = found$patterns,
        residual = (patterns$observed - found$patterns) / sqrt(pmax(found$patterns, 1e-10))
      )
    )),
    pairs = pairs,
    across = across
  )
}

# The statistics of whole histories, or NULL where their table is too large to mean anything.
history_statistics <- function(fit, theta) {
  visits <- fit$visits
  panel <- without_households(fit$model$panel)
  seen <- do.call(cbind, panel$results) > 0
  log_cells <- rowsum(drop(seen %*% log(category_counts(fit)))[panel$step_pattern], visits$person)
  if (max(log_cells) > log(1e6) || length(fit$layout$exact)) {
    return(NULL)
  }
  design <- number_rows(list(seen, panel$pattern_setting))$group[panel$step_pattern]
  strata <- number_rows(list(
    panel$initial_row,
    panel$households$row %||% panel$initial_row,
    by_person(visits, panel$step_move),
    by_person(visits, design)
  ))
  if (length(strata$first) > fit$nobs / 4) {
    return(NULL)
  }
  histories <- number_rows(list(strata$group, by_person(visits, panel$step_pattern)))
  probability <- exp(unit_log_likelihoods(fit, cbind(theta), replace(fit$model, "panel", list(panel))))[histories$first]
  expected <- probability * rowsum(visits$weight, strata$group)[strata$group[histories$first]]
  list(
    values = chi_squared(rowsum(visits$weight, histories$group), expected),
    df = sum(round(exp(log_cells[strata$first])) - 1) - length(free_parameters(fit))
  )
}

misfit_advice <- function(tables, fit) {
  statistics <- tables$statistics
  if (any(statistics$df <= 0, na.rm = TRUE)) {
    return("The model has as many parameters as the table has free cells, or more, so a misfit could not show.")
  }
  if (all(is.na(statistics$p.value))) {
    return("Without replicates there are no p-values. Residuals beyond about 2 deserve a look.")
  }
  poor <- function(name) any(statistics$p.value[startsWith(statistics$statistic, name)] <= 0.05, na.rm = TRUE)
  worst <- function(table) table[which.max(table$statistic), ]
  direction <- function(row) if (row$residual > 0) "more" else "less"
  advice <- c(
    if (poor("largest for a pair")) {
      pair <- worst(tables$pairs)
      sprintf(
        paste(
          "%s and %s agree %s than the model allows, so tests may err together:",
          "try `covariance()` or `random_effect()` in `dependence`, or another state."
        ),
        pair$test1,
        pair$test2,
        direction(pair)
      )
    },
    if (poor("largest across")) {
      test <- worst(tables$across)
      sprintf(
        paste(
          "%s agrees with its own next result %s than the model allows,",
          "so people may differ lastingly: try `random_effect()`%s."
        ),
        test$test,
        direction(test),
        if (is.null(fit$layout$time)) "" else ", covariates on the transitions, or `cluster_classes()`"
      )
    }
  )
  if (!length(advice) && (poor("visit") || poor("histories"))) {
    advice <- "The patterns fit poorly, though no pair of tests stands out: try another state, or covariates."
  }
  paste(
    c(
      advice %||% "There is no sign of misfit in these tables.",
      if (length(fit$layout$exact)) "Expected counts take exact entries for visits, so read p-values, not residuals."
    ),
    collapse = " "
  )
}
