# The `equal` argument of a latent model.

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
