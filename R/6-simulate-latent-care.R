# Unscheduled visits and treatment in the simulation of a latent model.

# Covariates cannot follow what is drawn, except that results may depend on the kind of visit.
#' @export
reactive_covariates.epilatent_latent <- function(fit) {
  arguments <- fit$arguments
  if (!has_care(fit$visits)) {
    return(character())
  }
  of_chain <- unlist(lapply(fit$layout$recipes["transition"], `[[`, "variables"))
  drawn <- c(
    names(fit$visits$codings),
    all.vars(arguments$treated),
    intersect(all.vars(arguments$unscheduled), of_chain)
  )
  setdiff(intersect(drawn, covariate_names(fit)), fit$visits$keys)
}

# The steps that would be made whatever the states. One that ended a person's rows stays, so that follow-up is kept.
scheduled_steps <- function(visits) which(!arrivals(visits) | !duplicated(visits$person, fromLast = TRUE))

# The edges between the bins of a test's results, as the engine draws them.
bin_edges <- function(coding) coding$bins %||% (seq_len(length(coding$categories) - 1) - 0.5)

# The results on which treatment depends, as columns of those of `gap_decisions()`: up to four, while they show more.
treatment_deciders <- function(data, treated, sizes) {
  data$decisions <- list(treatment = list(at_risk = rep(TRUE, length(treated)), gap = treated, context = 0L))
  chosen <- integer()
  while (length(chosen) < 4) {
    p <- replace(decider_p_values(data, 1, chosen), sizes * prod(sizes[chosen]) > 500, NA)
    if (!any(p < log(min(0.01, 0.1 / length(p))), na.rm = TRUE)) {
      break
    }
    chosen <- c(chosen, which.min(p))
  }
  chosen
}

# The engine's policy for the steps of a schedule, each of which is or follows the `source` step of a fit.
fitted_policy <- function(fit, source) {
  visits <- fitted_visits(fit)
  strata <- treatment_strata(visits)
  data <- replace(gap_decisions(fit, visits), "stratum", list(strata$own))
  edges <- rep(unname(lapply(visits$codings, bin_edges)), 3)
  sizes <- lengths(edges) + 2L
  chosen <- treatment_deciders(data, visits$treated, sizes)
  key <- 1 + drop(data$results[, chosen, drop = FALSE] %*% cumprod(c(1, sizes[chosen]))[seq_along(chosen)])
  chances <- treatment_chances(visits$treated, key, prod(sizes[chosen]), strata$own)
  tests <- length(visits$codings)
  decider <- function(column) {
    list(
      test = (column - 1) %% tests + 1,
      moment = c("now", "last", "first")[ceiling(column / tests)],
      edges = edges[[column]]
    )
  }
  c(
    list(deciders = lapply(chosen, decider), chances = chances),
    lapply(list(scheduled = strata$own, unscheduled = strata$clinic), `[`, source),
    lapply(treatment_bounds(visits$treated, chances[cbind(key, strata$own)]), `[`, source)
  )
}

# What `simulate_steps()` needs of a fit that is `followed` on a `schedule`: the `policy` of treatment, and for each
# step the `model` of any unscheduled visits before it, which have the tests of the `results` in some `row` of the data.
care_plan <- function(fit, followed, schedule) {
  own <- fitted_visits(fit)
  source <- schedule$source %||% seq_along(own$person)
  plan <- list(policy = if (!is.null(own$treated)) fit$arguments$policy %||% fitted_policy(fit, source))
  if (is.null(own$unscheduled)) {
    return(plan)
  }
  donors <- which(chosen_visits(own, exact_entries(own, fit$layout$exact)))
  donor <- if (length(donors)) donors[with_seed(1, sample.int(length(donors), length(source), TRUE))] else source
  visits <- with_visit_types(take_steps(followed$visits, seq_along(source)), rep(TRUE, length(source)))
  visits[c("results", "pattern", "observed")] <- list(own$results, own$pattern[donor], own$observed[donor])
  visits$numbers <- own$numbers
  c(
    plan,
    list(results = step_results(visits), row = own$row[donor], model = with_fitted_visits(followed, visits)$model)
  )
}

# What the engine has `drawn`, in the order of time. Each visit has the `source` step that it is or comes before, and
# `old` has the results that say which tests it has.
in_order_of_visits <- function(drawn, old, plan) {
  steps <- length(drawn$entered)
  before <- drawn$before + 1L
  early <- c(numeric(steps), drawn$early)
  source <- c(seq_len(steps), before)
  order <- order(source, -early, -seq_along(source), method = "radix")
  list(
    states = drawn$states[order],
    results = lapply(drawn$results, `[`, order),
    treated = drawn$treated[order],
    entered = c(drawn$entered, rep(NA, length(before)))[order],
    source = source[order],
    early = early[order],
    unscheduled = order > steps,
    old = Map(function(own, clinic) c(own, clinic[before])[order], old, plan$results)
  )
}

# The visits of a fit on its schedule, with the steps, times and treatments that were `drawn`. A new step has the
# covariates of the next, but those that `previous()` reads of the one before, so that the gap keeps its rates.
with_drawn_steps <- function(fit, visits, drawn) {
  if (!is.null(drawn$source)) {
    expressions <- fit$layout$recipes$transition$expressions
    lagged <- only_lagged_names(expressions)
    earlier <- take_rows(
      visits$covariates[intersect(lagged, names(visits$covariates))],
      drawn$source - drawn$unscheduled
    )
    visits <- take_steps(visits, drawn$source)
    visits$covariates[names(earlier)] <- earlier
    visits <- with_visit_types(visits, visits$unscheduled | drawn$unscheduled)
  }
  if (!is.null(drawn$time)) {
    visits <- retimed(visits, drawn$time)
  }
  if (!is.null(visits$treated)) {
    visits$treated <- drawn$treated %||% visits$treated
  }
  visits
}

# The rows of `data`, which are those of some `steps`, with their flags as the data write them.
with_written_flags <- function(data, visits, steps, arguments) {
  for (name in names(visits$flag_values)) {
    values <- visits$flag_values[[name]][1 + visits[[name]][steps]]
    data <- with_values(
      data,
      arguments[[name]][[2]],
      values,
      c(names(visits$covariates), visits$keys, names(visits$codings))
    )
  }
  data
}

# Simulated `data` whose `unscheduled` rows have the limits and amounts that their tests had in some `rows` of the
# fit's.
with_clinic_amounts <- function(data, fitted, codings, rows, unscheduled) {
  for (name in if (any(unscheduled)) intersect(companion_names(codings), names(data))) {
    data[[name]][unscheduled] <- fitted[[name]][rows[unscheduled]]
  }
  data
}
