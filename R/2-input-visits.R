# From the user's rows to people and their steps through time.
#
# The result, `visits`, has for each person an `id`, a `weight` and perhaps a `household`; and for
# each step its `person`, its `row` in the data (NA for a missed visit), its `time`, its `occasion`
# where people share them, its `covariates` and `samples`, whether it is `observed`, and its `pattern`.
# By test, it has the `codings`, the `results` of each pattern and any `numbers`. `clocks` names the covariates that
# advance with a continuous time, and `held` has values that stand for covariates of the results at every step.
# Steps may be flagged as `unscheduled` and `treated`.

# `fitted` is an earlier fit's visits, whose codings and occasions then apply to new data.
read_visits <- function(arguments, formulas, fitted = NULL) {
  data <- arguments$data
  keys <- read_keys(arguments, fitted)
  tests <- read_tests(arguments$formula, data, keys$describe, fitted$codings)
  shown <- shows_result(tests$results)
  # New data may have people without results, and in most data every row has one.
  is_full <- all(shown)
  has_result <- if (is_full) rep(TRUE, length(tests$pattern)) else shown[tests$pattern]
  drop_untested <- is.null(fitted) && !is_full
  whole <- whole_household_column(arguments)
  visits <- if (is.null(whole)) {
    lay_steps(keys, has_result, arguments$time, fitted$occasions %||% arguments$occasions, drop_untested)
  } else {
    lay_household_steps(keys, has_result, whole, data)
  }
  visits$codings <- tests$codings
  visits$numbers <- tests$numbers
  # Missed visits share a last pattern, which has no results.
  visits$results <- lapply(tests$results, c, 0L)
  visits$pattern <- at_steps(tests$pattern, visits, missed = length(visits$results[[1]]))
  visits$observed <- at_steps(has_result, visits, missed = FALSE)
  visits <- with_care_flags(visits, arguments, keys)
  visits$samples <- read_samples(arguments$samples, data, visits, keys)
  visits$weight <- read_weights(if (is.null(fitted)) arguments$weights, data, visits, keys)
  visits$household <- read_household(arguments$cluster$column, data, visits, keys)
  visits$covariates <- lapply(unclass(read_covariates(formulas, data)), at_steps, visits)
  if (keys$names[2] %in% names(visits$covariates) && !is.null(visits$occasions)) {
    # An occasion that nobody attended still has a time.
    own <- visits$covariates[[keys$names[2]]]
    if (identical(oldClass(own), oldClass(visits$time)) && !is.character(own)) {
      visits$covariates[[keys$names[2]]] <- visits$time
    }
  }
  if (identical(arguments$time, "continuous")) {
    visits <- with_clocks(visits, formulas$transition)
  }
  visits <- fill_covariates(visits, formulas)
  visits <- usable_people(visits, drop_untested && is.null(whole))
  visits$markers <- visit_markers(visits, arguments$unscheduled)
  visits
}

# The person and time of each row, their column `names`, and a function that names the people of some rows.
read_keys <- function(arguments, fitted) {
  data <- arguments$data
  index <- arguments$index
  if (is.null(index)) {
    id <- read_labels(read_column(arguments$id, data, "id"))
    keys <- list(
      id = id %||% seq_len(nrow(data)),
      names = c(if (is.null(id)) "row" else column_label(arguments$id), NA)
    )
  } else {
    columns <- index_columns(data, index)
    time <- in_fitted_units(read_labels(as_measured(columns[[2]])), fitted$time, index[2])
    as_listed <- !is.null(arguments$occasions) && (is.character(time) || is.factor(time))
    keys <- list(
      id = read_labels(columns[[1]]),
      time = if (as_listed) time else read_times(time, index[2]),
      names = index
    )
  }
  anonymous <- is.null(index) && is.null(arguments$id)
  keys$describe <- function(rows) if (anonymous) naming(rows, "row") else naming(keys$id[rows], "person", "people")
  keys
}

