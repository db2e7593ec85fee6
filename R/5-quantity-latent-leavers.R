# People who left a study, followed on through the model.

# The fit's own `population`, with the covariates of some `parts` and the keys going on past each person's last result,
# in continuous time until the last of `times`. `source` is the step of the fit that each step is or follows,
# and `carried` names what could only stay as it last was.
with_leavers_followed <- function(population, fit, parts, columns, times) {
  visits <- fitted_visits(fit)
  variables <- unique(unlist(lapply(fit$layout$recipes[parts], `[[`, "variables")))
  values <- c(unclass(visits$covariates)[variables], unclass(population$keys)[names(columns)])
  varies <- vapply(values, function(x) is.null(shared_value(x, visits$person, length(visits$id))), NA)
  if (!any(varies) && is.null(fit$layout$shifts)) {
    return(population)
  }
  steps <- continued_steps(visits, if (fit$layout$time == "continuous") max(as.numeric(times)))
  left <- after_last_result(visits)
  recorded <- function(i) {
    column <- c(lapply(variables, function(name) one_column(name, "latent")), columns)[[i]]
    tryCatch(
      !is.na(at_steps(suppressMessages(read_column(column, fit$arguments$data, "by")), visits)),
      epilatent_error = function(e) TRUE
    )
  }
  # Clocks are moved with the times.
  varies[match(intersect(visits$clocks, variables), variables)] <- FALSE
  found <- lapply(which(varies), function(i) {
    unknown <- if (any(left)) left & !recorded(i) else left
    advanced(
      values[[i]][steps$source],
      steps$visits$person,
      step_times(steps$visits),
      steps$added | unknown[steps$source]
    )
  })
  is_key <- which(varies) > length(variables)
  keys <- take_rows(population$keys, steps$source)
  keys[names(found)[is_key]] <- lapply(found[is_key], `[[`, "values")
  followed <- with_later_covariates(fit, steps$visits, lapply(found[!is_key], `[[`, "values"))
  carried <- union(followed$held, names(Filter(function(one) any(one$carried), found)))
  list(model = followed$fit$model, visits = followed$fit$visits, keys = keys, source = steps$source, carried = carried)
}

after_last_result <- function(visits) is.na(rev(latest(rev(visits$observed), rev(visits$person))))

# The `visits` with later steps `added` until a `horizon`, if one is given, and the `source` of each step.
continued_steps <- function(visits, horizon) {
  count <- length(visits$person)
  if (is.null(horizon)) {
    return(list(visits = visits, source = seq_len(count), added = logical(count)))
  }
  last <- which(!duplicated(visits$person, fromLast = TRUE))
  later <- later_times(visits, as.numeric(visits$time)[last], horizon)
  order <- order(c(seq_len(count), last[later$person]), method = "radix")
  source <- c(seq_len(count), last[later$person])[order]
  time <- c(as.numeric(visits$time), later$time)[order]
  most <- max(occasion_numbers(visits))
  visits <- take_steps(visits, source)
  visits <- retimed(visits, as_times(time, visits$time))
  visits$occasion <- pmin(
    most,
    if (is.null(visits$occasions)) sequence(step_counts(visits)) else findInterval(time, as.numeric(visits$occasions))
  )
  list(visits = visits, source = source, added = order > count)
}

# The `fit` on some visits with later values of `covariates`. A term such as `cut(age, ...)` may have no meaning past
# the values in the data, so the covariates are then `held` within their range, or failing that as they last were.
with_later_covariates <- function(fit, visits, covariates) {
  within_range <- function(x, own) if (is.numeric(own)) pmin(pmax(x, min(own)), max(own)) else x
  # Terms that depend on all rows would change with the new ones, but `cut(age, 3)` depends on the range alone.
  relative <- as.character(unlist(lapply(fit$layout$recipes, `[[`, "relative")))
  attempts <- list(covariates, Map(within_range, covariates, fit$visits$covariates[names(covariates)]), list())
  for (values in attempts[c(!length(relative), all(startsWith(relative, "cut(")), TRUE)]) {
    tried <- visits
    tried$covariates[names(values)] <- values
    followed <- tryCatch(with_fitted_visits(fit, tried), epilatent_error = function(e) if (!length(values)) stop(e))
    if (!is.null(followed)) {
      return(list(
        fit = followed,
        held = names(Filter(isFALSE, Map(identical, covariates, tried$covariates[names(covariates)])))
      ))
    }
  }
}

announce_held <- function(population) {
  if (length(population$carried)) {
    inform(
      if (is.null(population$rows)) {
        sprintf(
          "Where people's rows have ended, %s is carried forward as it last was.",
          listed(code(population$carried))
        )
      } else {
        sprintf(
          "%s changes over time in the data, but is carried forward here as it is given or last known.",
          listed(code(population$carried))
        )
      },
      "Columns that depend on time alone or advance evenly with it go on changing, where their terms allow."
    )
  }
}
