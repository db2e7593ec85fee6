#' The share of people in each state
#'
#' Prevalence as the model implies it, averaged over the people in the data, at each time of a
#' Markov model. In continuous time it averages over those whose chain has begun by then.
#'
#' @section People who left:
#' They stay in the average, as if they had gone on being seen at the study's occasions or at its mean gap. Terms
#' of the time go on advancing, and so do columns that depend on time alone or move with it, as an age does. Any other
#' covariate that changes within people is carried forward, with a message.
#'
#' @section Under treatment:
#' With `treated`, it is the prevalence just before any visit at that time, among the people who are still followed. At
#' each visit, and at unscheduled ones as they come, each state is treated as often as it was at like visits in the
#' data. The interval takes those shares as the study's own. People in `newdata` are never treated.
#'
#' @section Under transmission:
#' With [cluster_transmission()] it is the prevalence that the model implies in the data's households, untested members
#' included. `newdata` must say who lives with whom. For a household's own course, see [decode()].
#'
#' @section A household's own prevalence:
#' By the column of `cluster`, each household gets the mean of its probability of the state over the posterior of its
#' effect or class, given its members' results. That is not the share of its members who are decoded in the state.
#' The standard error and the interval, which is always central, include what is unknown of that effect or class.
#'
#' @inheritParams estimates
#' @param by Character or one-sided formula. Columns of the data within which to average, and
#'   `"class"` for the prevalence if every household were of each class. Groups other than households
#'   differ only through the model's covariates.
#' @param newdata Data frame or `NULL`. Covariates of people to show one by one instead. Those that
#'   depend on time alone may be left out. One that moves with time, as an age does, is taken at the first time.
#' @param at Times at which to show a model in continuous time. By default the visit times if
#'   people share them, or else a round grid.
#' @return A data frame keyed by the groups, `time` (for Markov models) and `state`. See [estimates].
#' @examples
#' fit <- latent_class(mantoux + tine ~ 1, mantoux, latent = ~population, weights = n)
#' prevalence(fit)
#' prevalence(fit, by = "population")
#' @export
prevalence <- function(
  fit,
  by = NULL,
  newdata = NULL,
  at = NULL,
  ...,
  level = 0.95,
  vcov = NULL,
  interval = NULL,
  point = NULL
) {
  check_no_dots(...)
  fit <- as_fit(fit, "latent")
  tables <- prevalence_tables(fit, by, newdata, at)
  how <- uncertainty(fit, level, vcov, interval, point)
  found <- estimate_tables(fit, tables, how)
  if (identical(how$interval, "default") && is.null(how$replicates) && !how$soft) {
    announce_rare(found)
  }
  found
}

# Nearer still to the boundary, the interval is by profile already.
announce_rare <- function(found) {
  room <- scales$logit$room(found$estimate)
  link_error <- found$std.error / scales$logit$slope(found$estimate)
  if (any(is_near_edge(room, link_error, 0.5) & !is_near_edge(room, link_error), na.rm = TRUE)) {
    inform(
      "A prevalence is within two standard errors of 0 or 1, where its interval lies too far inward.",
      "Use `interval = \"profile\"`."
    )
  }
}

# The prevalence at each person's own start.
initial_table <- function(fit) {
  visits <- fit$visits
  first <- first_steps(visits)
  panel <- fit$model$panel
  panel[c("first_step", "step_move")] <- list(seq_len(length(first) + 1), integer(length(first)))
  # Members start independently.
  fit$model$transmission <- NULL
  population <- list(
    model = list(panel = panel),
    visits = list(person = seq_along(first)),
    keys = list2DF(nrow = length(first))
  )
  quantity <- c(latent_quantity(fit, "prevalence"), grouped_population(fit, population, FALSE)$request)
  table <- new_table(quantity, cross(list(state = in_order(fit$layout$states))), "logit")
  with_units(table, unit_prevalences(fit, population, FALSE))
}

prevalence_tables <- function(fit, by = NULL, newdata = NULL, times = NULL) {
  by <- read_by(by, fit)
  times <- report_times(fit, times)
  population <- population_of(fit, by$columns, newdata, times, "transition")
  announce_held(population)
  markov <- !is.null(fit$layout$time)
  # Repeat samples are one person.
  counted <- if (markov) TRUE else !duplicated(number_rows(c(list(population$visits$person), population$keys))$group)
  groups <- grouped_population(fit, population, markov, counted, times)
  units <- unit_prevalences(fit, population, markov, counted, times)
  by_class(fit, by, function(class, key) {
    quantity <- c(latent_quantity(fit, "prevalence", class = class, model = population$model), groups$request)
    with_units(
      new_table(quantity, cross(key, shown_keys(groups$keys), list(state = in_order(fit$layout$states))), "logit"),
      units
    )
  })
}

with_units <- function(table, units) if (is.null(units)) table else c(table, list(by_unit = units))

# For a fit under a design: what gives the prevalence of each unit in each of the groups of a `population`.
unit_prevalences <- function(fit, population, ...) {
  covariates <- unlist(lapply(fit$layout$recipes[c("initial", "transition", "membership")], `[[`, "variables"))
  if (!is_survey(fit) || !length(covariates) || !is.null(c(population$rows, population$keys$.household))) {
    return(NULL)
  }
  unit <- fit_units(fit)$of_row[first_steps(fit$visits)]
  population$keys <- replace_columns(population$keys, c(population$keys, list(.unit = unit[population$visits$person])))
  grouped_population(fit, population, ...)
}
