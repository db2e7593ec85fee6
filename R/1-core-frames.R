# Data frames and lists, without the cost of their usual methods.
#
# Most of a small fit's time is R's, spread over many calls. So the code that every fit runs through prefers loops and
# primitives, such as `.subset2()` and `class<-`, to `Map()`, `structure()` and generics.

as_frame <- function(columns, rows) {
  attributes(columns) <- list(
    names = names(columns) %||% character(),
    row.names = .set_row_names(rows),
    class = "data.frame"
  )
  columns
}

row_count <- function(frame) .row_names_info(frame, 2L)

replace_columns <- function(frame, columns) as_frame(columns, row_count(frame))

take_rows <- function(frame, rows) as_frame(lapply(unclass(frame), take_values, rows), length(rows))

# A saved fit may hold columns of haven, bit64 and survival, which `[` would strip unless those were loaded.
take_values <- function(x, rows) {
  if (inherits(x, c("haven_labelled", "integer64"))) {
    return(`attributes<-`(.subset(x, rows), attributes(x)[names(attributes(x)) != "names"]))
  }
  if (inherits(x, "Surv")) {
    loadNamespace("survival")
  }
  if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows]
}

# Key columns for all combinations of some data frames or named vectors, the last varying fastest.
cross <- function(...) {
  frames <- lapply(without_nulls(list(...)), function(x) if (is.data.frame(x)) x else list2DF(x))
  sizes <- vapply(frames, nrow, 0L)
  columns <- lapply(seq_along(frames), function(i) {
    take_rows(frames[[i]], rep(seq_len(sizes[i]), each = prod(sizes[-seq_len(i)]), times = prod(sizes[seq_len(i - 1)])))
  })
  as_frame(unhidden(do.call(c, lapply(columns, unclass))), prod(sizes))
}

# A column of the user's called `state` or `estimate` must not hide the later one of that name.
unhidden <- function(columns) {
  own <- duplicated(names(columns), fromLast = TRUE)
  names(columns)[own] <- paste0(names(columns)[own], ".data")
  columns
}

`%||%` <- function(x, y) if (is.null(x)) y else x

without_nulls <- function(x) {
  kept <- logical(length(x))
  for (i in seq_along(x)) {
    kept[i] <- !is.null(x[[i]])
  }
  if (all(kept)) x else x[kept]
}

in_order <- function(x) factor(x, x)
