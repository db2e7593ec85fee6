# The people and covariates at which a latent model's quantities are worked out.

# The fit's own people, with the data's `columns` as keys, or a person for each row of `newdata`.
# Returns their `model`, `visits` and, for each step, `keys`. The covariates of some `parts` go on through `times`.
population_of <- function(fit, columns = NULL, newdata = NULL, times = NULL, parts = NULL) {
  if (!is.null(newdata)) {
    if (length(columns)) {
      abort("With `newdata`, each row is shown on its own, so `by` cannot name columns.")
    }
    announce_untreated(fit)
    return(new_population(fit, as_data(newdata, "newdata"), times))
  }
  population <- list(model = fit$model, visits = fit$visits, keys = by_keys(fit, columns))
  own <- names_households(fit, columns, population$keys)
  # The states of those who come unscheduled are modelled, but only at the visits themselves.
  announce_unmodelled(fit, columns[!own], if (is.null(parts)) all.vars(fit$arguments$unscheduled))
  if (any(own)) {
    population$keys$.household <- fit$model$panel$households$of_person[fit$visits$person]
  }
  if (is.null(fit$layout$time) || is.null(parts) || !is.null(fit$visits$treated)) {
    population
  } else {
    with_leavers_followed(population, fit, parts, columns, times)
  }
}

# The steps of `people` who are all seen from the fit's first time on, at its occasions or its usual gaps.
new_steps <- function(fit, people, times) {
  own <- fit$visits
  if (identical(fit$layout$time, "continuous")) {
    first <- min(as.numeric(own$time))
    grid <- later_times(own, first, max(as.numeric(times)))$time
    times <- as_times(sort(unique(c(first, as.numeric(times), grid))), own$time)
  } else {
    times <- own$occasions
  }
  person <- rep(seq_len(people), each = max(1, length(times)))
  visits <- list(
    id = seq_len(people),
    person = person,
    weight = rep(1, people),
    keys = c("", ""),
    observed = logical(length(person))
  )
  visits$time <- rep(times, people)
  if (!is.null(own$occasions)) {
    ahead <- findInterval(unclass(visits$time), unclass(own$occasions), left.open = TRUE) + 1L
    visits$occasion <- pmin(ahead, length(own$occasions))
  }
  visits
}

# Rows of `newdata` stand alone, unless they can infect each other.
new_households <- function(fit, newdata) {
  column <- fit$layout$cluster$column
  if (is.null(fit$model$transmission)) {
    for (name in intersect(all.vars(column), names(newdata))) {
      inform(
        sprintf("Rows of `newdata` are averaged over all households, whatever their `%s`.", name),
        sprintf("`by = \"%s\"` gives each household's own.", name)
      )
    }
    return(if (!is.null(column)) seq_len(nrow(newdata)))
  }
  household <- if (all(all.vars(column) %in% names(newdata))) read_labels(read_column(column, newdata, "newdata"))
  if (is.null(household) || anyNA(household)) {
    abort(sprintf("Prevalence depends on housemates, so `newdata` must give each person's `%s`.", column_label(column)))
  }
  household
}

new_population <- function(fit, newdata, times) {
  own <- fit$visits
  recipes <- fit$layout$recipes
  visits <- new_steps(fit, nrow(newdata), times)
  visits$household <- new_households(fit, newdata)
  # Covariates of the results alone matter to accuracy, which checks for them.
  for_results <- setdiff(
    c(recipes$response$variables, recipes$covariance$variables),
    unlist(lapply(recipes[!names(recipes) %in% c("response", "covariance")], `[[`, "variables"))
  )
  given <- intersect(names(own$covariates), names(newdata))
  cleaned <- replace(newdata, given, Map(new_covariate, newdata[given], given, own$covariates[given]))
  cleaned <- with_stand_ins(cleaned, given, own$covariates)
  found <- lapply(stats::setNames(nm = names(own$covariates)), function(name) {
    x <- own$covariates[[name]]
    steps <- (if (name %in% own$clocks) clock_course else new_course)(x, cleaned[[name]], name, fit, visits)
    if (is.null(steps$values) && name %in% for_results) list(values = x[rep(1, length(visits$person))]) else steps
  })
  visits$covariates <- as_frame(without_nulls(lapply(found, `[[`, "values")), length(visits$person))
  flags <- setdiff(names(cleaned), c(names(newdata), paste0(".missing.", for_results)))
  list(
    model = with_visits(fit$model, fit$layout[names(fit$layout) != "exact"], visits),
    visits = visits,
    keys = take_rows(replace_columns(newdata, c(newdata, cleaned[flags])), visits$person),
    rows = visits$person,
    carried = intersect(names(Filter(function(one) isTRUE(one$carried), found)), recipes$transition$variables)
  )
}

