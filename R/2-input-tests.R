# The tests on the left of a formula, read as patterns of results.

# The left side of a formula as a named list of expressions, from `a + b` or `cbind(a, b)`.
test_expressions <- function(side) {
  found <- list()
  # A loop, since thousands of tests nest too deeply for recursion.
  while (rlang::is_call(side, "+", n = 2)) {
    found <- c(list(side[[3]]), found)
    side <- side[[2]]
  }
  found <- c(if (rlang::is_call(side, "cbind")) unname(as.list(side)[-1]) else list(side), found)
  `names<-`(found, vapply(found, column_label, ""))
}

# Each row's `pattern`, and by test its `codings`, the `results` of each pattern and any `numbers`. Only one row of a
# pattern is coded. `codings` of an earlier fit apply to new data.
read_tests <- function(formula, data, describe, codings = NULL) {
  tests <- formula_tests(formula)
  columns <- lapply(tests, test_columns, formula, data, optional = !is.null(codings))
  patterns <- result_patterns(unlist(unname(columns), recursive = FALSE))
  coded <- list()
  for (i in seq_along(tests)) {
    own <- columns[[i]]
    x <- if (is.null(tests[[i]]$others)) take_values(own$x, patterns$first) else take_rows(own, patterns$first)
    coded[[names(tests)[i]]] <- if (is.null(codings)) {
      read_test(tests[[i]], x, describe, patterns$group)
    } else {
      reread_test(codings[[names(tests)[i]]], x, names(tests)[i], describe, patterns$group)
    }
  }
  if (is.null(codings)) {
    codings <- lapply(coded, `[[`, "coding")
    announce_codings(codings)
    warn_about_blanks(lapply(coded, `[[`, "codes"), codings)
  }
  list(pattern = patterns$group, results = lapply(coded, `[[`, "codes"), codings = codings, numbers = numbers_of(coded))
}

# As `number_rows()`. Where none of a column's first results is like another, too few are to repay the search for them.
result_patterns <- function(columns) {
  count <- length(columns[[1]])
  is_varied <- function(x) is.double(x) && !is.object(x) && !anyDuplicated.default(x[1:2000])
  if (count < 4000 || !any(vapply(columns, is_varied, NA))) {
    return(number_rows(columns))
  }
  rows <- sequence(count)
  list(group = rows, first = rows)
}

# The `numbers` of some coded tests, with an empty list for those that have none; NULL if none has.
numbers_of <- function(coded) {
  numbers <- lapply(coded, `[[`, "numbers")
  if (any(lengths(numbers) > 0)) lapply(numbers, as.list)
}

warn_about_blanks <- function(results, codings) {
  blank <- vapply(results, function(codes) min(codes) == 0L && !any(codes == 1L), NA)
  if (any(blank)) {
    blank[blank] <- coding_sizes(codings[blank]) == 2
  }
  if (any(blank)) {
    warn(
      sprintf("Every result of %s is positive or missing.", listed(code(names(results)[blank]))),
      "A blank is read as missing. If it means negative, fill it in."
    )
  }
}

# New data with a column for each test that is an expression, such as `od > median(od)`, by the cut-offs of `data`.
with_fitted_tests <- function(newdata, formula, data) {
  tests <- Filter(is.call, lapply(formula_tests(formula), `[[`, "expression"))
  for (label in setdiff(names(tests), c(names(newdata), names(data)))) {
    if (any(all.vars(tests[[label]]) %in% names(newdata))) {
      own <- replace_columns(data, suppressMessages(cleaned_columns(data, column_uses(tests[[label]]))))
      expression <- frozen(tests[[label]], term_evaluator(own, environment(formula)), own)
      at <- function(rows) as.character(read_column(formula, take_rows(own, rows), "formula", expression))
      whole <- at(seq_len(nrow(data)))
      rows <- union(which(!duplicated(whole)), which(!duplicated(whole, fromLast = TRUE)))
      if (!identical(tryCatch(vapply(rows, at, ""), error = identity), whole[rows])) {
        refuse_relative(label)
      }
      newdata[[label]] <- read_column(formula, newdata, "formula", expression)
    }
  }
  newdata
}

