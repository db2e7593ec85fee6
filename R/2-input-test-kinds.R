# What a kind of test supplies. Each kind is one file of methods, `3-model-test-*.R`, and one file in the engine.
#
# A `test` is what a formula's left side asks for: its `label`, the `expression` of its column, and the class of its
# kind. Reading it gives its `coding`, of the same class, which a fit keeps and all else dispatches on.
#
# Every result is a code from 1, or 0 if it is missing. A kind whose results are numbers also has the class
# `epilatent_numeric`, and a table of `numbers` with what each code stands for: its `value`, and perhaps its `side` of a
# limit, the limits `lower` and `upper`, and the `size` of a count.

# A call on the left of a formula may name a kind, which then has a method for the class `epilatent_call_<name>`.
# A function of the user's that fits the call comes first. `home` is the environment of a portable formula.
as_test <- function(expression, label, home = emptyenv()) {
  is_kind <- is.call(expression) && !calls_own_function(expression, home)
  UseMethod("as_test", if (is_kind) `class<-`(list(), paste0("epilatent_call_", called(expression, bare = TRUE))))
}

# The `codes` of the values `x`, the `coding`, and any `numbers`. Where the test has `others` among its expressions,
# `x` is a data frame of them all. `pattern` is each data row's place in `x`; `describe(rows)` says whose some rows are.
read_test <- function(test, x, describe, pattern = seq_along(x)) UseMethod("read_test")

# The `codes` and `numbers` of new values, read as a fit read its own.
reread_test <- function(coding, x, label, describe, pattern) UseMethod("reread_test")

# The coding with what it needs to know of the data, given the `weight` of each code. Unless they are `real`, the data
# only hold a place.
summarised <- function(coding, label, numbers, weight, real) UseMethod("summarised")

#' @export
summarised.default <- function(coding, label, numbers, weight, real) coding

# The `codes` and `numbers` of what the engine has `drawn` in the places of some old `codes`.
drawn_results <- function(coding, drawn, codes, numbers) UseMethod("drawn_results")

# Codes as a column like the user's own.
written_results <- function(coding, codes, numbers = NULL) UseMethod("written_results")

# How the column was read, in words.
coding_text <- function(coding) UseMethod("coding_text")

# The table that `fixed$response` gives a test, as the engine reads it. `name` is that of the argument.
fixed_results <- function(coding, given, name, states) UseMethod("fixed_results")

# The test's block of the response part, with the `kind` by which the engine knows it. `effect` is the random
# effect that acts on it, if any, with its `number`.
test_block <- function(coding, label, fixed, columns, states, effect) UseMethod("test_block")

# Where that block's cells start, as in `latent_starts()`, given how often each category was `seen`.
test_start <- function(coding, block, seen) UseMethod("test_start")

# The names of the categories whose probabilities are reported, in the engine's order.
reported_cells <- function(coding) UseMethod("reported_cells")

# The kinds below have a distribution with parameters of its own, and need a cut-off.

# The prior terms of the `parameters`, by state and cell, of a column whose `role` is "cell" or "shape".
test_priors <- function(coding, test, parameters, role, priors, states, where) UseMethod("test_priors")

# The coefficients, by state and cell, of a distribution that is `given` as `result_distributions()` reports it.
given_coefficients <- function(coding, given, name, states) UseMethod("given_coefficients")

# For each value that the engine reports of the distribution: its `state`, `parameter`, `scale` and `unit`.
distribution_rows <- function(coding, states) UseMethod("distribution_rows")

# The engine's `cutoff` for one of the user's, or for NULL, and whether `high` results are positive.
cutoff_rule <- function(coding, cutoff, label) UseMethod("cutoff_rule")

# Cut-offs that span the results, in the user's terms.
usual_cutoffs <- function(coding, count) UseMethod("usual_cutoffs")

coding_sizes <- function(codings) lengths(lapply(codings, reported_cells))

is_numeric_test <- function(codings) vapply(codings, inherits, NA, "epilatent_numeric")

needs_cutoff <- function(codings) vapply(codings, inherits, NA, c("epilatent_numeric", "epilatent_graded"))

# A call that names a kind, as the test of its argument `x`. `definition` is a function with the kind's arguments.
kind_arguments <- function(expression, definition, example) {
  matched <- tryCatch(as.list(match.call(definition, expression))[-1], error = identity)
  if (inherits(matched, "error") || is.null(matched$x)) {
    abort(
      sprintf("`%s` could not be read.", deparse1(expression)),
      sprintf("Its arguments are %s, as in `%s`.", toString(code(names(formals(definition)))), example)
    )
  }
  matched
}

# One of the `options` of a kind, which its `arguments` give under this `name`.
kind_option <- function(arguments, name, options, home) {
  value <- tryCatch(eval(arguments[[name]], home), error = function(e) NA)
  check_choice(value, name, options)
}

# A function that stops with a `problem` of the values that are `wrong`, shown by their `labels` and with their rows.
value_refuser <- function(test, describe, pattern) {
  function(wrong, labels, problem, hint = NULL) {
    if (any(wrong, na.rm = TRUE)) {
      rows <- which(wrong[pattern])
      where <- sub("^1 row: row", "row", paste0(how_many(length(rows), "row"), ": ", describe(rows)))
      abort(sprintf("Column `%s` %s: %s (%s).", test, problem, listed(labels[which(wrong)]), where), hint)
    }
  }
}

# The location of a count that is always zero.
never_counted <- -1e200

is_normal_test <- function(coding) isTRUE(coding$family %in% c("normal", "lognormal"))
