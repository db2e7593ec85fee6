# Simulation of a visit log from a fit: its rows, and the joint model.

# A log with the data of the visits `source`, at new ages and with new results, in order. `further` may
# have their `.state`, whether they are `treated`, and their person's `exit`.
new_log <- function(fit, source, age, positive, clinical, further = NULL) {
  log <- fit$observations$log
  arguments <- fit$arguments
  order <- order(log$visits$person[source], age)
  data <- take_rows(arguments$data, log$visits$row[source][order])
  data <- with_clocks_moved(data, fit, age[order] - fit$observations$row_age[log$visits$row[source][order]])
  data[[arguments$index[2]]] <- age[order]
  keep <- c(covariate_names(fit), arguments$index)
  data <- with_values(data, arguments$formula[[2]], written_results(log$coding, positive[order] + 1L), keep)
  data <- with_values(data, arguments$unscheduled[[2]], log$visit_coding$values[clinical[order] + 1], keep)
  if (!is.null(further$treated)) {
    data <- with_values(data, arguments$treated[[2]], log$treated_coding$values[further$treated[order] + 1], keep)
  }
  if (!is.null(further$exit)) {
    data <- with_values(data, arguments$exit[[2]], further$exit[order], names(data))
  }
  data$.state <- further$.state[order]
  data
}

# Routine visits get new results. Clinical positives arrive at the clinical hazard throughout
# follow-up, and negative clinical visits are scattered among them in the proportion pi0.
simulate_joint_log <- function(fit, theta, at, ratios) {
  log <- fit$observations$log
  visits <- log$visits
  routine <- which(!visits$clinical & !visits$is_exit)
  total <- follow_baseline(baseline_at(fit, 1, theta, at), 0, visits$age[routine], rows = routine)
  chance <- -expm1(-ratios$routine[routine] * total)
  opening <- which(duplicated(visits$person, fromLast = TRUE) & !is.na(ratios$clinical))
  clinical <- baseline_at(fit, 2, theta, at)
  growth <- follow_baseline(clinical, visits$age[opening], visits$age[opening + 1], rows = opening)
  expected <- pmin(50, growth * ratios$clinical[opening])
  gap <- rep(seq_along(opening), stats::rpois(length(opening), expected))
  onset <- follow_baseline(
    clinical,
    visits$age[opening[gap]],
    visits$age[opening[gap] + 1],
    growth[gap] * stats::runif(length(gap)),
    opening[gap]
  )
  alarms <- stats::rnbinom(1, max(1, length(gap)), stats::plogis(-theta[fit$layout$negative_share]))
  alarm <- opening[sample.int(
    length(opening),
    alarms,
    replace = TRUE,
    prob = visits$age[opening + 1] - visits$age[opening]
  )]
  counts <- c(length(routine), length(gap), length(alarm))
  source <- c(routine, opening[gap], alarm)
  new_log(
    fit,
    source,
    age = c(visits$age[routine], onset, stats::runif(alarms, visits$age[alarm], visits$age[alarm + 1])),
    positive = c(stats::runif(counts[1]) < chance, rep(c(TRUE, FALSE), counts[-1])),
    clinical = rep(c(FALSE, TRUE, TRUE), counts),
    list(exit = log$exit[visits$person[source]])
  )
}

#' @export
is_generative.epilatent_joint_visits <- function(fit) FALSE

#' @export
data_simulator.epilatent_joint_visits <- function(fit, replicate = FALSE) {
  visits <- with_exits(fit$observations$log$visits, fit$observations$log$exit)
  fit$observations$log$visits <- visits
  fit$observations$rows <- visits$row
  hazard_simulator(fit, simulate_joint_log)
}

# Of a joint model only the routine results can be drawn exactly. They replace the fit's records.
#' @export
replicator.epilatent_joint_visits <- function(fit) {
  routine <- take_rows(fit$observations$records, which(fit$observations$records$process == 1))
  routine <- take_rows(routine, order(fit$observations$person[routine$row], routine$to))
  leaving <- leaving_by_result(
    fit$observations$person[routine$row],
    routine$to,
    routine$kind == record_kinds[["within"]]
  )
  if (!is.null(leaving)) {
    routine <- replace(take_rows(routine, leaving$schedule$source), "to", list(leaving$schedule$time))
  }
  at <- simulation_rows(fit, routine$row)
  draw <- function(theta) {
    total <- follow_baseline(baseline_at(fit, 1, theta, at), 0, routine$to)
    positive <- stats::rexp(length(total)) < total * draw_ratios(fit, at, theta)$routine
    records <- replace(routine, "kind", list(record_kinds[1 + positive]))
    if (is.null(leaving)) {
      return(records)
    }
    take_rows(records, which(before_leaving(fit$observations$person[routine$row], routine$to, positive, leaving$rate)))
  }
  function(theta, seed) {
    fit$observations$records <- with_seed(seed, draw(theta))
    list(fit)
  }
}
