# Whether results are missing for reasons that simulations from a latent model cannot copy.

# What is missing depending on what, in words; NULL if the data show nothing. Being missing at random does not
# bias a fit, but expected counts and replicates keep the gaps where they are, whatever the results.
dependent_gaps <- function(fit) {
  visits <- fitted_visits(fit)
  tests <- names(visits$codings)
  if (length(tests) > 100) {
    return(NULL)
  }
  # Some of a very large study will do.
  visits <- take_people(
    visits,
    evenly_spread(length(visits$id), ceiling(length(visits$id) * min(1, 5e6 / length(tests)^2 / length(visits$person))))
  )
  before <- previous_steps(visits)
  now <- do.call(cbind, step_results(visits))
  results <- cbind(now, now[before, , drop = FALSE] * (before != seq_along(before)))
  ends <- !duplicated(visits$person, fromLast = TRUE) & !is.null(visits$time) & !length(fit$layout$exact)
  weight <- if (all(visits$weight %% 1 == 0)) visits$weight else rep(1, length(visits$id))
  # Gaps may depend on the time, and on the model's covariates.
  banded <- function(x) if (is.factor(x) || length(unique(x)) <= 10) x else ceiling(5 * rank(x) / length(x))
  stratum <- number_rows(c(list(occasion_numbers(visits)), lapply(visits$covariates, banded)))$group
  statistics <- apply(results, 2, trend_statistics, cbind(now == 0, ends), stratum, visits$person, weight)
  # Bonferroni's bar for the many comparisons.
  if (max(statistics) < stats::qchisq(0.001 / length(statistics), 1, lower.tail = FALSE)) {
    return(NULL)
  }
  worst <- arrayInd(which.max(statistics), dim(statistics))
  sprintf(
    "whether %s depends on %s",
    c(paste(code(tests), "is missing"), "follow-up ends")[worst[1]],
    paste(rep(c("the result of", "the last result of"), each = length(tests)), code(tests))[worst[2]]
  )
}

# Mantel's chi-squared for a trend in each column of `flags` with the category of a `result`, within strata. Its
# variance is no less than that between people, whose `weight` is a frequency.
trend_statistics <- function(result, flags, stratum, person, weight) {
  seen <- which(result > 0)
  stratum <- match(stratum[seen], unique(stratum[seen]))
  weight <- weight[person[seen]]
  size <- rowsum(weight, stratum)[, 1]
  centred <- function(x) x - (rowsum(weight * x, stratum) / size)[stratum, , drop = FALSE]
  x <- centred(cbind(result[seen]))[, 1]
  y <- centred(flags[seen, , drop = FALSE])
  variance <- pmax(
    colSums(rowsum(weight * y^2, stratum) * rowsum(weight * x^2, stratum)[, 1] / pmax(1, size - 1)),
    colSums(rowsum(sqrt(weight) * x * y, person[seen])^2)
  )
  # A handful of gaps cannot distort a table, but can give a large statistic.
  ifelse(variance > 1, colSums(weight * x * y)^2 / variance, 0)
}
