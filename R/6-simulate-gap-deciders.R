# Which results decide whether a test is done, a visit is made, or follow-up goes on.
#
# Such gaps are missing at random and do not bias a fit. But a check must expect results given those that decided,
# and a replicate must have gaps where its own results put them.
#
# A decision is a list of the steps `at_risk` of it, the `gap` at each, and the `context` that it may also depend on.
# Its deciders are columns of `cbind(now, last, first)`: each test's result at the step, and its last and first before.

# For each step, each test's last result before it, and then each one's first; 0 if there is none.
past_results <- function(now, person) {
  before <- function(codes, chosen) codes[latest_before(chosen, person)]
  first <- function(codes) before(codes, codes > 0 & is.na(latest_before(codes > 0, person)))
  past <- matrix(c(apply(now, 2, function(codes) before(codes, codes > 0)), apply(now, 2, first)), nrow(now))
  replace(past, is.na(past), 0L)
}

# The same after the results `now`.
known_results <- function(now, past) {
  last <- past[, seq_len(ncol(now)), drop = FALSE]
  first <- past[, -seq_len(ncol(now)), drop = FALSE]
  cbind(now + last * (now == 0), first + now * (first == 0))
}

# How many visits in a row were missed just before each step, up to two.
missed_run <- function(observed, person) pmin(2L, seq_along(person) - 1L - latest_before(observed, person))

# The decisions of a fit's data: for each test, then for a `visit`, then to `leave`, which follows a step's results.
gap_decisions <- function(fit, visits = fitted_visits(fit)) {
  now <- do.call(cbind, binned_results(visits))
  past <- past_results(now, visits$person)
  run <- missed_run(visits$observed, visits$person)
  entering <- (exact_entries(visits, fit$layout$exact) %||% integer(nrow(now))) > 0
  tests <- lapply(seq_len(ncol(now)), function(test) {
    list(at_risk = visits$observed, gap = now[, test] == 0, context = 0L)
  })
  list(
    results = cbind(now, past),
    known = cbind(0L * now, known_results(now, past)),
    stratum = gap_strata(visits),
    weight = if (all(visits$weight %% 1 == 0)) visits$weight[visits$person] else rep(1, nrow(now)),
    decisions = c(
      tests,
      list(
        visit = list(at_risk = !is.na(run), gap = !visits$observed, context = run),
        leave = list(
          at_risk = !entering & !identical(fit$layout$time, "discrete"),
          gap = !duplicated(visits$person, fromLast = TRUE),
          context = 0L
        )
      )
    )
  )
}

has_gaps <- function(fit) {
  counts <- step_counts(fit$visits)
  any(unlist(fit$model$panel$results) == 0) ||
    any(counts != counts[1]) ||
    (!is.null(fit$visits$time) && is.null(fit$visits$occasions))
}

# The deciders of each decision, chosen one at a time while the data show more. NULL if there are none.
# A false choice costs a check little, and a missed one can condemn a true model, so the bar is low.
gap_deciders <- function(fit) {
  tests <- length(fit$visits$codings)
  if (!has_gaps(fit) || tests > 100) {
    return(NULL)
  }
  visits <- fitted_visits(fit)
  # Some of a very large study will do.
  share <- min(1, 1e7 / tests^2 / length(visits$person))
  data <- gap_decisions(fit, take_people(visits, evenly_spread(length(visits$id), ceiling(length(visits$id) * share))))
  deciders <- lapply(data$decisions, function(decision) integer())
  evidence <- function(i) decider_p_values(data, i, deciders[[i]])
  p <- vapply(seq_along(deciders), evidence, numeric(3 * tests))
  bar <- min(0.01, 0.1 / sum(!is.na(p)))
  own <- seq_len(tests)
  repeat {
    # Two tests seldom decide on each other, as at sites that screen with different ones, but often seem to a little.
    needed <- replace(p, TRUE, log(bar))
    needed[own, own][depends_on(deciders, tests)] <- log(1e-12)
    open <- replace(p, p >= needed, NA)
    if (all(is.na(open))) {
      return(if (length(unlist(deciders))) deciders)
    }
    best <- arrayInd(which.min(open), dim(p))
    deciders[[best[2]]] <- c(deciders[[best[2]]], best[1])
    p[, best[2]] <- if (length(deciders[[best[2]]]) < 4) evidence(best[2]) else NA
  }
}

# Whether doing the test of each row depends, through any others, on the result of the test of each column.
depends_on <- function(deciders, tests) {
  direct <- t(vapply(deciders[seq_len(tests)], function(columns) seq_len(tests) %in% columns, logical(tests)))
  direct %*% reachable(1 * direct) > 0
}

# For each column of results, the log of the p-value for its deciding a gap beyond those `chosen`; NA if it cannot.
# Mantel and Haenszel's statistics, of one category against the rest, are added over the values of those chosen,
# so that a test done only where two others disagree is found too; and over the strata, for rules that differ by site.
decider_p_values <- function(data, number, chosen) {
  decision <- data$decisions[[number]]
  rows <- which(decision$at_risk)
  results <- (if (names(data$decisions)[number] == "leave") data$known else data$results)[rows, , drop = FALSE]
  gap <- decision$gap[rows]
  if (all(gap) || !any(gap)) {
    return(rep(NA_real_, ncol(results)))
  }
  given <- number_rows(list(results[, chosen, drop = FALSE]), length(rows))$group
  cells <- number_rows(list(given, data$stratum[rows], rep_len(decision$context, length(data$stratum))[rows]))
  total <- function(x) group_sums(data$weight[rows] * x, cells$group, length(cells$first))
  apply(results, 2, function(codes) {
    seen <- codes > 0
    size <- pmax(1, total(seen))
    gaps <- total(seen & gap)
    p <- unlist(lapply(if (max(codes) > 2) seq_len(max(codes)) else 1L, function(category) {
      count <- total(codes == category)
      excess <- total(codes == category & gap) - count * gaps / size
      variance <- count * (size - count) * gaps * (size - gaps) / (size^2 * pmax(1, size - 1))
      pooled <- function(x) group_sums(x, given[cells$first], max(given))
      # Strata count one by one only where they are large enough for that.
      c(
        log_p_value(pooled(excess), pooled(variance), 0),
        if (length(variance) > max(given)) log_p_value(excess, variance, 1)
      )
    }))
    if (length(p)) min(p) + log(length(p)) else NA_real_
  })
}

# Of the sum of those squared standard scores whose variance is above the `least`.
log_p_value <- function(excess, variance, least) {
  open <- variance > least
  if (any(open)) stats::pchisq(sum(excess[open]^2 / variance[open]), sum(open), lower.tail = FALSE, log.p = TRUE)
}

# What is missing depending on what, in words.
gaps_in_words <- function(deciders, tests) {
  gaps <- c(paste(code(tests), "is missing"), "a visit is missed", "follow-up ends")
  results <- paste(
    rep(c("the result of", "the last result of", "the first result of"), each = length(tests)),
    code(tests)
  )
  on <- vapply(deciders, function(columns) paste(results[columns], collapse = " and "), "")
  listed(sprintf("whether %s depends on %s", gaps, on)[lengths(deciders) > 0], 3)
}
