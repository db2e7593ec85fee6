# Strata of visits, within which gaps and treatment are taken to follow one rule.

# How long each step's person has been followed, in up to 20 bands. The number of their visits so far would not do
# where people who are ill come more often.
follow_up_bands <- function(time, person) {
  since <- signif(time - time[match(person, person)], 3)
  ceiling(min(20, max(1, length(time) %/% 20)) * rank(since, ties.method = "max") / length(time))
}

in_bands <- function(x) if (is.factor(x) || length(unique(x)) <= 10) x else ceiling(5 * rank(x) / length(x))

time_bands <- function(visits) {
  irregular <- !is.null(visits$time) && is.null(visits$occasions)
  if (irregular) follow_up_bands(as.numeric(visits$time), visits$person) else occasion_numbers(visits)
}

# Splits some strata by each of some `columns` in turn, where the finer strata are still `enough`.
refined_strata <- function(strata, columns, enough) {
  refine <- function(strata, x) {
    finer <- number_rows(list(strata, x))$group
    if (enough(finer)) finer else strata
  }
  Reduce(refine, without_nulls(columns), strata)
}

# Gaps may follow the kind of visit, the time and the model's covariates. As many of those make strata as leave 20 steps
# in each, starting from those `given`.
gap_strata <- function(visits, given = rep(1L, length(visits$person))) {
  most <- sum(visits$weight[visits$person]) / 20
  columns <- c(list(visits$unscheduled, time_bands(visits), visits$samples), lapply(visits$covariates, in_bands))
  refined_strata(given, columns, function(finer) max(finer) <= most)
}

# Treatment may follow the same, and some `keys`. For each step this has its `own` stratum, and that of any unscheduled
# visits in the gap before it, at the `clinic`. Those are few, so each of their strata keeps at least 10.
treatment_strata <- function(visits, keys = list()) {
  unscheduled <- arrivals(visits)
  scheduled <- gap_strata(visits, number_rows(c(list(unscheduled, visits$observed), keys))$group)
  if (!any(unscheduled)) {
    return(list(own = scheduled))
  }
  quarter <- ceiling(4 * rank(as.numeric(visits$time)) / length(unscheduled))
  clinic <- refined_strata(
    rep(1L, length(unscheduled)),
    c(keys, list(quarter), lapply(visits$covariates[!names(visits$covariates) %in% names(visits$markers)], in_bands)),
    function(finer) min(tabulate(finer[unscheduled], max(finer))) >= 10
  )
  clinic <- max(scheduled) + clinic
  list(own = ifelse(unscheduled, clinic, scheduled), clinic = clinic)
}
