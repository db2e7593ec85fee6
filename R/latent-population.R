# The people and covariates at which a latent model's quantities are worked out.

latent_quantity <- function(fit, kind, ..., model = fit$model) {
  list(family = "latent", kind = kind, model = model[names(model) != "panel"], ...)
}

has_classes <- function(layout) !is.null(layout$recipes$membership)

class_names <- function(fit) in_order(paste0("class", seq_len(fit$layout$cluster$k)))

# The fit's own people, with the data's `columns` as keys, or a person for each row of `newdata`.
# Returns their `model`, `visits` and, for each step, `keys`.
population_of <- function(fit, columns = NULL, newdata = NULL, times = NULL) {
  if (!is.null(newdata)) {
    if (length(columns)) {
      abort("With `newdata`, each row is shown on its own, so `by` cannot name columns.")
    }
    return(new_population(fit, as_data(newdata, "newdata"), times))
  }
  announce_unmodelled(fit, columns)
  list(model = fit$model, visits = fit$visits, keys = by_keys(fit, columns))
}

new_population <- function(fit, newdata, times) {
  own <- fit$visits
  markov <- !is.null(own$time)
  times <- if (identical(fit$layout$time, "continuous")) {
    sort(unique(c(min(own$time), times, own$occasions)))
  } else {
    own$occasions
  }
  steps <- if (markov) length(times) else 1L
  person <- rep(seq_len(nrow(newdata)), each = steps)
  visits <- list(
    id = seq_len(nrow(newdata)),
    person = person,
    weight = rep(1, nrow(newdata)),
    keys = c("", ""),
    observed = rep(FALSE, length(person))
  )
  if (markov) {
    visits$time <- rep(times, nrow(newdata))
  }
  if (!is.null(own$occasions)) {
    visits$occasion <- pmin(
      findInterval(unclass(visits$time), unclass(own$occasions), left.open = TRUE) + 1L,
      length(own$occasions)
    )
  }
  if (!is.null(fit$layout$cluster)) {
    visits$household <- visits$id
  }
  from_time <- function(name) {
    if (!is.null(own$occasion)) {
      shared_value(own$covariates[[name]], own$occasion, length(own$occasions))[visits$occasion]
    }
  }
  # Covariates of the results alone matter to accuracy, which checks for them.
  for_results <- setdiff(
    fit$layout$recipes$response$variables,
    unlist(lapply(fit$layout$recipes[names(fit$layout$recipes) != "response"], `[[`, "variables"))
  )
  covariates <- lapply(stats::setNames(nm = names(own$covariates)), function(name) {
    if (name %in% names(newdata)) {
      new_covariate(newdata[[name]], name, own$covariates[[name]])[person]
    } else {
      from_time(name) %||% if (name %in% for_results) own$covariates[[name]][rep(1, length(person))]
    }
  })
  visits$covariates <- as_frame(without_nulls(covariates), length(person))
  layout <- fit$layout[names(fit$layout) != "exact"]
  list(
    model = with_visits(fit$model, layout, visits),
    visits = visits,
    keys = take_rows(newdata, person),
    rows = person
  )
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
# follows the visit after it, or the last one. `source` is the step that each new step follows.
with_report_steps <- function(panel, visits, times) {
  first <- first_steps(visits)
  added <- cross(list(person = seq_along(first)), list(index = seq_along(times)))
  added <- take_rows(added, which(times[added$index] >= visits$time[first[added$person]]))
  person <- c(visits$person, added$person)
  time <- c(as.numeric(visits$time), as.numeric(times)[added$index])
  order <- order(person, time, method = "radix")
  real <- order <= length(visits$person)
  following <- rev(nearest_known(rev(real), rev(person[order])))
  source <- order[length(order) + 1L - following]
  # An added step at the time of a visit is that visit.
  before <- order[cummax(seq_along(order) * real)]
  at_visit <- time[before] == time[order]
  row <- panel$moves$row[replace(panel$step_move, first, panel$first_move)]
  panel$first_step <- cumsum(c(1L, tabulate(person)))
  panel <- with_moves(panel, row[source], c(0, diff(time[order])))
  list(
    panel = panel,
    source = ifelse(at_visit, before, source),
    index = c(integer(length(visits$person)), added$index)[order]
  )
}

# The engine's description of a population whose steps fall in groups: by the population's keys and,
# if `by_time`, by time. `counted` marks the steps that count. Returns the `request` and the groups' `keys`.
grouped_population <- function(fit, population, by_time, counted = TRUE, times = NULL, with_settings = FALSE) {
  panel <- population$model$panel
  visits <- population$visits
  keys <- population$keys
  if (!is.null(population$rows)) {
    keys <- list2DF(list(.row = population$rows))
  }
  setting <- if (with_settings) step_settings(panel) else rep(1L, length(visits$person))
  counted <- rep_len(counted, length(setting))
  time <- visits$time
  if (by_time && identical(fit$layout$time, "continuous")) {
    steps <- with_report_steps(panel, visits, times)
    panel <- steps$panel
    keys <- take_rows(keys, steps$source)
    setting <- setting[steps$source]
    counted <- counted[steps$source] & steps$index > 0
    time <- times[pmax(1L, steps$index)]
  }
  if (by_time) {
    keys <- replace_columns(keys, c(keys, list(.time = time)))
  }
  groups <- sorted_groups(keys, counted)
  patterns <- number_rows(list(groups$group, setting))
  panel[c("step_pattern", "pattern_setting", "results")] <- list(patterns$group, setting[patterns$first], list())
  keys <- groups$keys
  if (!is.null(population$rows)) {
    keys <- replace_columns(keys, c(take_rows(population$keys, match(keys$.row, population$rows)), keys))
  }
  list(
    request = without_entries(list(panel = without_households(panel), group = groups$group[patterns$first])),
    keys = keys
  )
}

# Without results, household members tell nothing about each other, so each can stand alone.
without_households <- function(panel) {
  households <- panel$households
  if (!is.null(households)) {
    of <- households$of_person
    panel$households <- list(
      of_person = seq_along(of),
      row = households$row[of],
      weight = panel$weight * households$weight[of]
    )
    panel$weight[] <- 1
  }
  panel
}

# Group keys as users see them, without the internal row number.
shown_keys <- function(keys) {
  names(keys)[names(keys) == "time"] <- if (".time" %in% names(keys)) "time.data" else "time"
  names(keys)[names(keys) == ".time"] <- "time"
  keys[names(keys) != ".row"]
}

# The `frame` and `keys` of the rows at which to show a part: those of `newdata`, or typical ones among
# the steps `used`.
rows_to_show <- function(fit, part, newdata, used, extra = NULL) {
  visits <- fit$visits
  recipe <- fit$layout$recipes[[part]]
  if (is.null(newdata)) {
    typical_rows(recipe, visits$covariates, used, visits$weight[visits$person], previous_steps(visits), extra)
  } else {
    given_rows(recipe, newdata)
  }
}
