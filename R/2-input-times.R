# Visit times.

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
