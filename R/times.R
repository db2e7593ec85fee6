# Visit times, and the occasions of a panel in discrete time.

# Times as numbers, dates or a factor whose levels are in order.
read_times <- function(x, label) {
  x <- read_labels(x)
  if (!is.character(x) && !is.factor(x)) {
    if (has_infinite(x)) {
      abort(sprintf("Column `%s` has infinite times.", label))
    }
    return(x)
  }
  values <- if (is.factor(x)) levels(droplevels(x)) else unique(x[!is.na(x)])
  dates <- times_as_dates(values, label, in_order = is.factor(x) && !identical(values, sort(values)))
  if (!is.null(dates)) {
    return(dates[match(x, values)])
  }
  if (is.character(x)) {
    refuse_text_times(values, label)
  }
  numbers <- suppressWarnings(as.numeric(values))
  if (!anyNA(numbers)) {
    return(numbers[match(x, values)])
  }
  check_level_order(values, label)
  droplevels(x)
}

# Levels that someone has put `in_order` are times as they stand, unless they start with their year.
times_as_dates <- function(values, label, in_order) {
  dates <- if (!in_order || all(grepl("^[0-9]{4}", values))) text_dates(values, label)
  if (is.null(dates) && length(values) && all(grepl("^[0-9]{4}[-/.][0-9]{1,2}[-/.][0-9]{1,2}$", values))) {
    impossible <- is.na(as.Date(chartr("/.", "--", values), "%Y-%m-%d"))
    abort(sprintf("Column `%s` has impossible dates: %s.", label, listed(quoted(values[impossible]))))
  }
  dates
}

# New times or covariates in the units of the `fitted` ones. Dates count days, and date-times seconds.
in_fitted_units <- function(x, fitted, label) {
  kind <- function(x) intersect(class(x), c("Date", "POSIXct", "difftime"))
  if (is.null(fitted) || !length(kind(x)) || !length(kind(fitted))) {
    return(x)
  }
  if (kind(x) != kind(fitted)) {
    abort(sprintf("`%s` must be of class %s in `newdata`, as it was in the fit.", label, kind(fitted)))
  }
  if (kind(x) == "difftime") {
    units(x) <- units(fitted)
  }
  x
}

refuse_text_times <- function(values, label) {
  if (any(looks_like_date(values))) {
    abort(
      sprintf("Column `%s` holds dates as text, such as %s, whose form could be misread.", label, quoted(values[1])),
      sprintf("Convert it, for example with `as.Date(%s, \"%s\")`.", label, likely_format(values))
    )
  }
  if (any(looks_numeric(values))) {
    refuse_numbers_as_text(values, label)
  }
  abort(
    sprintf("Column `%s` holds times as text, which have no order: %s.", label, listed(quoted(values))),
    "Make it a factor with its levels in order, or list the times in `occasions`."
  )
}

# Alphabetical levels put "week 10" before "week 2", and dates in no useful order.
check_level_order <- function(values, label) {
  if (!identical(values, sort(values))) {
    return(invisible())
  }
  if (any(looks_like_date(values)) || all(looks_numeric(values))) {
    refuse_text_times(values, label)
  }
  numbers <- suppressWarnings(as.numeric(gsub("[^0-9.]", "", values)))
  numbered <- !anyNA(numbers) && length(unique(gsub("[0-9.]", "", values))) == 1
  if (numbered && is.unsorted(numbers)) {
    abort(
      sprintf("The levels of `%s` are in alphabetical order, not in order of time: %s.", label, listed(quoted(values))),
      "Put the levels in order, or list the times in `occasions`."
    )
  }
  if (!numbered && length(values) > 1) {
    inform(
      sprintf("The times in `%s` are taken in alphabetical order: %s.", label, listed(values, 12)),
      "If that is wrong, reorder its levels."
    )
  }
}

# Whether people are seen at times of their own, and not at shared occasions.
irregular <- function(distinct, visits) {
  longest <- max(visits)
  length(visits) >= 5 && distinct > 3 * longest && (sum(visits) < 3 * distinct || distinct > 25 * longest)
}

# The occasions, and each row's number among them.
find_occasions <- function(visits, listed_occasions) {
  times <- number_rows(list(visits$time))
  distinct <- visits$time[times$first]
  found <- if (is.null(listed_occasions)) {
    own_occasions(distinct, visits)
  } else {
    match_occasions(distinct, listed_occasions, visits$keys[2])
  }
  list(
    values = found$values,
    index = if (identical(found$index, seq_along(distinct))) times$group else found$index[times$group]
  )
}

own_occasions <- function(time, visits) {
  label <- visits$keys[2]
  occasions <- sort(time)
  if (length(occasions) > 20 && irregular(length(occasions), step_counts(visits))) {
    abort(
      sprintf(
        "Times in `%s` are irregular: %s for %s.",
        label,
        counted(length(occasions), "distinct time"),
        counted(length(visits$time), "visit")
      ),
      "Use `time = \"continuous\"`, or index the visits by their round."
    )
  }
  gaps <- if (!is.factor(time)) diff(as.numeric(occasions))
  if (length(gaps) > 1 && min(gaps) < 1e-9 * max(gaps)) {
    abort(sprintf("Some times in `%s` differ only by rounding error.", label), "Round them.")
  }
  list(values = occasions, index = match(unclass(time), unclass(occasions)))
}

# Steps of unequal length need no remark if the `formula` of the transitions has factors of time that tell them apart.
announce_uneven_gaps <- function(visits, formula) {
  gaps <- if (!is.factor(visits$occasions)) diff(as.numeric(visits$occasions))
  if (length(gaps) < 2 || max(gaps) <= 1.001 * min(gaps)) {
    return(invisible())
  }
  frame <- term_rows(formula, visits$covariates, previous_steps(visits), destination = TRUE)
  periods <- without_nulls(lapply(factor_columns(frame$frame), function(x) {
    shared_value(x[frame$row], visits$occasion, length(gaps) + 1)[-1]
  }))
  by_occasion <- if (length(periods)) number_rows(periods)$group
  if (!is.null(by_occasion) && all(gaps <= 1.001 * stats::ave(gaps, by_occasion, FUN = min))) {
    return(invisible())
  }
  inform(
    sprintf(
      "Uneven gaps in `%s` (%s to %s) are treated as equal steps.",
      visits$keys[2],
      format(min(gaps)),
      format(max(gaps))
    ),
    paste0(
      "List every step in `occasions`, ",
      if (is.null(by_occasion)) "let transitions vary by period, ",
      "or use `time = \"continuous\"`."
    )
  )
}

match_occasions <- function(time, occasions, label) {
  if (!is.atomic(occasions) || anyNA(occasions) || anyDuplicated(occasions)) {
    abort("`occasions` must list distinct times, with none missing.")
  }
  by_label <- inherits(occasions, c("character", "factor")) | inherits(time, c("character", "factor"))
  if (!by_label && is.unsorted(occasions)) {
    abort("`occasions` must be in order of time.")
  }
  key <- if (by_label) as.character else function(x) signif(as.numeric(x), 12)
  index <- match(key(time), key(occasions))
  if (anyNA(index)) {
    abort(sprintf("Column `%s` has times that are not among the occasions: %s.", label, listed(time[is.na(index)])))
  }
  list(values = if (is.character(occasions)) factor(occasions, occasions) else occasions, index = index)
}

# The unit of a time that has one of its own, as `units()` names it.
time_units <- function(time) {
  if (inherits(time, "difftime")) {
    units(time)
  } else if (inherits(time, "Date")) {
    "days"
  } else if (inherits(time, "POSIXct")) {
    "secs"
  }
}
