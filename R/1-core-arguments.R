# Checks of plain arguments. Each returns the argument, ready for use.

check_count <- function(x, name, least = 1, most = .Machine$integer.max, null = FALSE, several = FALSE) {
  if (null && is.null(x)) {
    return(NULL)
  }
  if (!is_numbers(x, several) || anyNA(x) || any(x != floor(x) | x < least | x > most)) {
    range <- if (most < .Machine$integer.max) paste("from", least, "to", most) else paste("of at least", least)
    abort(sprintf("`%s` must be %s %s.", name, if (several) "whole numbers" else "one whole number", range))
  }
  as.integer(x)
}

# Bounds are excluded unless `closed`.
check_number <- function(x, name, above = -Inf, below = Inf, null = FALSE, several = FALSE, closed = FALSE) {
  if (null && is.null(x)) {
    return(NULL)
  }
  if (!is_numbers(x, several) || !all(is.finite(x), if (closed) x >= above & x <= below else x > above & x < below)) {
    words <- if (closed) c("of at least", "at most") else c("above", "below")
    bounds <- paste(paste(words, c(above, below))[is.finite(c(above, below))], collapse = " and ")
    abort(sprintf("`%s` must be %s.", name, trimws(paste(if (several) "numbers" else "one number", bounds))))
  }
  as.numeric(x)
}

is_numbers <- function(x, several) is.numeric(x) && (length(x) == 1 || (several && length(x) > 1))

check_flag <- function(x, name, null = FALSE) {
  if (!((null && is.null(x)) || isFALSE(x) || isTRUE(x))) {
    abort(sprintf("`%s` must be TRUE or FALSE.", name))
  }
  x
}

# The whole set of options, as a default lists them, means the first.
check_choice <- function(x, name, options) {
  if (is.null(x) || identical(x, options)) {
    return(options[1])
  }
  if (!is.character(x) || length(x) != 1 || !x %in% options) {
    abort(sprintf("`%s` must be one of %s.", name, toString(quoted(options))))
  }
  x
}

check_names <- function(x, name, known, what = "names") {
  if (!length(x)) {
    return(x)
  }
  given <- names(x) %||% character(length(x))
  if (!all(given %in% known)) {
    wrong <- setdiff(given, known)
    problem <- if (any(wrong == "")) "an entry without a name" else paste("an unknown entry,", listed(code(wrong)))
    hint <- if (length(known)) {
      sprintf("The %s are %s.", what, listed(code(known), 20))
    } else {
      "Give one value, not a list."
    }
    abort(sprintf("`%s` has %s.", name, problem), hint)
  }
  if (anyDuplicated(given)) {
    abort(sprintf("`%s` names %s twice.", name, listed(code(given[duplicated(given)]))))
  }
  x
}

check_no_dots <- function(...) {
  if (...length() == 0) {
    return(invisible())
  }
  given <- ...names() %||% character(...length())
  known <- setdiff(names(formals(sys.function(sys.parent()))), "...")
  near <- known[apply(utils::adist(known, given[nzchar(given)]) <= 2, 1, any)]
  abort(
    paste0("Unused argument: ", listed(ifelse(nzchar(given), code(given), "one without a name")), "."),
    if (length(near)) paste0("Did you mean ", listed(code(near)), "?")
  )
}

check_seed <- function(seed) check_count(seed, "seed", least = -.Machine$integer.max, null = TRUE)

# An argument that takes columns by their names in quotes, where a bare name is an easy slip.
check_quoted <- function(x, name) {
  withCallingHandlers(x, error = function(e) {
    abort(
      sprintf("`%s` could not be worked out: %s.", name, conditionMessage(e)),
      "Put the names of columns in quotes."
    )
  })
}

check_index <- function(index, time) {
  if (missing(index) || !is.character(check_quoted(index, "index")) || length(index) != 2 || index[1] %in% index[2]) {
    abort(sprintf("`index` must name the columns of the person and the %s, as in `c(\"id\", \"%s\")`.", time, time))
  }
  if (tolower(index[1]) %in% c("time", "visit", "wave", "age", "date") && grepl("id$", tolower(index[2]))) {
    warn(sprintf("`index` takes `%s` as the person and `%s` as the %s.", index[1], index[2], time), "Swap them if not.")
  }
  index
}

# Positions among `states`, given as names or numbers.
match_states <- function(x, states) if (is.numeric(x)) match(x, seq_along(states)) else match(as.character(x), states)

state_numbers <- function(x, name, states) {
  found <- match_states(x, states)
  if (!length(found) || anyNA(found)) {
    abort(sprintf("`%s` must name states, or number them.", name), paste0("The states are ", toString(states), "."))
  }
  unique(found)
}
