# The `fixed` argument as tables with a row for each probability vector, and NA where a value is free.

read_fixed <- function(fixed, states, codings, time) {
  if (!is.null(fixed) && !is.list(fixed)) {
    abort("`fixed` must be a list, such as `list(specificity = c(culture = 1))`.")
  }
  check_names(
    fixed,
    "fixed",
    c("sensitivity", "specificity", "initial", if (!is.null(time)) "transition", "response", "coefficients")
  )
  k <- length(states)
  tables <- list(
    initial = fixed_probabilities(fixed_table(fixed$initial, "fixed$initial", "start", states), "fixed$initial"),
    response = fixed_responses(fixed, states, codings),
    # Matrices say which state is which; accuracy alone leaves the states to be put in order.
    keep_order = length(c(fixed$initial, fixed$transition, fixed$response)) > 0,
    pinned = length(unlist(fixed)) > 0
  )
  transition <- fixed_table(fixed$transition, "fixed$transition", states, states)
  if (identical(time, "continuous")) {
    diag(transition) <- 0
    if (any(transition < 0 | is.infinite(transition), na.rm = TRUE)) {
      abort("Rates in `fixed$transition` must be zero or more.")
    }
    tables$transition <- transition
  } else {
    tables$transition <- fixed_probabilities(matrix(transition, k), "fixed$transition")
  }
  tables
}

fixed_table <- function(x, name, rows, columns) {
  table <- matrix(NA_real_, length(rows), length(columns))
  if (is.null(x)) {
    return(table)
  }
  if (length(rows) == 1 && is.null(dim(x))) {
    x <- one_row(x, name, columns)
  }
  if (!identical(dim(x), dim(table)) || !mode(x) %in% c("numeric", "logical")) {
    shape <- if (length(rows) == 1) {
      paste(length(columns), "numbers")
    } else {
      sprintf("a %d by %d matrix", nrow(table), ncol(table))
    }
    abort(
      sprintf("`%s` must be %s, with NA for values that are free.", name, shape),
      if (!identical(rows, columns)) {
        sprintf("It needs a %s for each of %s.", if (length(rows) == 1) "number" else "column", listed(columns, 12))
      }
    )
  }
  table[] <- x[named_order(rownames(x), rows, name), named_order(colnames(x), columns, name)]
  table
}

one_row <- function(x, name, columns) {
  matrix(if (is.null(names(x))) x else check_names(x, name, columns, "states")[columns], 1)
}

# Where each of `wanted` is among some names, which may be any words for negative and positive.
# Other names leave the order as written, unless some of them contradict it.
named_order <- function(names, wanted, name) {
  if (setequal(names, wanted)) {
    return(match(wanted, names))
  }
  if (identical(wanted, names(result_words)) && length(names) && setequal(word_meaning(names), 1:2)) {
    return(order(word_meaning(names)))
  }
  if (any(match(tolower(names), tolower(wanted)) != seq_along(names), na.rm = TRUE)) {
    abort(sprintf(
      "`%s` is labelled %s, where the model has %s.",
      name,
      toString(quoted(names)),
      toString(quoted(wanted))
    ))
  }
  seq_along(wanted)
}

# Checks each row, and fixes the values that follow from the others.
fixed_probabilities <- function(table, name) {
  if (all(is.na(table))) {
    return(table)
  }
  if (any(table < 0 | table > 1, na.rm = TRUE)) {
    abort(sprintf("Values in `%s` must be probabilities, from 0 to 1.", name))
  }
  left <- 1 - rowSums(table, na.rm = TRUE)
  wrong <- which(left < -1e-8 | (left > 1e-8 & rowSums(is.na(table)) == 0))
  if (length(wrong)) {
    abort(sprintf("Probabilities in `%s` cannot sum to 1 (%s).", name, naming(wrong, "row")))
  }
  settled <- is.na(table) & (left < 1e-12 | rowSums(is.na(table)) == 1)
  table[settled] <- ifelse(left < 1e-12, 0, left)[row(table)[settled]]
  table
}

# One value for all tests, or values named by test, as a named list.
by_test <- function(x, name, tests) {
  if (is.null(names(x)) && length(x) == 1) {
    return(stats::setNames(rep(as.list(x), length(tests)), tests))
  }
  as.list(check_names(x, name, tests, "tests"))
}

check_two_states <- function(name, states, codings, tests, instead) {
  binary <- coding_sizes(codings[tests]) == 2
  if (length(tests) && (length(states) != 2 || !all(binary))) {
    abort(sprintf("`%s` needs two states and binary tests.", name), sprintf("Use `%s` instead.", instead))
  }
}

