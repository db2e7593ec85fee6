# People who leave the study of a hazard model after a positive result, or after a negative one.

# For sorted visits, of which some are `routine`: NULL if leaving does not depend on their results. Otherwise the
# `schedule` of visits that people would have had, and the `rate` of leaving after a negative and after a positive.
leaving_by_result <- function(person, age, positive, routine = rep(TRUE, length(person))) {
  data <- list(
    known = cbind(1L + positive),
    stratum = follow_up_bands(age, person),
    weight = rep(1, length(person)),
    decisions = list(leave = list(at_risk = routine, gap = !duplicated(person, fromLast = TRUE), context = 0L))
  )
  if (!isTRUE(decider_p_values(data, 1, integer()) < log(0.01))) {
    return(NULL)
  }
  rule <- leaving_rule(data, 1)
  list(
    schedule = continued_visits(person, age, logical(length(age)), rule$left),
    rate = rule$rate[match(1:2, rule$key)]
  )
}

# Which visits come no later than the `routine` one after which their person leaves.
before_leaving <- function(person, age, positive, rate, routine = TRUE) {
  leaves <- routine & stats::runif(length(person)) < rate[1 + positive]
  age <= stats::ave(ifelse(leaves, age, Inf), person, FUN = min)
}

# For current status with a random effect: the `fit` on the rows that people would have had, and which of those
# are `kept()` given the results that were drawn. NULL if leaving does not depend on results.
status_leaving <- function(fit) {
  observations <- fit$observations
  outcomes <- observations$outcomes
  is_plain <- !is.null(outcomes$age) && is.null(outcomes$band_to) && is.null(outcomes$code)
  if (!is_plain || !length(observations$labels) || any(outcomes$positive + outcomes$negative != 1)) {
    return(NULL)
  }
  person <- simulation_rows(fit, observations$rows)$person
  order <- order(person, outcomes$age)
  # Two results at one age are of two people, so the groups are not people.
  leaving <- if (!length(stalled_rows(list(person[order], outcomes$age[order])))) {
    leaving_by_result(person[order], outcomes$age[order], outcomes$positive[order] > 0)
  }
  if (is.null(leaving)) {
    return(NULL)
  }
  source <- order[leaving$schedule$source]
  data <- take_rows(fit$arguments$data, observations$rows[source])
  data <- with_clocks_moved(data, fit, leaving$schedule$time - outcomes$age[source])
  data <- with_values(data, fit$arguments$age[[2]], leaving$schedule$time, covariate_names(fit))
  list(
    fit = with_data(fit, data),
    kept = function(positive) before_leaving(person[source], leaving$schedule$time, positive > 0, leaving$rate)
  )
}
