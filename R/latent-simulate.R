# Simulation from a latent model, at the level of its steps.

latent_unweighted <- function(fit) {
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

# New `states` and `results` at each step, as category numbers, and with exact entry, new times.
# `kept` marks the steps that are still observed.
simulate_steps <- function(fit, theta, seed, visits = fitted_visits(fit)) {
  exact <- vapply(fit$layout$exact, `[[`, 0, "state")
  drawn <- run_engine(
    "simulate_latent",
    model = without_entries(fit$model),
    theta = theta,
    seed = seed,
    exact = exact,
    control = list(threads = 1)
  )
  drawn$results <- Map(function(old, new) (new + 1L) * (old > 0L), step_results(visits), drawn$results)
  for (sign in fit$layout$exact) {
    entering <- !is.na(drawn$entered) & drawn$states + 1 == sign[["state"]]
    drawn$results[[sign[["test"]]]][entering] <- as.integer(sign[["category"]])
  }
  before <- previous_steps(visits)
  drawn$kept <- before == seq_along(before) | !(drawn$states[before] + 1) %in% exact
  drawn$time <- if (length(exact)) visits$time - replace(drawn$entered, is.na(drawn$entered), 0)
  drawn
}

# The fit with the visits that people would have had but for entering an exactly timed state.
with_full_follow_up <- function(fit) {
  if (!length(fit$layout$exact)) {
    return(fit)
  }
  visits <- fitted_visits(fit)
  continued <- continued_visits(visits$person, visits$time, exact_entries(visits, fit$layout$exact) > 0)
  visits <- replace(take_steps(visits, continued$source), "time", list(continued$time))
  visits$covariates[] <- Map(
    at_added_times,
    visits$covariates,
    names(visits$covariates) == visits$keys[2],
    list(continued)
  )
  with_fitted_visits(fit, visits)
}

# A covariate that is the time, or that the times which people share decide, follows it. Others stay as they last were.
at_added_times <- function(x, is_time, continued) {
  if (is_time && identical(oldClass(x), oldClass(continued$time))) {
    return(continued$time)
  }
  times <- number_rows(list(continued$time))
  count <- length(times$first)
  shared <- if (count < length(x) / 3) shared_value(replace(x, continued$added, NA), times$group, count)[times$group]
  if (is.null(shared)) x else replace(shared, is.na(shared), x[is.na(shared)])
}

latent_replicator <- function(fit) {
  followed <- with_full_follow_up(fit)
  visits <- fitted_visits(followed)
  function(theta, seed, models = list(fit)) {
    lapply(lapply(models, with_full_follow_up), with_simulated, simulate_steps(followed, theta, seed, visits))
  }
}

# The fit with the results, and perhaps the times, that `simulate_steps()` drew for the same steps.
with_simulated <- function(fit, drawn) {
  results <- drawn$results[names(fit$visits$codings)]
  pattern <- seq_along(drawn$kept)
  if (is.null(drawn$time)) {
    fit$model$panel <- with_results(fit$model$panel, results, pattern)
    return(fit)
  }
  visits <- replace(fit$visits, c("results", "pattern", "time"), list(results, pattern, drawn$time))
  with_fitted_visits(fit, take_steps(visits, which(drawn$kept)))
}

with_fitted_visits <- function(fit, visits) {
  designs <- applied_designs(visits, lapply(fit$layout$recipes, for_own_data))
  fit$model <- with_visits(fit$model, fit$layout, visits, designs)
  fit$visits <- stored_visits(visits)
  fit$nobs <- sum(visits$weight)
  fit
}

latent_data_simulator <- function(fit) {
  arguments <- fit$arguments
  weighted <- any(fit$visits$weight != 1)
  fit <- with_full_follow_up(unweighted(fit))
  visits <- fitted_visits(fit)
  steps <- which(!is.na(visits$row))
  data <- take_rows(arguments$data, visits$row[steps])
  if (weighted && length(c(arguments$id, arguments$index))) {
    data[[visits$keys[1]]] <- visits$person[steps]
  }
  # A column named after an expression stands for it, and what the expression read is no longer true.
  if (weighted) {
    data[[column_label(arguments$weights)]] <- 1
  }
  if (length(fit$layout$exact)) {
    columns <- intersect(names(visits$covariates), names(data))
    data[columns] <- take_rows(visits$covariates[columns], steps)
  }
  in_use <- c(names(visits$covariates), visits$keys)
  data[setdiff(intersect(all.vars(arguments$formula[[2]]), names(data)), in_use)] <- NA
  function(theta, seed) {
    drawn <- simulate_steps(fit, theta, seed, visits)
    for (test in names(visits$codings)) {
      codes <- drawn$results[[test]][steps]
      data[[test]] <- visits$codings[[test]]$values[replace(codes, codes == 0L, NA)]
    }
    if (!is.null(drawn$time)) {
      data[[visits$keys[2]]] <- drawn$time[steps]
    }
    data$.state <- in_order(fit$layout$states)[drawn$states[steps] + 1L]
    take_rows(data, which(drawn$kept[steps])[order(visits$row[steps][drawn$kept[steps]] * !weighted)])
  }
}
