# Households. Where members infect each other they are whole: all belong from the first time to the last.

has_transmission <- function(cluster) identical(cluster$shift, "transmission")

# The column of such households, if there is one. A null model is given one as `whole_households`.
whole_household_column <- function(arguments) {
  if (has_transmission(arguments$cluster)) arguments$cluster$column else arguments$whole_households
}

# The `keys` with the household's first time for someone who is listed without any.
with_listed_members <- function(keys, household, has_result) {
  timed <- which(!is.na(keys$time) & !is.na(household))
  listed <- which(is.na(keys$time) & !has_result & !is.na(keys$id) & !keys$id %in% keys$id[!is.na(keys$time)])
  listed <- listed[!duplicated(keys$id[listed])]
  timed <- timed[order(keys$time[timed])]
  keys$time[listed] <- keys$time[timed][match(household[listed], household[timed])]
  keys
}

# The steps with a missed visit at their household's first and last times, for the members who have no row there.
# `household` is that of each person.
with_household_ends <- function(visits, household) {
  group <- number_rows(list(household))$group
  by_time <- order(visits$time)
  step_at <- function(steps) steps[match(group, group[visits$person[steps]])]
  first <- first_steps(visits)
  ends <- c(step_at(by_time), step_at(rev(by_time)))
  lacking <- which(visits$time[ends] != visits$time[c(first, first + step_counts(visits) - 1L)])
  person <- c(visits$person, rep(seq_along(group), 2)[lacking])
  source <- c(seq_along(visits$person), ends[lacking])
  order <- order(person, visits$time[source], method = "radix")
  visits$row <- c(visits$row, rep(NA_integer_, length(lacking)))[order]
  visits[c("time", "occasion")] <- list(visits$time[source[order]], visits$occasion[source[order]])
  replace(without_nulls(visits), c("person", "as_given", "is_whole"), list(person[order], FALSE, TRUE))
}

# The steps of `read_visits()` where households are whole.
lay_household_steps <- function(keys, has_result, column, data) {
  keys <- with_listed_members(keys, read_labels(read_column(column, data, "cluster")), has_result)
  visits <- lay_steps(keys, has_result, "continuous", NULL, FALSE)
  visits$observed <- TRUE
  with_household_ends(visits, read_household(column, data, visits, keys))
}

# The number of people with a result, or of all where only those are kept.
tested_people <- function(visits) {
  if (isTRUE(visits$is_whole)) length(unique(visits$person[visits$observed])) else sum(visits$weight)
}

read_household <- function(formula, data, visits, keys) {
  if (is.null(formula)) {
    return(NULL)
  }
  label <- column_label(formula)
  labels <- at_steps(read_labels(read_column(formula, data, "cluster")), visits)
  describe <- describe_steps(visits, keys)
  household <- constant_value(
    labels,
    visits$person,
    length(visits$id),
    sprintf("A person is in more than one `%s`", label),
    describe
  )
  lost <- which((visits$observed | !is.null(visits$unscheduled)) & is.na(household)[visits$person])
  if (length(lost)) {
    abort(sprintf("Column `%s` is missing for %s.", label, describe(lost)))
  }
  household
}
