# The tables and statistics of `check_fit()` for a latent model.

#' @export
check_model.epilatent_latent <- function(fit, times, breaks, seed) {
  times <- check_count(times, "times", least = 0) * !is_survey(fit)
  times <- times + (times == 1 && !is_bayesian(fit))
  if (length(fit$visits$codings) > 100) {
    abort("`check_fit()` takes up to 100 tests.")
  }
  plan <- table_plan(fit)
  tables <- with_visit_counts(plan$tables(fit, fit$result$theta, plan), fit, fit$result$theta)
  p <- if (times > 0) check_p_values(fit, tables, plan, times, seed) else NA * fit_statistics(tables)
  parts <- intersect(c("statistics", "distributions", "pairs", "across", "visits"), names(tables))
  p <- split(p, factor(rep(parts, vapply(tables[parts], nrow, 0L)), parts))
  for (part in parts) {
    tables[[part]]$p.value <- p[[part]]
  }
  tables[parts[-1]] <- lapply(tables[parts[-1]], function(table) take_rows(table, which(table$n > 0)))
  kind <- if (is_bayesian(fit)) "posterior predictive" else "bootstrap"
  method <- paste0(
    if (has_numbers(fit)) {
      "Quantile residuals of each result, given those before it"
    } else {
      "Observed against expected results"
    },
    if (times > 0) sprintf(", with %s p-values from %s", kind, how_many(times, "replicate"))
  )
  allowed <- if (!is.null(plan$deciders)) {
    sprintf("The check allows for these gaps: %s.", gaps_in_words(plan$deciders, names(fit$visits$codings)))
  }
  if (has_numbers(fit)) {
    tables$residuals <- residual_table(fit, plan$order, seed)
  }
  c(
    list(method = method),
    tables,
    list(advice = paste(c(misfit_advice(tables, fit), allowed, approximation_note(fit)), collapse = " "))
  )
}

# What the tables of the data and of its replicates are conditional on, as the engine reads it, and the
# function that makes those `tables`.
table_plan <- function(fit, deciders = gap_deciders(fit)) {
  tests <- length(fit$visits$codings)
  given <- if (is.null(deciders)) matrix(FALSE, tests, tests) else depends_on(deciders, tests)
  if (has_numbers(fit)) {
    return(list(deciders = deciders, tables = residual_tables, order = order(rowSums(given))))
  }
  second <- rep(seq_len(tests), seq_len(tests) - 1)
  first <- sequence(seq_len(tests) - 1)
  # A row for the patterns, one for each pair, and one for each test.
  rows <- rbind(colSums(given) > 0, given[first, , drop = FALSE] | given[second, , drop = FALSE], given)
  sets <- number_rows(list(rows))
  list(
    deciders = deciders,
    tables = fit_tables,
    engine = list(
      cuts = median_cuts(fit),
      given_past = has_gaps(fit) || length(fit$layout$exact) > 0 || needs_past(fit),
      sets = lapply(sets$first, function(row) rows[row, ]),
      pattern_set = 1L,
      pair_sets = sets$group[1 + seq_along(first)],
      lag_sets = utils::tail(sets$group, tests)
    )
  )
}

# Whether a visit can be expected only given the results before it, and not from the model alone.
needs_past <- function(fit) has_care(fit$visits) || !is.null(fit$model$transmission)

# Each test's lowest category that counts as positive.
median_cuts <- function(fit) {
  vapply(
    result_frequencies(fit$model),
    function(counts) which.min(abs(cumsum(counts) / sum(counts) - 0.5)[-length(counts)]) + 1L,
    0L
  )
}

fit_statistics <- function(tables) {
  others <- tables[intersect(c("distributions", "pairs", "across", "visits"), names(tables))]
  c(tables$statistics$value, unlist(lapply(others, `[[`, "statistic"), use.names = FALSE))
}

