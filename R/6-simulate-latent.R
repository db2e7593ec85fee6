# Simulation from a latent model, at the level of its steps.

#' @export
unweighted.epilatent_latent <- function(fit) {
  weight <- fit$visits$weight
  if (all(weight == 1)) {
    return(fit)
  }
  check_whole_weights(weight)
  with_people(fit, rep(seq_along(weight), weight), weight = 1)
}

# The fit on some of its people, who may come more than once, each then a new person. `household` regroups them.
with_people <- function(fit, people, weight = fit$visits$weight[people], household = NULL) {
  visits <- take_people(fitted_visits(fit), people)
  visits$id <- seq_along(people)
  visits$weight <- rep_len(weight, length(people))
  if (!is.null(visits$household)) {
    visits$household <- if (identical(column_label(fit$arguments$cluster$column), visits$keys[1])) {
      visits$id
    } else {
      household %||% visits$household
    }
  }
  with_fitted_visits(fit, visits)
}

# New `states` and `results` at each step, as codes with any `numbers`, and with exact entry, new times. `kept`
# marks the steps that are still observed. `with_gaps()` turns a matrix of complete results, with numbers in bins, into
# those seen and the steps kept. With a `care_plan()` there are `treated` steps, or unscheduled ones.
simulate_steps <- function(fit, theta, seed, visits = fitted_visits(fit), with_gaps = NULL, care = NULL) {
  exact <- vapply(fit$layout$exact, `[[`, 0, "state")
  drawn <- run_engine(
    "simulate_latent",
    model = without_care(without_entries(fit$model)),
    unscheduled = care$model,
    policy = care$policy,
    theta = theta,
    seed = seed,
    exact = exact,
    control = list(threads = 1)
  )
  old <- step_results(visits)
  if (!is.null(care$model)) {
    drawn <- in_order_of_visits(drawn, old, care)
    old <- drawn$old
    visits <- take_steps(visits, drawn$source)
    visits$time <- visits$time - drawn$early
  }
  drawn$treated <- if (!is.null(care$policy)) drawn$treated
  before <- previous_steps(visits)
  drawn$kept <- before == seq_along(before) | !(drawn$states[before] + 1) %in% exact
  coded <- Map(drawn_results, visits$codings, drawn$results, old, visits$numbers %||% list(NULL))
  drawn$results <- lapply(coded, `[[`, "codes")
  drawn$numbers <- visits$numbers <- numbers_of(coded)
  if (!is.null(with_gaps)) {
    seen <- with_seed(seed, with_gaps(do.call(cbind, binned_results(visits, drawn$results))))
    old <- asplit(seen$results, 2)
    drawn$kept <- drawn$kept & seen$kept
  }
  drawn$results <- Map(function(new, old) new * as.vector(old > 0L), drawn$results, old)
  for (sign in fit$layout$exact) {
    entering <- !is.na(drawn$entered) & drawn$states + 1 == sign[["state"]]
    drawn$results[[sign[["test"]]]][entering] <- as.integer(sign[["category"]])
  }
  drawn$time <- if (length(exact) || !is.null(care$model)) visits$time - replace(drawn$entered, is.na(drawn$entered), 0)
  drawn
}

# The visits that people would have had but for their illnesses, their entering an exactly timed state, or the results
# after which they `left`; NULL if those are the visits that they had.
full_schedule <- function(fit, left = NULL) {
  if (length(fit$layout$exact) || any(left) || !is.null(fit$visits$unscheduled)) {
    visits <- fitted_visits(fit)
    steps <- scheduled_steps(visits)
    none <- logical(length(visits$person))
    entering <- (exact_entries(visits, fit$layout$exact) %||% none) > 0
    time <- visits$time %||% sequence(step_counts(visits))
    schedule <- continued_visits(visits$person[steps], time[steps], entering[steps], (left %||% none)[steps])
    replace(schedule, "source", list(steps[schedule$source]))
  }
}

