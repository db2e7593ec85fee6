# Gaps for a replicate, drawn from its own results as the data's followed from theirs.

# For an unweighted fit, what `drawn_gaps()` needs; NULL if gaps do not depend on results, and so stay where they are.
gap_rules <- function(fit, deciders = gap_deciders(fit)) {
  if (is.null(deciders)) {
    return(NULL)
  }
  data <- gap_decisions(fit)
  tests <- length(fit$visits$codings)
  # Tests come after those that decide on them. Some are skipped together, so the number skipped so far is context.
  order <- order(rowSums(depends_on(deciders, tests)), lengths(deciders[seq_len(tests)]))
  skipped <- 0L
  for (test in order) {
    data$decisions[[test]]$context <- skipped
    skipped <- skipped + data$decisions[[test]]$gap
  }
  rules <- Map(gap_rule, data$decisions[-(tests + 2)], deciders[-(tests + 2)], MoreArgs = list(data = data))
  panel <- fit$model$panel
  list(
    tests = rules[seq_len(tests)],
    order = order,
    visit = rules$visit,
    leave = if (length(deciders$leave)) leaving_rule(data, deciders$leave),
    stratum = data$stratum,
    # Steps before the first result, and those whose results the model has no parameters for, stay as they are.
    settled = !data$decisions$visit$at_risk |
      panel$settings$response_row[step_settings(panel)] %in% fit$layout$unused_responses,
    looks_back = any(unlist(deciders) > tests)
  )
}

# One number for each row of the results of up to four deciders.
decider_key <- function(results) {
  drop(results %*% (limits$categories + 1)^seq_len(ncol(results))) / (limits$categories + 1)
}

# Keys from the finest to the coarsest, for where the data have no step like one of a replicate.
gap_keys <- function(results, context, stratum) {
  values <- decider_key(results)
  with_context <- values + 2^27 * pmin(context, 100)
  list(with_context + 2^34 * stratum, with_context, values, 0 * values)
}

# The `deciders` of a decision, and the share of gaps at each value of each of its keys.
gap_rule <- function(decision, deciders, data) {
  rows <- which(decision$at_risk)
  keys <- gap_keys(
    data$results[rows, deciders, drop = FALSE],
    rep_len(decision$context, length(data$stratum))[rows],
    data$stratum[rows]
  )
  rates <- lapply(keys, function(key) {
    cells <- number_rows(list(key))
    total <- function(x) group_sums(x, cells$group, length(cells$first))
    list(key = key[cells$first], rate = total(decision$gap[rows]) / total(1))
  })
  list(deciders = deciders, rates = rates)
}

draw_gap <- function(rule, results, context, stratum) {
  keys <- gap_keys(results[, rule$deciders, drop = FALSE], context, stratum)
  rate <- rep(NA_real_, nrow(results))
  for (level in seq_along(keys)) {
    open <- is.na(rate)
    rate[open] <- rule$rates[[level]]$rate[match(keys[[level]][open], rule$rates[[level]]$key)]
  }
  stats::runif(length(rate)) < replace(rate, is.na(rate), 0)
}

# Follow-up also ends when a study does, which a replicate keeps. So this has, for each value of the deciders, the
# `rate` of leaving beyond that of the value with the least; and the steps at which people `left` for that reason.
leaving_rule <- function(data, deciders) {
  rows <- which(data$decisions$leave$at_risk)
  ends <- data$decisions$leave$gap[rows]
  key <- decider_key(data$known[rows, deciders, drop = FALSE])
  cells <- number_rows(list(key))
  total <- function(x) group_sums(x, cells$group, length(cells$first))
  stratum <- data$stratum[rows]
  overall <- stats::ave(1 * ends, stratum)
  least <- cells$group == which.min((total(ends) + 5) / (total(overall) + 1))
  usual <- stats::ave(1 * (ends & least), stratum) / stats::ave(1 * least, stratum)
  usual <- ifelse(is.na(usual), overall, usual)
  rate <- pmax(0, (total(ends) - total(usual)) / pmax(1e-9, total(1 - usual)))
  own <- rate[cells$group]
  left <- ends & with_seed(1, stats::runif(length(rows))) * (own + usual - own * usual) < own * (1 - usual)
  list(deciders = deciders, key = key[cells$first], rate = rate, left = seq_along(data$stratum) %in% rows[left])
}

# The complete `results` of some visits as a matrix with gaps, and which steps are `kept` before people leave.
# `source` is each step's place among those that the `rules` were made of.
drawn_gaps <- function(results, visits, rules, source) {
  own <- do.call(cbind, step_results(visits)) == 0
  tests <- ncol(results)
  stratum <- rules$stratum[source]
  settled <- rules$settled[source] & !duplicated(source)
  past <- matrix(0L, length(visits$id), 2 * tests)
  run <- integer(length(visits$id))
  gone <- logical(length(visits$id))
  kept <- rep(TRUE, nrow(results))
  for (steps in split(seq_along(kept), if (rules$looks_back) sequence(step_counts(visits)) else 1L)) {
    people <- visits$person[steps]
    known <- cbind(results[steps, , drop = FALSE], past[people, , drop = FALSE])
    missed <- !visits$observed[steps]
    if (length(rules$visit$deciders)) {
      missed <- ifelse(settled[steps], missed, draw_gap(rules$visit, known, run[people], stratum[steps]))
    }
    skipped <- 0L
    for (test in rules$order) {
      gap <- draw_gap(rules$tests[[test]], known, skipped, stratum[steps])
      if (!length(rules$tests[[test]]$deciders)) {
        gap <- ifelse(visits$observed[steps], own[steps, test], gap)
      }
      known[gap | missed, test] <- 0L
      skipped <- skipped + gap
    }
    results[steps, ] <- known[, seq_len(tests)]
    past[people, ] <- known_results(results[steps, , drop = FALSE], past[people, , drop = FALSE])
    run[people] <- pmin(2L, run[people] + 1L) * missed
    kept[steps] <- !gone[people]
    if (!is.null(rules$leave)) {
      rate <- rules$leave$rate[match(
        decider_key(past[people, rules$leave$deciders - tests, drop = FALSE]),
        rules$leave$key
      )]
      gone[people] <- gone[people] | stats::runif(length(steps)) < replace(rate, is.na(rate), 0)
    }
  }
  list(results = results, kept = kept)
}