check_p_values <- function(fit, tables, plan, times, seed) {
  wanted <- tables$statistics$statistic
  statistics <- function(fit, theta) {
    tables <- with_visit_counts(plan$tables(fit, theta, plan, any(startsWith(wanted, "histories"))), fit, theta)
    tables$statistics <- tables$statistics[match(wanted, tables$statistics$statistic), ]
    fit_statistics(tables)
  }
  if (!is_bayesian(fit)) {
    task <- refit_task(simulating(fit), list(fit$result$theta), 2, function(fits) {
      statistics(fits[[1]], fits[[1]]$result$theta)
    })
    return(exceedance(
      fit_statistics(tables),
      do.call(cbind, successes(map_tasks(times, task, seed), "They are left out."))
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

# The engine's counts, with those of the `patterns` that show an exactly timed state scaled to its expected entries.
expected_counts <- function(fit, theta, plan, patterns) {
  exact <- fit$layout$exact
  entered <- exact_entries(fitted_visits(fit), exact)
  found <- do.call(
    run_engine,
    c(
      plan$engine,
      list(
        task = "agreement",
        model = without_entries(fit$model),
        theta = theta,
        patterns = t(patterns$codes),
        exact = vapply(exact, `[[`, 0, "state"),
        entered = entered,
        control = list(threads = 1)
      )
    )
  )
  for (i in seq_along(exact)) {
    shows <- patterns$codes[, exact[[i]][["test"]]] == exact[[i]][["category"]]
    entries <- entry_count(fit, entered == exact[[i]][["state"]])
    total <- sum(found$patterns[shows])
    shares <- if (total > 0) found$patterns[shows] / total else 1 / sum(shows)
    found$patterns[shows] <- shares * (total - entries + found$entries[i])
  }
  found
}

# The number of people who enter an exactly timed state after their first visit, at the steps that are `entering`.
entry_count <- function(fit, entering = exact_entries(fitted_visits(fit), fit$layout$exact) > 0) {
  if (length(entering)) sum(fit$visits$weight[fit$visits$person][entering & duplicated(fit$visits$person)]) else 0
}

fit_tables <- function(fit, theta, plan, with_histories = TRUE) {
  tests <- names(fit$visits$codings)
  patterns <- visit_patterns(fit)
  found <- expected_counts(fit, theta, plan, patterns)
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
  histories <- if (with_histories) history_statistics(fit, theta, plan)
  values <- c(
    chi_squared(patterns$observed, found$patterns, sum(found$entries) - entry_count(fit)),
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
history_statistics <- function(fit, theta, plan) {
  if (needs_past(fit)) {
    return(NULL)
  }
  if (!is.null(plan$deciders)) {
    return(unrestricted_statistics(fit, theta))
  }
  visits <- fit$visits
  panel <- without_households(fit$model$panel)
  seen <- do.call(cbind, panel$results) > 0
  log_cells <- rowsum(drop(seen %*% log(category_counts(fit)))[panel$step_pattern], visits$person)
  if (max(log_cells) > log(1e6) || length(fit$layout$exact)) {
    return(NULL)
  }
  design <- number_rows(list(seen, panel$pattern_setting))$group[panel$step_pattern]
  strata <- history_strata(panel, visits, design)
  if (length(strata$first) > fit$nobs / 4) {
    return(NULL)
  }
  histories <- number_rows(list(strata$group, by_person(visits, panel$step_pattern)))
  probability <- history_probabilities(fit, theta)[histories$first]
  expected <- probability * rowsum(visits$weight, strata$group)[strata$group[histories$first]]
  list(
    values = chi_squared(rowsum(visits$weight, histories$group), expected),
    df = sum(round(exp(log_cells[strata$first])) - 1) - length(free_parameters(fit))
  )
}

history_probabilities <- function(fit, theta) {
  exp(unit_log_likelihoods(fit, cbind(theta), replace(fit$model, "panel", list(without_households(fit$model$panel)))))
}

# The same where gaps depend on results: against an unrestricted table of complete histories for each set of
# covariates, fitted to people with every pattern of gaps. The chance of a person's gaps is the same under both.
unrestricted_statistics <- function(fit, theta) {
  visits <- fitted_visits(fit)
  panel <- without_households(fit$model$panel)
  steps <- step_counts(visits)
  sizes <- rep(category_counts(fit), each = max(steps))
  if (sum(log2(sizes)) > 10 || any(steps != steps[1]) || length(fit$layout$exact)) {
    return(NULL)
  }
  strata <- history_strata(panel, visits, step_settings(panel))
  if (length(strata$first) > min(50, fit$nobs / 4)) {
    return(NULL)
  }
  codes <- do.call(cbind, lapply(step_results(visits), by_person, visits = visits))
  probability <- history_probabilities(fit, theta)
  by_stratum <- vapply(
    split(seq_along(steps), strata$group),
    function(people) {
      rows <- number_rows(list(codes[people, , drop = FALSE]))
      distinct <- people[rows$first]
      counts <- group_sums(visits$weight[people], rows$group, length(distinct))
      free <- run_engine(
        "saturated",
        categories = sizes,
        rows = t(codes[distinct, , drop = FALSE]),
        weights = counts,
        control = list(threads = 1)
      )
      seen <- unique(codes[distinct, , drop = FALSE] > 0)
      c(chi_squared(counts, counts * probability[distinct] / free$probabilities), determined_parameters(seen, sizes))
    },
    numeric(3)
  )
  list(values = rowSums(by_stratum)[1:2], df = sum(by_stratum[3, ]) - length(free_parameters(fit)))
}

# People with the same covariates and times, and the same `design` at each step.
history_strata <- function(panel, visits, design) {
  number_rows(list(
    panel$initial_row,
    panel$households$row %||% panel$initial_row,
    by_person(visits, panel$step_move),
    by_person(visits, design)
  ))
}