read_samples <- function(formula, data, visits, keys) {
  if (is.null(formula)) {
    return(NULL)
  }
  samples <- at_steps(read_numbers(read_column(formula, data, "samples"), column_label(formula)), visits)
  wrong <- which(visits$observed & !(is.finite(samples) & samples >= 1 & samples <= 1000 & samples == round(samples)))
  if (length(wrong)) {
    abort(sprintf("`samples` must be whole numbers from 1 to 1000 (%s).", keys$describe(visits$row[wrong])))
  }
  as.integer(replace(samples, !visits$observed, samples[visits$observed][1]))
}

read_weights <- function(formula, data, visits, keys) {
  if (is.null(formula)) {
    return(rep(1, length(visits$id)))
  }
  label <- column_label(formula)
  weights <- at_steps(read_numbers(read_column(formula, data, "weights"), label), visits)
  describe <- describe_steps(visits, keys)
  weight <- constant_value(
    weights,
    visits$person,
    length(visits$id),
    sprintf("Weights in `%s` vary within a person", label),
    describe
  )
  wrong <- which(visits$observed & !(is.finite(weight) & weight >= 0)[visits$person])
  if (length(wrong)) {
    abort(sprintf("Weights in `%s` must be zero or more, and not missing (%s).", label, describe(wrong)))
  }
  announce_fractional(weight[!is.na(weight)], formula)
  replace(weight, is.na(weight), 1)
}

# The steps at which the likelihood reads a covariate.
steps_using <- function(name, visits, formulas) {
  uses <- function(part) name %in% all.vars(formulas[[part]])
  position <- seq_along(visits$person)
  last <- integer(length(visits$id))
  last[visits$person[visits$observed]] <- position[visits$observed]
  first <- position == previous_steps(visits)
  lagged <- name %in% lagged_names(formulas$transition[[2]])
  (uses("initial") & first) |
    ((uses("response") || uses("covariance")) & visits$observed) |
    (uses("transition") & (lagged | !first) & position <= last[visits$person])
}

fill_covariates <- function(visits, formulas) {
  for (name in names(visits$covariates)) {
    filled <- fill_covariate(visits$covariates[[name]], visits$person, visits$occasion)
    visits$covariates[[name]] <- filled$values
    announce_carried(name, filled, steps_using(name, visits, formulas))
  }
  visits$covariates <- as_frame(visits$covariates, length(visits$person))
  visits
}

usable_people <- function(visits, drop_untested) {
  keep <- visits$weight > 0
  leave_out <- function(people, reason) {
    if (any(people)) {
      shown <- if (visits$keys[1] == "row") naming(visits$id[people], "row") else listed(visits$id[people])
      inform(sprintf("Left out %s %s: %s.", how_many(sum(visits$weight[people]), "person", "people"), reason, shown))
    }
    keep & !people
  }
  if (drop_untested) {
    # Time without an unscheduled visit is data too.
    telling <- visits$observed | (!is.null(visits$unscheduled) & duplicated(visits$person))
    keep <- leave_out(keep & group_sums(telling, visits$person, length(keep)) == 0, "with no result")
  }
  for (name in names(visits$covariates)[vapply(unclass(visits$covariates), anyNA, NA)]) {
    unknown <- is.na(visits$covariates[[name]][first_steps(visits)])
    keep <- leave_out(keep & unknown, sprintf("whose `%s` was never recorded", name))
  }
  if (isTRUE(visits$is_whole) && !all(keep)) {
    warn(
      "People who are left out no longer count as housemates, so what they pass on is put down to the outside.",
      "Give them a value for each covariate."
    )
  }
  if (!any(keep)) {
    abort("Nobody is left to model: everyone lacks results, a covariate or a weight above zero.")
  }
  if (all(keep)) visits else take_people(visits, which(keep))
}

# The visits with codings that know their data.
with_summaries <- function(visits, real) {
  for (test in which(needs_cutoff(visits$codings))) {
    by_step <- if (all(visits$weight == 1)) 1 else visits$weight[visits$person]
    by_pattern <- group_sums(by_step, visits$pattern, length(visits$results[[test]]))
    numbers <- visits$numbers[[test]]
    count <- max(length(numbers$value), visits$results[[test]])
    weight <- group_sums(by_pattern, visits$results[[test]], count)
    visits$codings[[test]] <- summarised(visits$codings[[test]], names(visits$codings)[test], numbers, weight, real)
  }
  visits
}
