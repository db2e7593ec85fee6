# The steps of `visits`: the rows in order of person and time, and the visits that were missed.
# They are `as_given` if they are the rows of the data as they stand.

# The rows that belong to someone, in order of person and time; NULL if they rise strictly as they stand.
sorted_rows <- function(keys, has_result) {
  columns <- without_nulls(list(unclass(keys$id), unclass(keys$time)))
  incomplete <- vapply(columns, anyNA, NA)
  for (key in which(incomplete)) {
    lost <- which(is.na(columns[[key]]) & has_result)
    if (length(lost)) {
      abort(sprintf("Column `%s` is missing in rows that have results: %s.", keys$names[key], naming(lost, "row")))
    }
  }
  if (any(incomplete) || !all(vapply(columns, is.numeric, NA)) || length(stalled_rows(columns))) {
    do.call(order, c(columns, na.last = NA, method = "radix"))
  }
}

lay_steps <- function(keys, has_result, time, occasions, drop_untested) {
  rows <- sorted_rows(keys, has_result)
  as_given <- is.null(rows) || (length(rows) == length(keys$id) && !is.unsorted(rows))
  visits <- list(row = rows %||% seq_along(keys$id), keys = keys$names, as_given = as_given)
  id <- at_steps(keys$id, visits)
  people <- number_rows(list(id))
  visits[c("id", "person")] <- list(if (is.factor(id)) droplevels(id[people$first]) else id[people$first], people$group)
  if (is.null(keys$time)) {
    return(visits)
  }
  visits$time <- at_steps(keys$time, visits)
  # Times as text have `occasions`, and repeats are found among those.
  if (!is.null(rows) && !is.character(visits$time)) {
    refuse_repeats(visits, stalled_rows(visits[c("person", "time")]))
  }
  if (time == "continuous") {
    return(in_continuous_time(visits))
  }
  if (drop_untested) {
    visits <- without_untested(visits, at_steps(has_result, visits))
  }
  on_occasions(visits, occasions)
}

# People who will be left out must not add occasions.
without_untested <- function(visits, has_result) {
  tested <- group_sums(has_result, visits$person, length(visits$id)) > 0
  if (!all(tested)) {
    visits[c("person", "row", "time")] <- lapply(visits[c("person", "row", "time")], `[`, tested[visits$person])
    visits$as_given <- FALSE
  }
  visits
}

in_continuous_time <- function(visits) {
  if (is.factor(visits$time) || is.logical(visits$time)) {
    abort(sprintf("In continuous time `%s` must hold numbers or dates.", visits$keys[2]))
  }
  most <- 2 * max(0, step_counts(visits))
  times <- few_values(visits$time, most)
  if (!is.null(times)) {
    visits$occasions <- sort(times)
    visits$occasion <- match(unclass(visits$time), unclass(visits$occasions))
  }
  visits
}

at_steps <- function(x, visits, missed = NA) {
  if (visits$as_given) {
    return(x)
  }
  x <- x[visits$row]
  if (!is.na(missed) && anyNA(visits$row)) {
    x[is.na(visits$row)] <- missed
  }
  x
}

first_steps <- function(visits) {
  counts <- step_counts(visits)
  cumsum(counts) - counts + 1L
}

# Each step's occasion or, where times are irregular, its visit number.
occasion_numbers <- function(visits) visits$occasion %||% sequence(step_counts(visits))

# The results of each test at each step.
step_results <- function(visits) lapply(visits$results, `[`, visits$pattern)

# The same with numbers in a few bins, between the edges that `edges(coding)` gives.
binned_results <- function(visits, results = step_results(visits), edges = function(coding) coding$bins) {
  for (test in which(is_numeric_test(visits$codings))) {
    bins <- findInterval(visits$numbers[[test]]$value, edges(visits$codings[[test]]), left.open = TRUE) + 1L
    results[[test]] <- c(0L, bins)[results[[test]] + 1L]
  }
  results
}

# A matrix of the steps' `values`, with a row for each person and the steps in their `column`, 0 elsewhere.
by_person <- function(visits, values, column = sequence(step_counts(visits))) {
  replace(matrix(0L, length(visits$id), max(column)), cbind(visits$person, column), values)
}

# For each step the one before it, or itself at a person's start.
previous_steps <- function(visits) {
  first <- first_steps(visits)
  replace(seq_along(visits$person) - 1L, first, first)
}

take_steps <- function(visits, steps) {
  by_step <- c("person", "row", "time", "occasion", "observed", "pattern", "samples", "unscheduled", "treated")
  for (name in intersect(by_step, names(visits))) {
    visits[[name]] <- visits[[name]][steps]
  }
  visits$covariates <- take_rows(visits$covariates, steps)
  visits$as_given <- FALSE
  visits
}

# The visits of some people, who may come more than once.
take_people <- function(visits, people) {
  counts <- step_counts(visits)[people]
  visits <- take_steps(visits, sequence(counts, first_steps(visits)[people]))
  visits$person <- rep(seq_along(people), counts)
  for (name in intersect(c("id", "weight", "household"), names(visits))) {
    visits[[name]] <- visits[[name]][people]
  }
  visits
}

describe_steps <- function(visits, keys) function(steps) keys$describe(visits$row[steps])
