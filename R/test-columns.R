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
  }
  list(pattern = patterns$group, results = lapply(coded, `[[`, "codes"), codings = codings)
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

# Without haven loaded, `[` would drop a column's labels.
take_values <- function(x, rows) {
  if (inherits(x, "haven_labelled")) `attributes<-`(.subset(x, rows), attributes(unname(x))) else x[rows]
}

# Which patterns have any result.
shows_result <- function(results) Reduce(`+`, results) > 0L