# The `values` of the fit's covariate `x` at the steps of new people, who may have been `given` one each.
new_course <- function(x, given, name, fit, visits) {
  own <- fit$visits
  course <- if (!is.null(own$time)) time_course(x, own$person, step_times(own))
  if (is.null(course)) {
    return(list(values = given[visits$person]))
  }
  time <- step_times(visits)
  of_time <- name == own$keys[2] || !is.na(course$at(time[1]))
  if (!is.null(given)) {
    if (of_time || is.null(course$slope)) {
      return(list(values = given[visits$person], carried = TRUE))
    }
    if (name %in% fit$layout$recipes$transition$variables) {
      inform(sprintf("`%s` in `newdata` is taken at the first time, and advances with `%s`.", name, own$keys[2]))
    }
    start <- in_fitted_units(given, x, name)[visits$person]
    return(list(values = within_terms(follow_course(course, start, time[1], time), start, name, fit)))
  }
  if (!of_time) {
    return(list())
  }
  last <- rep(which.max(step_times(own)), length(time))
  values <- follow_course(course, x[last], step_times(own)[last], time)
  list(values = within_terms(replace(values, is.na(values), x[last[1]]), x[last], name, fit), carried = anyNA(values))
}

# The same for a clock. One that everybody shares, such as the date, need not be given.
clock_course <- function(x, given, name, fit, visits) {
  own <- fit$visits
  elapsed <- as.numeric(visits$time) - as.numeric(visits$time)[1]
  if (!is.null(given) && name != own$keys[2]) {
    inform(sprintf("`%s` in `newdata` is taken at the first time, and advances with `%s`.", name, own$keys[2]))
    return(list(values = in_fitted_units(given, x, name)[visits$person] + elapsed))
  }
  is_shared <- diff(range(as.numeric(x) - as.numeric(own$time))) <= 1e-6 * max(elapsed)
  list(values = if (is_shared) x[which.min(own$time)] + elapsed)
}

# Advanced `values` of a covariate. If a factor is made of it, they stop at the fit's highest, or where they `start`.
within_terms <- function(values, start, name, fit) {
  recipe <- fit$layout$recipes$transition
  in_factor <- name %in% unlist(lapply(recipe$expressions[names(recipe$levels)], all.vars))
  if (in_factor && is.numeric(values)) pmin(values, pmax(max(fit$visits$covariates[[name]]), start)) else values
}

# The times at which a model in continuous time is shown.
report_times <- function(fit, times = NULL) {
  continuous <- identical(fit$layout$time, "continuous")
  if (!is.null(times)) {
    if (!continuous) {
      abort("`at` is for models in continuous time.")
    }
    return(check_times(times, fit$visits$time, fit$visits$keys[2]))
  }
  if (!continuous || !is.null(fit$visits$occasions)) {
    return(fit$visits$occasions)
  }
  span <- range(fit$visits$time)
  times <- pretty(span, 8)
  times[times >= span[1] & times <= span[2]]
}

check_times <- function(times, own, label) {
  if (inherits(times, "difftime") && inherits(own, "difftime")) {
    units(times) <- units(own)
  }
  if (
    !identical(oldClass(own), oldClass(times)) ||
      !is.numeric(unclass(times)) ||
      !all(is.finite(times) & times >= min(own))
  ) {
    abort(sprintf("`at` must be of the same kind as `%s`, and from %s on.", label, format(min(own))))
  }
  sort(unique(times))
}

# Adds to each chain in continuous time a step at each of `times` since it began. Such a step
# follows the visit after it, or the last one: the step `ahead`. That is its `source` too, unless it is `at_visit`.
with_report_steps <- function(panel, visits, times) {
  first <- first_steps(visits)
  added <- cross(list(person = seq_along(first)), list(index = seq_along(times)))
  added <- take_rows(added, which(times[added$index] >= visits$time[first[added$person]]))
  # Each piece of a gap ends in a step of its own.
  pieces <- step_pieces(panel)
  is_visit <- !duplicated(pieces$step, fromLast = TRUE)
  ends <- as.numeric(visits$time)[pieces$step]
  if (!all(is_visit)) {
    ends <- ends - stats::ave(pieces$gap, pieces$step, FUN = function(gap) rev(cumsum(rev(c(gap[-1], 0)))))
  }
  person <- c(visits$person[pieces$step], added$person)
  time <- c(ends, as.numeric(times)[added$index])
  order <- order(person, time, method = "radix")
  real <- order <= length(ends)
  following <- rev(nearest_known(rev(real), rev(person[order])))
  source <- order[length(order) + 1L - following]
  # An added step at the time of a visit is that visit.
  before <- order[cummax(seq_along(order) * real)]
  at_visit <- time[before] == time[order]
  panel$first_step <- cumsum(c(1L, tabulate(person)))
  panel <- with_moves(panel, pieces$row[source], c(0, diff(time[order])))
  list(
    panel = panel,
    source = pieces$step[ifelse(at_visit, before, source)],
    index = c(integer(length(ends)), added$index)[order],
    time = time[order],
    ahead = pieces$step[source],
    at_visit = at_visit & is_visit[before]
  )
}

