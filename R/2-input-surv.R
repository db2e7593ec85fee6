# `Surv()` responses, checked and turned into bounds on the age of an event.

# `survival::Surv()` turns impossible times into NA with a warning. Here they are errors.
checked_surv <- function(time, time2, event, type = "", ...) {
  written <- as.list(match.call())[-1]
  arguments <- mget(setdiff(names(written), ...names()))
  times <- if (type == "interval2" || all(c("time2", "event") %in% names(written))) c("time", "time2") else "time"
  read <- function(x, expression) {
    read_ages(if (is.numeric(x)) replace(x, x == -Inf, NA) else x, column_label(expression))
  }
  arguments[times] <- Map(read, arguments[times], written[times])
  for (name in if (type != "interval") setdiff(names(arguments), c(times, "type"))) {
    arguments[[name]] <- read_events(arguments[[name]], column_label(written[[name]]))
  }
  if (length(times) == 2) {
    arguments <- checked_spans(arguments, type)
  }
  withCallingHandlers(do.call(survival::Surv, c(arguments, list(...))), warning = function(w) {
    abort(paste0("In `Surv()`: ", conditionMessage(w), "."))
  })
}

# `Surv()` would take words for the states of a multi-state model, and 1 = Yes, 2 = No the wrong way round.
read_events <- function(x, label) {
  if (!inherits(x, c("character", "factor", "haven_labelled"))) {
    return(x)
  }
  found <- distinct_results(x)
  meaning <- word_meaning(found$labels)
  if (anyNA(meaning) && is.numeric(found$values) && all(found$values %in% 0:1)) {
    meaning <- found$values + 1
  }
  if (anyNA(meaning[unique(found$index[!is.na(found$index)])])) {
    abort(
      sprintf("`%s` must say which rows end in the event, not %s.", label, listed(quoted(found$labels))),
      sprintf("Compare it with the value that means the event, as in `%s == ...`.", label)
    )
  }
  meaning[found$index] == 2
}

checked_spans <- function(arguments, type) {
  length <- arguments$time2 - arguments$time
  if (startsWith(type, "interval")) {
    refuse_rows(length < 0 & (arguments$event %||% 3) == 3, "The upper bound is below the lower")
  } else {
    refuse_rows(length < 0, "The exit is before the entry")
    # As `Surv()` reads it: a status of 1 and 2 has its events at 2.
    refuse_rows(
      length == 0 & arguments$event == max(1, arguments$event, na.rm = TRUE),
      "An event comes after no time at risk"
    )
    arguments$time[length == 0] <- NA
  }
  arguments
}

event_bounds <- function(response, entry) {
  type <- attr(response, "type")
  times <- unclass(response)
  status <- times[, ncol(times)]
  if (!type %in% c("right", "left", "interval", "counting")) {
    abort(sprintf("`Surv()` responses of type \"%s\" are not supported.", type))
  }
  if (type == "counting" && !is.null(entry)) {
    abort("Give the entry once: in `entry` or in `Surv(start, stop, event)`.")
  }
  entry <- if (type == "counting") times[, 1] else entry %||% numeric(nrow(times))
  time <- times[, 1 + (type == "counting")]
  # From here on the status is that of intervals: 0 right-censored, 1 exact, 2 left-censored, 3 between two ages.
  if (type == "left") {
    status <- 2 - status
  }
  upper <- ifelse(status == 0, Inf, ifelse(status == 3, times[, 2], time))
  lower <- ifelse(status == 2 | (status == 3 & time == 0), entry, time)
  refuse_rows(time < 0 | is.infinite(time), "An age is negative or infinite")
  refuse_rows(upper == 0, "A result is positive at age 0, before any time at risk")
  refuse_rows(upper < entry, "The exit is before the entry")
  refuse_rows(upper == entry & status > 1, "An event comes after no time at risk")
  list(entry = unname(entry), lower = unname(from_entry(lower, entry)), upper = unname(upper))
}

# The ages up to which rows were negative, but no earlier than their `entry`, before which nobody is at risk.
from_entry <- function(age, entry) {
  early <- which(age < entry)
  if (length(early)) {
    inform(
      sprintf(
        "In %s a negative result comes before the entry, and so says nothing: %s.",
        how_many(length(early), "row"),
        listed(early)
      ),
      "Ages and entries must be on one scale, which does not start at the entry."
    )
  }
  pmax(age, entry)
}