fixed_responses <- function(fixed, states, codings) {
  if (!is.null(fixed$response) && !is.list(fixed$response)) {
    abort("`fixed$response` must be a list of matrices, named by test.")
  }
  given <- check_names(fixed$response, "fixed$response", names(codings), "tests")
  labels <- paste0("fixed$response$", names(codings))
  tables <- Map(
    function(coding, test, label) fixed_table(given[[test]], label, states, coding$categories),
    codings,
    names(codings),
    labels
  )
  for (key in intersect(c("specificity", "sensitivity"), names(fixed))) {
    state <- 1 + (key == "sensitivity")
    values <- by_test(fixed[[key]], paste0("fixed$", key), names(codings))
    check_two_states(paste0("fixed$", key), states, codings, names(values), "fixed$response")
    for (test in names(values)[!is.na(values)]) {
      value <- check_number(values[[test]], paste0("fixed$", key), 0, 1, closed = TRUE)
      if (!all(is.na(tables[[test]][state, ]))) {
        abort(sprintf("The %s of `%s` is fixed twice.", key, test))
      }
      tables[[test]][state, c(state, 3 - state)] <- c(value, 1 - value)
    }
  }
  Map(fixed_probabilities, tables, labels)
}

# Which states can be reached from which, in any number of moves, under a table of fixed transitions.
reachable <- function(transition) {
  reach <- is.na(transition) | transition > 0 | diag(nrow(transition)) > 0
  for (via in seq_len(nrow(reach))) {
    reach <- reach | outer(reach[, via], reach[via, ], `&`)
  }
  reach
}

check_stationary <- function(fixed) {
  if (!all(is.na(fixed$initial))) {
    abort("`fixed$initial` cannot be used with `stationary = TRUE`.")
  }
  if (!any(colSums(reachable(fixed$transition)) == nrow(fixed$transition))) {
    abort("The chain has no single stationary distribution, because `fixed$transition` keeps some states apart.")
  }
}

# For each exactly timed state, the test and category that show it and nothing else.
exact_signs <- function(exact, states, fixed) {
  lapply(exact, function(state) {
    if (sum(reachable(fixed$transition)[state, ]) > 1) {
      abort(
        sprintf("State %s in `exact_entry` is not absorbing.", states[state]),
        "Fix its rates of exit at 0 in `fixed$transition`."
      )
    }
    for (test in seq_along(fixed$response)) {
      category <- which(apply(fixed$response[[test]], 2, identical, as.numeric(seq_along(states) == state)))
      if (length(category)) {
        return(c(state = state, test = test, category = category))
      }
    }
    abort(
      sprintf("No result shows state %s for certain, so its entry time cannot be exact.", states[state]),
      "In `fixed$response`, give one result a probability of 1 in that state and 0 in all others."
    )
  })
}

# Its sets as coefficient names, with sets of tests turned into all their matching coefficients.
equal_coefficients <- function(equal, layout, codings) {
  if (is.null(equal)) {
    return(NULL)
  }
  if (is.character(equal)) {
    equal <- list(equal)
  }
  sets <- Map(
    function(set, key) {
      if (key %in% c("sensitivity", "specificity", "response")) equal_tests(set, key, layout, codings) else list(set)
    },
    equal,
    rlang::names2(equal)
  )
  do.call(c, unname(sets))
}

equal_tests <- function(tests, key, layout, codings) {
  name <- paste0("equal$", key)
  check_names(stats::setNames(nm = tests), name, names(codings), "tests")
  if (key != "response") {
    check_two_states(name, layout$states, codings, tests, "equal$response")
  }
  next_parts <- switch(key, response = c(":", "="), paste0(":", layout$states[1 + (key == "sensitivity")], ":"))
  endings <- lapply(paste0("response:", tests), function(start) {
    substring(
      layout$names[Reduce(`|`, lapply(paste0(start, next_parts), startsWith, x = layout$names))],
      nchar(start) + 1
    )
  })
  if (!all(vapply(endings, setequal, NA, endings[[1]]))) {
    abort(
      sprintf("The tests in `%s` differ in their categories, or in what is fixed of them.", name),
      "To give them one known value, list them all in `fixed`."
    )
  }
  if (any(match(tests, names(codings)) %in% unlist(lapply(layout$effects, `[[`, "tests")))) {
    inform(
      sprintf("`%s` holds at a random effect of zero.", name),
      "The averages over people are equal only if the tests share a loading too."
    )
  }
  lapply(endings[[1]], function(ending) paste0("response:", tests, ending))
}
