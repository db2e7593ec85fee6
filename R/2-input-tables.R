# Tables of values that the user gives by state, in any order of their names.

fixed_table <- function(x, name, rows, columns) {
  table <- rep(NA_real_, length(rows) * length(columns))
  dim(table) <- c(length(rows), length(columns))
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
