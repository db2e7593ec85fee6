# Whether results are missing for reasons that simulations from a latent model cannot copy.

# What is missing depending on what, in words; NULL if the data show nothing. Being missing at random does not
# bias a fit, but expected counts and replicates keep the gaps where they are, whatever the results.
dependent_gaps <- function(fit) {
  visits <- fitted_visits(fit)
  tests <- names(visits$codings)
  if (length(tests) > 100) {
    return(NULL)
  }
  before <- previous_steps(visits)
  earlier <- replace(visits$pattern[before], before == seq_along(before), NA)
  ends <- !duplicated(visits$person, fromLast = TRUE) & !is.null(visits$time)
  occasion <- occasion_numbers(visits)
  rows <- number_rows(list(visits$pattern, earlier, ends, occasion))
  first <- rows$first
  weight <- group_sums(
    pmin(visits$weight, if (all(visits$weight %% 1 == 0)) Inf else 1)[visits$person],
    rows$group,
    length(first)
  )
  codes <- do.call(cbind, visits$results)
  now <- codes[visits$pattern[first], , drop = FALSE]
  results <- cbind(now, codes[earlier[first], , drop = FALSE])
  gaps <- cbind(now == 0, ends[first] & !length(fit$layout$exact))
  statistics <- apply(results, 2, trend_statistics, gaps, weight, occasion[first])
  # Bonferroni's bar, at a level that allows for visits of one person being alike.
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

# Mantel's chi-squared for a trend in each column of `flags` with the category of a `result`, within strata.
trend_statistics <- function(result, flags, weight, stratum) {
  seen <- which(result > 0)
  stratum <- match(stratum[seen], unique(stratum[seen]))
  weight <- weight[seen]
  size <- rowsum(weight, stratum)[, 1]
  centred <- function(x) x - (rowsum(weight * x, stratum) / size)[stratum, , drop = FALSE]
  x <- centred(cbind(result[seen]))[, 1]
  y <- centred(flags[seen, , drop = FALSE])
  variance <- colSums(rowsum(weight * y^2, stratum) * rowsum(weight * x^2, stratum)[, 1] / pmax(1, size - 1))
  # A handful of gaps cannot distort a table, but can give a large statistic.
  ifelse(variance > 1, colSums(weight * x * y)^2 / variance, 0)
}