# How people would have been treated after they left is unknown, so under treatment those `steps` do not count.
still_followed <- function(visits, steps) {
  if (is.null(visits$treated)) {
    return(TRUE)
  }
  followed <- steps$time <= as.numeric(visits$time)[steps$ahead] + 1e-9 * diff(range(steps$time))
  if (!any(followed & steps$index > 0)) {
    abort(
      "Nobody is followed at those times, so their treatment is unknown.",
      "`newdata` gives the course without any."
    )
  }
  followed
}

# The engine's description of a population whose steps fall in groups: by the population's keys and,
# if `by_time`, by time. `counted` marks the steps that count. Returns the `request`, and the groups' `keys` and
# `sizes` in steps.
grouped_population <- function(fit, population, by_time, counted = TRUE, times = NULL, with_settings = FALSE) {
  panel <- without_care(population$model)$panel
  visits <- population$visits
  keys <- population$keys
  if (!is.null(population$rows)) {
    keys <- list2DF(list(.row = population$rows))
  }
  setting <- if (with_settings) step_settings(panel) else rep(1L, length(visits$person))
  counted <- rep_len(counted, length(setting))
  arrives <- arrivals(visits)
  time <- visits$time
  steps <- list(panel = panel)
  if (by_time && identical(fit$layout$time, "continuous")) {
    steps <- with_report_steps(panel, visits, times)
    keys <- take_rows(keys, steps$source)
    setting <- setting[steps$source]
    counted <- counted[steps$source] & steps$index > 0 & still_followed(visits, steps)
    arrives <- logical(length(counted))
    time <- times[pmax(1L, steps$index)]
  }
  if (!is.null(visits$treated)) {
    steps <- with_treatment(steps, fit, population$keys[names(population$keys) != ".unit"])
  }
  if (by_time) {
    keys <- replace_columns(keys, c(keys, list(.time = time)))
  }
  groups <- sorted_groups(keys, counted)
  patterns <- number_rows(list(groups$group, setting, arrives))
  panel <- steps$panel
  panel[c("step_pattern", "pattern_setting", "results")] <- list(patterns$group, setting[patterns$first], list())
  panel$numbers <- NULL
  keys <- groups$keys
  if (!is.null(population$rows)) {
    keys <- replace_columns(keys, c(take_rows(population$keys, match(keys$.row, population$rows)), keys))
  }
  request <- without_entries(list(
    panel = if (is.null(fit$model$transmission)) without_households(panel) else panel,
    group = groups$group[patterns$first]
  ))
  request[c("treating", "unscheduled")] <- list(steps$treating, which(arrives[patterns$first]))
  if (!is.null(keys$.household)) {
    request$own <- list(panel = fit$model$panel, household = keys$.household)
  }
  list(request = request, keys = keys, sizes = tabulate(groups$group, nrow(keys)))
}

# Group keys as users see them, without the internal row number.
shown_keys <- function(keys) {
  names(keys)[names(keys) == "time"] <- if (".time" %in% names(keys)) "time.data" else "time"
  names(keys)[names(keys) == ".time"] <- "time"
  keys[names(keys) != ".row"]
}

# The `frame` and `keys` of the rows at which to show some `parts`: those of `newdata`, or typical ones among
# the steps `used`.
rows_to_show <- function(fit, parts, newdata, used, extra = NULL) {
  visits <- fit$visits
  recipe <- if (length(parts) == 1) fit$layout$recipes[[parts]] else joint_recipe(fit, parts)
  if (!is.null(newdata)) {
    return(given_rows(recipe, newdata, visits$covariates))
  }
  gap <- if (identical(parts, "transition")) part_inputs(parts, recipe$terms, visits, fit$layout$time)$gap
  cut <- clocked(recipe, visits$covariates, previous_steps(visits), gap)
  typical_rows(
    recipe,
    cut$covariates %||% visits$covariates,
    at_pieces(used, cut),
    at_pieces(visits$weight[visits$person], cut) * if (is.null(cut)) 1 else cut$pieces$length / gap[cut$pieces$step],
    cut$before %||% previous_steps(visits),
    lapply(extra, at_pieces, cut)
  )
}
