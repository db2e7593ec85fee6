# The `fixed` argument as tables with a row for each probability vector, and NA where a value is free.

# `further` names the other parts that the model has.
read_fixed <- function(fixed, states, codings, time, further = NULL) {
  if (!is.null(fixed) && !is.list(fixed)) {
    abort("`fixed` must be a list, such as `list(specificity = c(culture = 1))`.")
  }
  check_names(
    fixed,
    "fixed",
    c("sensitivity", "specificity", "initial", if (!is.null(time)) "transition", further, "response", "coefficients")
  )
  k <- length(states)
  tables <- list(
    initial = fixed_probabilities(fixed_table(fixed$initial, "fixed$initial", "start", states), "fixed$initial"),
    response = fixed_responses(fixed, states, codings),
    # Matrices say which state is which; accuracy alone leaves the states to be put in order.
    keep_order = length(c(fixed$initial, fixed$transition, fixed$response, fixed$visit, fixed$treatment)) > 0,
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
  cut <- tests[needs_cutoff(codings[tests])]
  if (length(cut) && length(states) == 2) {
    abort(
      sprintf("`%s` cannot be set for %s, where it depends on a cut-off.", name, listed(code(cut))),
      sprintf("Name only binary tests, or use `%s`. A count may have a specificity fixed at 1.", instead)
    )
  }
  if (length(tests) && (length(states) != 2 || !all(coding_sizes(codings[tests]) == 2))) {
    abort(sprintf("`%s` needs two states and binary tests.", name), sprintf("Use `%s` instead.", instead))
  }
}

fixed_responses <- function(fixed, states, codings) {
  if (!is.null(fixed$response) && !is.list(fixed$response)) {
    abort("`fixed$response` must be a list of matrices, named by test.")
  }
  given <- check_names(fixed$response, "fixed$response", names(codings), "tests")
  label <- function(test) paste0("fixed$response$", test)
  tables <- list()
  for (test in names(codings)) {
    tables[[test]] <- fixed_results(codings[[test]], given[[test]], label(test), states)
  }
  if (!length(fixed)) {
    return(tables)
  }
  tables <- with_fixed_accuracies(tables, fixed, states, codings)
  for (test in which(!needs_cutoff(codings))) {
    tables[[test]] <- fixed_probabilities(tables[[test]], label(names(codings)[test]))
  }
  tables
}

with_fixed_accuracies <- function(tables, fixed, states, codings) {
  for (key in intersect(c("specificity", "sensitivity"), names(fixed))) {
    values <- by_test(fixed[[key]], paste0("fixed$", key), names(codings))
    for (test in names(values)[!is.na(values)]) {
      value <- check_number(values[[test]], paste0("fixed$", key), 0, 1, closed = TRUE)
      tables[[test]] <- with_fixed_accuracy(tables[[test]], key, value, test, states, codings)
    }
  }
  tables
}

with_fixed_accuracy <- function(table, key, value, test, states, codings) {
  state <- 1 + (key == "sensitivity")
  is_zero <- inherits(codings[[test]], "epilatent_counted") && state == 1 && value == 1 && length(states) == 2
  if (!is_zero) {
    check_two_states(paste0("fixed$", key), states, codings, test, "fixed$response")
  }
  if (!all(is.na(table[state, if (is_zero) 1 else 1:2]))) {
    abort(sprintf("The %s of `%s` is fixed twice.", key, test))
  }
  table[state, c(state, 3 - state)] <- if (is_zero) c(never_counted, 0) else c(value, 1 - value)
  table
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
exact_signs <- function(exact, states, fixed, tests) {
  lapply(exact, function(state) {
    if (sum(reachable(fixed$transition)[state, ]) > 1) {
      abort(
        sprintf("State %s in `exact_entry` is not absorbing.", states[state]),
        "Fix its rates of exit at 0 in `fixed$transition`."
      )
    }
    for (test in unname(tests)) {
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

# The sets of `equal` as coefficient names, with sets of tests turned into all their matching coefficients.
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
