# What a kind of test supplies. Each kind is one file of methods, `3-model-test-*.R`, and one file in the engine.
#
# A `test` is what a formula's left side asks for: its `label`, the `expression` of its column, and the class of its
# kind. Reading it gives its `coding`, of the same class, which a fit keeps and all else dispatches on.

# A call on the left of a formula may name a kind, which then has a method for the class `epilatent_call_<name>`.
as_test <- function(expression, label) {
  UseMethod(
    "as_test",
    `class<-`(list(), paste0("epilatent_call_", if (is.call(expression)) called(expression, bare = TRUE)))
  )
}

# The `codes` of the values `x`, which are 0 where they are missing, and the `coding`. `pattern` is each data row's
# place in `x`, and `describe(rows)` says whose some rows are.
read_test <- function(test, x, describe, pattern = seq_along(x)) UseMethod("read_test")

# The `codes` of new values, read as a fit read its own.
reread_test <- function(coding, x, label) UseMethod("reread_test")

# Codes as a column like the user's own.
written_results <- function(coding, codes) UseMethod("written_results")

# How the column was read, in words.
coding_text <- function(coding) UseMethod("coding_text")

# The test's block of the response part, with the `kind` by which the engine knows it. `effect` is the random
# effect that acts on it, if any, with its `number`.
test_block <- function(coding, label, fixed, columns, states, effect) UseMethod("test_block")

# Where that block's cells start, as in `latent_starts()`, given how often each code was `seen`.
test_start <- function(coding, block, seen) UseMethod("test_start")

# The names of what is reported of the test in each state, in the engine's order.
reported_cells <- function(coding) UseMethod("reported_cells")

coding_sizes <- function(codings) lengths(lapply(codings, reported_cells))