with_schedule <- function(fit, schedule) {
  if (is.null(schedule)) {
    return(fit)
  }
  visits <- take_steps(fitted_visits(fit), schedule$source)
  if (is.null(visits$time)) {
    return(with_fitted_visits(fit, visits))
  }
  visits <- retimed(visits, schedule$time)
  if (!is.null(visits$unscheduled)) {
    visits <- with_visit_types(visits, visits$unscheduled & !arrivals(visits))
  }
  later <- function(x) advanced(x, visits$person, as.numeric(visits$time), schedule$added)$values
  with_later_covariates(fit, visits, lapply(visits$covariates[!names(visits$covariates) %in% visits$clocks], later))$fit
}

#' @export
replicator.epilatent_latent <- function(fit) {
  refuse_reactive(fit)
  # Treatment follows the results that are seen, so gaps cannot be drawn after it.
  latent_replicator(fit, if (!has_care(fit$visits)) gap_rules(fit))
}

# With no `rules`, gaps stay where they are.
latent_replicator <- function(fit, rules) {
  schedule <- full_schedule(fit, rules$leave$left)
  followed <- with_schedule(fit, schedule)
  visits <- fitted_visits(followed)
  care <- care_plan(fit, followed, schedule)
  with_gaps <- if (!is.null(rules)) {
    function(results) drawn_gaps(results, visits, rules, schedule$source %||% seq_along(visits$person))
  }
  function(theta, seed, models = NULL) {
    models <- if (is.null(models)) list(followed) else lapply(models, with_schedule, schedule)
    lapply(models, with_simulated, simulate_steps(followed, theta, seed, visits, with_gaps, care))
  }
}

# The fit with the results, and perhaps the visits, that `simulate_steps()` drew for its steps.
with_simulated <- function(fit, drawn) {
  results <- drawn$results[names(fit$visits$codings)]
  pattern <- seq_along(drawn$kept)
  fit$model$panel$numbers <- drawn$numbers[names(results)]
  if (is.null(c(drawn$time, drawn$treated)) && all(drawn$kept)) {
    fit$visits$observed <- shows_result(results)
    fit$model$panel <- with_results(fit$model$panel, results, pattern)
    return(fit)
  }
  visits <- with_drawn_steps(fit, fit$visits, drawn)
  visits[c("results", "pattern", "observed")] <- list(results, pattern, shows_result(results))
  visits$numbers <- fit$model$panel$numbers
  with_fitted_visits(fit, take_steps(visits, which(drawn$kept)))
}

#' @export
data_simulator.epilatent_latent <- function(fit, replicate = FALSE) {
  refuse_reactive(fit)
  arguments <- fit$arguments
  weighted <- any(fit$visits$weight != 1)
  fit <- unweighted(fit)
  schedule <- full_schedule(fit)
  followed <- with_schedule(fit, schedule)
  care <- care_plan(fit, followed, schedule)
  scheduled <- fitted_visits(followed)
  in_use <- c(names(scheduled$covariates), scheduled$keys, companion_names(scheduled$codings))
  function(theta, seed) {
    drawn <- simulate_steps(followed, theta, seed, scheduled, care = care)
    visits <- with_drawn_steps(followed, scheduled, drawn)
    steps <- which(!is.na(visits$row) & drawn$kept)
    steps <- steps[order(visits$row[steps] * !weighted)]
    data <- take_rows(arguments$data, visits$row[steps])
    if (weighted && length(c(arguments$id, arguments$index))) {
      data[[visits$keys[1]]] <- visits$person[steps]
    }
    if (weighted) {
      data[[column_label(arguments$weights)]] <- 1
    }
    # A column named after an expression stands for it, and what the expression read is no longer true.
    data[setdiff(intersect(all.vars(arguments$formula[[2]]), names(data)), in_use)] <- NA
    if (!is.null(drawn$time)) {
      columns <- intersect(names(visits$covariates), names(data))
      data[columns] <- take_rows(visits$covariates[columns], steps)
      data[[visits$keys[2]]] <- drawn$time[steps]
      data <- with_clinic_amounts(
        data,
        arguments$data,
        visits$codings,
        care$row[drawn$source[steps]],
        drawn$unscheduled[steps]
      )
    }
    for (test in names(visits$codings)) {
      data[[test]] <- written_results(visits$codings[[test]], drawn$results[[test]][steps], drawn$numbers[[test]])
    }
    data <- with_written_flags(data, visits, steps, arguments)
    data$.state <- in_order(fit$layout$states)[drawn$states[steps] + 1L]
    data
  }
}
