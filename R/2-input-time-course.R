# How covariates go on where a person's rows have ended.

# What some steps show of how a covariate goes with `time`: `at()`, its value at other times where those decide it,
# or else NA; and its `slope` if it is a clock, as an age is. NULL if it is constant within people.
time_course <- function(x, person, time) {
  if (!is.null(shared_value(x, person, max(person)))) {
    return(NULL)
  }
  slope <- if (is.numeric(unclass(x)) && !is.factor(x)) clock_slope(as.numeric(x), person, time)
  list(at = value_by_time(x, time), slope = slope, whole = !is.null(slope) && all(as.numeric(x) %% 1 == 0))
}

# A step takes the value of the next time in the data, as a transition takes that of the visit ahead.
value_by_time <- function(x, time) {
  times <- sort(unique(time))
  number <- match(time, times)
  values <- shared_value(x, number, length(times))
  # Where times are people's own, any covariate is a function of them. One of time alone changes seldom.
  if (!is.null(values)) {
    runs <- cumsum(c(TRUE, values[-1] != values[-length(values)]))
    if (length(times) > length(x) / 3 && min(tabulate(runs[number])) < 3) values <- NULL
  }
  function(at) (values %||% x[0])[findInterval(at, times, left.open = TRUE) + 1L]
}

# The slope at which `x` moves with time within people, but for rounding, uneven visits and a few slips; or else NULL.
clock_slope <- function(x, person, time) {
  later <- which(duplicated(person))
  rises <- (x[later] - x[later - 1]) / (time[later] - time[later - 1])
  slope <- stats::median(rises)
  if (slope != 0 && mean(abs(rises / slope - 1) < 0.6) >= 0.9) {
    return(slope)
  }
  # A rounded age stands still between some visits, but keeps within one unit of its line.
  first <- match(person, person)[later]
  moved <- x[later] - x[first]
  waited <- time[later] - time[first]
  slope <- sum(moved * waited) / sum(waited^2)
  unit <- rounding_unit(x)
  if (mean(abs(moved - slope * waited) <= 1.05 * unit) >= 0.99 && abs(slope) * max(waited) >= 2.5 * unit) slope
}

# A covariate at some `times`, given its `last` values at the times `since`: NA where its course does not say.
follow_course <- function(course, last, since, times) {
  values <- course$at(times)
  open <- is.na(values)
  if (!is.null(course$slope)) {
    moved <- course$slope * (times - since)[open]
    values[open] <- last[open] + if (course$whole) round(moved) else moved
  }
  values
}

# `x` with new `values` at the steps that are `unknown`, where it has the last known one, and which are still `carried`.
advanced <- function(x, person, time, unknown) {
  known <- !unknown & !is.na(x)
  course <- if (any(unknown) && any(known)) time_course(x[known], person[known], time[known])
  if (is.null(course)) {
    return(list(values = x, carried = FALSE))
  }
  last <- latest(known, person)[unknown]
  values <- follow_course(course, x[last], time[last], time[unknown])
  x[which(unknown)[!is.na(values)]] <- values[!is.na(values)]
  list(values = x, carried = replace(unknown, unknown, is.na(values)))
}

# The time of each step as a number.
step_times <- function(visits) if (is.factor(visits$time)) visits$occasion else as.numeric(visits$time)

# The times at which people who were last seen at the times `since` would go on being seen, until `horizon` is reached:
# the shared occasions, and after those or without them, at the study's mean gap. `person` says whose each is.
later_times <- function(visits, since, horizon) {
  occasions <- as.numeric(visits$occasions)
  time <- as.numeric(visits$time)
  gap <- mean(if (length(occasions) > 1) diff(occasions) else diff(time)[duplicated(visits$person)[-1]])
  from <- if (length(occasions)) max(occasions) else since
  gap <- max(gap, (horizon - min(from)) / 200)
  counts <- pmax(0, ceiling((horizon - from) / gap - 1e-9))
  if (!length(occasions)) {
    return(list(person = rep(seq_along(since), counts), time = rep(since, counts) + gap * sequence(counts)))
  }
  grid <- c(occasions, from + gap * seq_len(counts))
  grid <- grid[c(-Inf, utils::head(grid, -1)) < horizon]
  passed <- findInterval(since, grid)
  list(person = rep(seq_along(since), length(grid) - passed), time = grid[sequence(length(grid) - passed, passed + 1L)])
}

# Numbers as times of the same kind as `like`.
as_times <- function(numbers, like) `attributes<-`(numbers, attributes(like[0])[names(attributes(like[0])) != "names"])
