# Simulation of a visit log from a SIS fit.

# The covariates of a SIS fit that read its results or kinds of visit, or that change within people to mark onsets.
#' @export
reactive_covariates.epilatent_sis_visits <- function(fit) {
  visits <- fit$observations$log$visits
  onset <- visits$positive & visits$clinical
  marks_onsets <- function(x) {
    is.null(shared_value(x, visits$person, max(visits$person))) &&
      (length(unique(x[!onset])) == 1 || (sum(onset) >= 20 && length(unique(x[onset])) == 1))
  }
  covariates <- take_rows(fit$observations$covariates, visits$row)
  read <- c(all.vars(fit$arguments$formula[[2]]), all.vars(fit$arguments$unscheduled))
  union(intersect(read, names(covariates)), names(Filter(marks_onsets, covariates)))
}

# The fit with only the visits that would be made whatever the infections. An onset that ended a person's log
# stays as a plain visit, so that the time at risk is kept, unless the study ends everyone's at their first.
with_sis_schedule <- function(fit, replicate = FALSE) {
  reactive <- reactive_covariates(fit)
  if (length(reactive)) {
    abort(
      sprintf("%s follows from the infections, so the model cannot be simulated.", listed(code(reactive))),
      "For intervals, resample people with `bootstrap(type = \"person\")`."
    )
  }
  visits <- fit$observations$log$visits
  onset <- later_onsets(visits)
  stops <- stops_at_onset(visits)
  if (!stops) {
    visits <- take_rows(visits, which(!onset | !duplicated(visits$person, fromLast = TRUE)))
  }
  leaving <- if (replicate && !stops) leaving_by_result(visits$person, visits$age, visits$positive, !visits$clinical)
  continued <- if (stops) continued_visits(visits$person, visits$age, onset) else leaving$schedule
  if (!is.null(continued)) {
    visits <- take_rows(visits, continued$source)
    visits[c("age", "clinical")] <- list(continued$time, visits$clinical & !continued$added)
  }
  fit$observations$log[c("visits", "stops", "leaving")] <- list(visits, stops, leaving$rate)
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
    baseline = baseline_at(fit, 1, theta, at),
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
  if (!is.null(fit$observations$log$leaving)) {
    routine <- c(!visits$clinical, !onsets)
    kept <- before_leaving(visits$person[source], age, c(positive, onsets), fit$observations$log$leaving, routine)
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
  lagged <- setdiff(unlist(lapply(expressions, lagged_names)), unlist(lapply(expressions, current_names)))
  rows <- function(visit) c(seq_len(nrow(data)), visits$row[visit])
  fit$arguments$data <- take_rows(data, rows(ahead))
  fit$observations$row_age <- fit$observations$row_age[rows(ahead)]
  lagged <- intersect(lagged, names(data))
  fit$arguments$data[lagged] <- take_rows(data[lagged], rows(ahead - 1))
  fit$observations$log$visits <- take_rows(visits, c(seq_len(nrow(visits)), ahead))
  fit$observations$log$visits$row <- c(visits$row, nrow(data) + seq_along(ahead))
  fit
}

#' @export
data_simulator.epilatent_sis_visits <- function(fit, replicate = FALSE) {
  hazard_simulator(with_sis_schedule(fit, replicate), simulate_sis_log)
}
