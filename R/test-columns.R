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
  stats::setNames(found, vapply(found, column_label, ""))
}

# Each row's `pattern`, and by test its `codings` and the `results` of each pattern. Only one row of a
# pattern is coded. `codings` of an earlier fit apply to new data.
read_tests <- function(formula, data, describe, codings = NULL) {
  columns <- test_columns(formula, data, optional = !is.null(codings))
  patterns <- number_rows(columns)
  coded <- Map(
    function(x, test) {
      x <- take_values(x, patterns$first)
      if (is.null(codings)) {
        code_results(x, test, describe, patterns$group)
      } else {
        recode_results(x, codings[[test]], test)
      }
    },
    columns,
    names(columns)
  )
  if (is.null(codings)) {
    codings <- lapply(coded, `[[`, "coding")
    announce_codings(codings)
    warn_about_blanks(lapply(coded, `[[`, "codes"), codings)
  }
  list(pattern = patterns$group, results = lapply(coded, `[[`, "codes"), codings = codings)
}

warn_about_blanks <- function(results, codings) {
  blank <- coding_sizes(codings) == 2 & vapply(results, function(codes) any(codes == 0L) && !any(codes == 1L), NA)
  if (any(blank)) {
    warn(
      sprintf("Every result of %s is positive or missing.", listed(code(names(results)[blank]))),
      "A blank is read as missing. If it means negative, fill it in."
    )
  }
}

# New data with a column for each test that is an expression, such as `od > median(od)`, by the cut-offs of `data`.
with_fitted_tests <- function(newdata, formula, data) {
  tests <- Filter(is.call, test_expressions(formula[[2]]))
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

test_columns <- function(formula, data, optional) {
  tests <- test_expressions(formula[[2]])
  if (length(tests) > limits$tests) {
    abort(sprintf("The formula has %d tests; the limit is %d.", length(tests), limits$tests))
  }
  if (anyDuplicated(names(tests))) {
    abort(sprintf("The formula names %s twice.", listed(code(names(tests)[duplicated(names(tests))]))))
  }
  lapply(tests, function(expression) {
    if (optional && !any(all.vars(expression) %in% names(data))) {
      inform(sprintf("`newdata` has no results for `%s`.", column_label(expression)))
      return(rep(NA, nrow(data)))
    }
    read_column(formula, data, "formula", expression)
  })
}

# Which patterns have any result.
shows_result <- function(results) Reduce(`+`, results) > 0L
