# Clocks: columns that advance with a model's continuous time, and the pieces into which they cut its gaps.

# For each `piecewise()` or `spline()` in some settled expressions, the `label` and `values` of its clock, and its
# change points or knots `at`. A clock `is_age` if it is worked out from the age of a hazard model.
read_clocks <- function(expressions, covariates, home, before = NULL) {
  evaluate <- term_evaluator(covariates, home, before)
  lapply(clock_calls(expressions, home), function(call) {
    values <- evaluate(call$x)
    is_spline <- called(call) == "spline"
    list(
      label = column_label(call$x),
      values = as.numeric(values),
      at = if (is_spline) sort(c(call$knots, call$boundary)) else as.numeric(change_points(values, evaluate(call$at))),
      is_spline = is_spline,
      is_age = ".age" %in% all.vars(call$x),
      is_date = inherits(values, c("Date", "POSIXt"))
    )
  })
}

# Over each gap within a person, whether `x` went as far as the time, but for slight rounding; NA at first steps.
keeps_time <- function(x, person, time) {
  unit <- rounding_unit(x)
  gap <- c(NA, diff(time))
  replace(abs(c(NA, diff(x)) - gap) <= pmin(unit, 0.25 * gap) + 0.02 * gap, !duplicated(person), NA)
}

is_clock <- function(x, person, time, keeps = keeps_time(x, person, time)) {
  later <- duplicated(person)
  any(c(0, diff(x))[later] > 0) && mean(keeps[later]) >= 0.7
}

# The visits with the names of the covariates that are `clocks` in a formula, each filled in where it is missing.
with_clocks <- function(visits, formula) {
  if (!any(terms_with("clock") %in% all.names(formula))) {
    return(visits)
  }
  names <- unlist(lapply(clock_calls(list(formula[[2]]), environment(formula)), function(call) all.vars(call$x)))
  time <- as.numeric(visits$time)
  for (name in intersect(names, names(visits$covariates))) {
    x <- visits$covariates[[name]]
    known <- !is.na(x)
    if (is.numeric(unclass(x)) && !is.factor(x) && is_clock(as.numeric(x)[known], visits$person[known], time[known])) {
      nearest <- nearest_known(known, visits$person)
      visits$covariates[[name]] <- x[nearest] + (time - time[nearest])
      visits$clocks <- c(visits$clocks, name)
    }
  }
  visits
}

check_clocks <- function(visits, recipe) {
  time <- as.numeric(visits$time)
  for (clock in read_clocks(recipe$expressions, visits$covariates, environment(recipe$terms), previous_steps(visits))) {
    keeps <- keeps_time(clock$values, visits$person, time)
    if (!is_clock(clock$values, visits$person, time, keeps)) {
      abort(
        sprintf("`%s` in `piecewise()` must advance with `%s`, in the same unit.", clock$label, visits$keys[2]),
        "Give its unrounded value at each visit, in that unit. For groups of any other column, use `cut()`."
      )
    }
    astray <- which(!keeps)
    if (length(astray)) {
      warn(
        sprintf(
          "`%s` does not keep pace with `%s` for %s.",
          clock$label,
          visits$keys[2],
          naming(visits$id[visits$person[astray]], "person", "people")
        ),
        "Each gap is counted back from the value in the row that ends it."
      )
    }
  }
}

# The visits at other times, with their clocks moved as far.
retimed <- function(visits, time) {
  for (name in visits$clocks) {
    visits$covariates[[name]] <- visits$covariates[[name]] + (as.numeric(time) - as.numeric(visits$time))
  }
  visits$time <- time
  visits
}

step_gaps <- function(visits, first = first_steps(visits)) {
  time <- as.numeric(visits$time)
  gaps <- time - c(0, time[seq_len(length(time) - 1)])
  gaps[first] <- 0
  gaps
}

# The pieces of the gaps before some steps: first the last piece of each step, and then the earlier ones in order.
# Each has its `step`, its `length`, and how far `back` from the step its middle lies.
gap_pieces <- function(clocks, gap) {
  slack <- 1e-9 * gap
  cuts <- lapply(clocks, function(clock) {
    first <- findInterval(clock$values - gap + slack, clock$at)
    counts <- pmax(0L, findInterval(clock$values - slack, clock$at) - first)
    step <- rep(seq_along(gap), counts)
    list(step = step, end = clock$values[step] - clock$at[sequence(counts, first + 1L)])
  })
  step <- c(seq_along(gap), unlist(lapply(cuts, `[[`, "step")))
  end <- c(numeric(length(gap)), unlist(lapply(cuts, `[[`, "end")))
  order <- order(step, -end, method = "radix")
  start <- replace(end, order, ifelse(duplicated(step[order]), c(0, end[order])[seq_along(order)], gap[step[order]]))
  earlier <- order[order > length(gap) & (start - end > slack[step])[order]]
  kept <- c(seq_along(gap), earlier)
  list(step = step[kept], length = (start - end)[kept], back = (start + end)[kept] / 2)
}

# The `pieces` of some gaps under a recipe's clocks, with their `covariates` and steps `before`; NULL without clocks.
clocked <- function(recipe, covariates, before, gap) {
  clocks <- if (!is.null(gap)) read_clocks(recipe$expressions, covariates, environment(recipe$terms), before)
  if (length(clocks)) {
    if (any(vapply(clocks, `[[`, NA, "is_spline"))) {
      abort("Transitions in continuous time take no `spline()`.", "Use `piecewise()`.")
    }
    pieces <- gap_pieces(clocks, gap)
    covariates <- take_rows(covariates, pieces$step)
    covariates$.back <- pieces$back
    list(pieces = pieces[c("step", "length")], covariates = covariates, before = before[pieces$step])
  }
}

clocked_terms <- function(recipe) {
  home <- environment(recipe$terms)
  Filter(function(term) length(special_calls(term, terms_with("clock"), home)) > 0, recipe$expressions)
}

steady_terms <- function(recipe) recipe$expressions[!names(recipe$expressions) %in% names(clocked_terms(recipe))]

# A model `frame` of steps as one of the `pieces` of their gaps, if it has clocks.
along_gaps <- function(frame, recipe, covariates, before, gap) {
  cut <- clocked(recipe, covariates, before, gap)
  if (is.null(cut)) {
    return(list(frame = frame))
  }
  moving <- clocked_terms(recipe)
  frame <- take_rows(frame, cut$pieces$step)
  frame[names(moving)] <- term_frame(moving, cut$covariates, environment(recipe$terms), cut$before)
  list(frame = frame, pieces = cut$pieces)
}

# `used` marks the rows of the frame in which someone is followed.
refuse_empty_pieces <- function(frame, recipe, used) {
  is_piecewise <- vapply(recipe$expressions, is_special, NA, "piecewise", environment(recipe$terms))
  for (label in names(which(is_piecewise))) {
    empty <- setdiff(levels(frame[[label]]), frame[[label]][used])
    if (length(empty)) {
      abort(sprintf("Nobody is followed in %s of `%s`.", listed(empty), label), "Leave that change point out of `at`.")
    }
  }
}