formula_tests <- function(formula) {
  tests <- test_expressions(formula[[2]])
  if (length(tests) > limits$tests) {
    abort(sprintf("The formula has %d tests; the limit is %d.", length(tests), limits$tests))
  }
  for (i in seq_along(tests)) {
    tests[[i]] <- as_test(tests[[i]], names(tests)[i], environment(formula))
  }
  names(tests) <- vapply(tests, .subset2, "", "label")
  if (anyDuplicated(names(tests))) {
    abort(sprintf("The formula names %s twice.", listed(code(names(tests)[duplicated(names(tests))]))))
  }
  tests
}

# A test's column `x`, and those of its `others`, which may each be one value for all rows.
test_columns <- function(test, formula, data, optional) {
  if (optional && !any(c(test$label, all.vars(test$expression)) %in% names(data))) {
    inform(sprintf("`newdata` has no results for `%s`.", test$label))
    return(list(x = rep(NA, nrow(data))))
  }
  other <- function(expression, name) {
    if (is.character(expression) && length(expression) == 1) {
      expression <- as.name(expression)
    }
    value <- evaluate_in(formula, data, name, expression)
    value <- if (length(value) == 1) rep(value, nrow(data)) else read_column(formula, data, name, expression)
    read_numbers(value, if (is.language(expression)) column_label(expression) else name)
  }
  c(list(x = test_column(test, formula, data)), if (length(test$others)) Map(other, test$others, names(test$others)))
}

test_column <- function(test, formula, data) {
  read <- function() read_column(formula, data, "formula", test$expression)
  if (is.null(test$others) || !is.call(test$expression)) {
    return(read())
  }
  tryCatch(suppressWarnings(read()), epilatent_error = function(e) {
    is_text <- function(x) (is.character(x) || is.factor(x)) && any(grepl("^ *[<>]", unique(x)))
    abort(
      conditionMessage(e),
      if (any(vapply(data[intersect(all.vars(test$expression), names(data))], is_text, NA))) {
        "Text such as \"<10\" cannot be computed with. Give the column as it is; `\"lognormal\"` takes its logarithm."
      }
    )
  })
}

# The columns that some tests, or their codings, read beside their results.
companion_names <- function(tests) {
  names_in <- function(x) if (is.character(x)) x else all.vars(x)
  unlist(lapply(tests, function(test) lapply(test$others, names_in)), use.names = FALSE)
}

# Which patterns have any result.
shows_result <- function(results) {
  shown <- NULL
  for (codes in results) {
    shown <- if (is.null(shown)) codes > 0L else shown | codes > 0L
    if (all(shown)) break
  }
  shown
}

# The results of one binary test, as TRUE, FALSE or NA, with their `coding`.
read_binary <- function(x, label, describe = function(rows) naming(rows, "row"), announce = TRUE) {
  coded <- read_test(as_test(NULL, label), x, describe)
  if (length(coded$coding$categories) > 2) {
    abort(sprintf("`%s` must have two values, not %s.", label, listed(coded$coding$categories)))
  }
  if (announce) {
    announce_codings(stats::setNames(list(coded$coding), label))
  }
  list(values = c(NA, FALSE, TRUE)[coded$codes + 1L], coding = coded$coding)
}

# A formula whose `.` on the left is written out: all the columns that `taken` does not name, and that are not hidden
# by a leading dot, as `.state` is. Some may be subtracted, as in `. - notes`.
with_dot_tests <- function(formula, data, taken) {
  side <- formula[[2]]
  if (!"." %in% all.vars(side) || "." %in% names(data)) {
    return(formula)
  }
  dropped <- character()
  while (rlang::is_call(side, "-", n = 2)) {
    dropped <- c(dropped, all.vars(side[[3]]))
    side <- side[[2]]
  }
  written <- test_expressions(side)
  if (sum(names(written) == ".") != 1) {
    abort("`.` must stand alone among the tests, as in `. ~ 1` or `. - notes ~ 1`.")
  }
  if (!all(dropped %in% names(data))) {
    refuse_absent(setdiff(dropped, names(data)), data, "formula")
  }
  others <- setdiff(grep("^[^.]", names(data), value = TRUE), c(taken, dropped, all.vars(side)))
  if (!length(others)) {
    abort("`.` stands for no column: the other arguments use them all.")
  }
  inform(sprintf("`.` stands for %s: %s.", how_many(length(others), "test"), listed(code(others), 12)))
  place <- match(".", names(written))
  tests <- append(unname(written[-place]), lapply(others, as.name), place - 1)
  formula[[2]] <- Reduce(function(sum, test) call("+", sum, test), tests)
  formula
}
