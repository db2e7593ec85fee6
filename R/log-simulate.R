# Simulation of a visit log from a fit.

# A log with the data of the visits `source`, at new ages and with new results, in order.
new_log <- function(fit, source, age, positive, clinical, state = NULL) {
  log <- fit$observations$log
  arguments <- fit$arguments
  order <- order(log$visits$person[source], age)
  data <- take_rows(arguments$data, log$visits$row[source][order])
  data[[arguments$index[2]]] <- age[order]
  keep <- c(names(fit$observations$covariates), arguments$index)
  data <- with_values(data, arguments$formula[[2]], log$coding$values[positive[order] + 1], keep)
  data <- with_values(data, arguments$unscheduled[[2]], log$visit_coding$values[clinical[order] + 1], keep)
  data$.state <- state[order]
  data
}

# Routine visits get new results. Clinical positives arrive at the clinical hazard throughout
# follow-up, and negative clinical visits are scattered among them in the proportion pi0.
simulate_joint_log <- function(fit, theta, at, ratios) {
  visits <- fit$observations$log$visits
  routine <- which(!visits$clinical)
  chance <- -expm1(-ratios$routine[routine] * follow_baseline(baseline_at(fit, 1, theta), 0, visits$age[routine]))
  opening <- which(duplicated(visits$person, fromLast = TRUE) & !is.na(ratios$clinical))
  clinical <- baseline_at(fit, 2, theta)
  growth <- follow_baseline(clinical, visits$age[opening], visits$age[opening + 1])
  expected <- pmin(50, growth * ratios$clinical[opening])
  gap <- rep(seq_along(opening), stats::rpois(length(opening), expected))
  onset <- follow_baseline(
    clinical,
    visits$age[opening[gap]],
    visits$age[opening[gap] + 1],
    growth[gap] * stats::runif(length(gap))
  )
  alarms <- stats::rnbinom(1, max(1, length(gap)), stats::plogis(-theta[fit$layout$negative_share]))
  alarm <- opening[sample.int(
    length(opening),
    alarms,
    replace = TRUE,
    prob = visits$age[opening + 1] - visits$age[opening]
  )]
  counts <- c(length(routine), length(gap), length(alarm))
  new_log(
    fit,
    c(routine, opening[gap], alarm),
    age = c(visits$age[routine], onset, stats::runif(alarms, visits$age[alarm], visits$age[alarm + 1])),
    positive = c(stats::runif(counts[1]) < chance, rep(c(TRUE, FALSE), counts[-1])),
    clinical = rep(c(FALSE, TRUE, TRUE), counts)
  )
}

# The fit with only the visits that would be made whatever the infections. An onset that ended a person's log
# stays as a plain visit, so that the time at risk is kept, unless the study ends everyone's at their first.
with_sis_schedule <- function(fit) {
  visits <- fit$observations$log$visits
  onset <- later_onsets(visits)
  stops <- stops_at_onset(visits)
  if (stops) {
    continued <- continued_visits(visits$person, visits$age, onset)
    visits <- take_rows(visits, continued$source)
    visits[c("age", "clinical")] <- list(continued$time, visits$clinical & !continued$added)
  } else {
    visits <- take_rows(visits, which(!onset | !duplicated(visits$person, fromLast = TRUE)))
  }
  fit$observations$log[c("visits", "stops")] <- list(visits, stops)
  fit$observations[c("rows", "before")] <- list(visits$row, seq_along(visits$row) - duplicated(visits$person))
  fit
}

# Symptomatic infections are drawn afresh. The other visits keep their ages, and the first its state
# if the fit is conditional on it.
simulate_sis_log <- function(fit, theta, at, ratios) {
  visits <- fit$observations$log$visits
  sis <- fit$layout$sis
  scale <- fit$layout$scale
  chance <- function(x) x$value %||% stats::plogis(theta[x$parameter])
  rates <- list(
    baseline = baseline_at(fit, 1, theta),
    ratio = ratios[[1]],
    clearance = exp(drop(at$x$clearance %*% theta[sis$columns$clearance])) / scale,
    symptomatic = stats::plogis(drop(at$x$symptomatic %*% theta[sis$columns$symptomatic])),
    waning = if (!is.null(sis$waning)) exp(theta[sis$waning]) / scale
  )
  first <- which(!duplicated(visits$person))
  kind <- visit_kinds(visits)
  start <- switch(
    sis$start,
    condition = pmin(kind[first], 2 + !is.null(sis$waning)),
    stationary = stationary_states(rates, first, visits$age[first]),
    estimate = 1 + (stats::runif(length(first)) < chance(sis$prevalence))
  )
  path <- simulate_sis(visits$person, visits$age, rates, start)
  positive <- stats::runif(nrow(visits)) < ifelse(path$state == 2, chance(sis$sensitivity), 1 - chance(sis$specificity))
  if (sis$start == "condition") {
    positive[first] <- visits$positive[first]
  }
  is_first <- !duplicated(visits$person)
  clinical <- visits$clinical & (!positive | (sis$start == "condition" & is_first))
  onsets <- rep(TRUE, length(path$onset))
  source <- c(seq_along(kind), path$before)
  age <- c(visits$age, path$onset)
  kept <- TRUE
  if (fit$observations$log$stops) {
    person <- visits$person[source]
    kept <- age <= stats::ave(replace(age, seq_along(kind), Inf), person, FUN = min)
  }
  new_log(
    with_onset_rows(fit, path$before),
    seq_along(age)[kept],
    age[kept],
    c(positive, onsets)[kept],
    c(clinical, onsets)[kept],
    path_states(path, rates)[kept]
  )
}

# The fit with a further visit, and row of data, for an onset before each of the visits `ahead`. It has the
# covariates of that visit, but those that `previous()` reads of the one before, so that the gap keeps its rates.
with_onset_rows <- function(fit, ahead) {
  visits <- fit$observations$log$visits
  data <- fit$arguments$data
  expressions <- unlist(lapply(fit$layout$recipes, `[[`, "expressions"))
  lagged <- setdiff(unlist(lapply(expressions, names_inside, "previous")), unlist(lapply(expressions, current_names)))
  rows <- function(visit) c(seq_len(nrow(data)), visits$row[visit])
  fit$arguments$data <- take_rows(data, rows(ahead))
  lagged <- intersect(lagged, names(data))
  fit$arguments$data[lagged] <- take_rows(data[lagged], rows(ahead - 1))
  fit$observations$log$visits <- take_rows(visits, c(seq_len(nrow(visits)), ahead))
  fit$observations$log$visits$row <- c(visits$row, nrow(data) + seq_along(ahead))
  fit
}
