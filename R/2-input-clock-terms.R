# The arguments of `piecewise()` and `spline()`, and what they take from the data.

# The calls of these terms in some expressions, with their arguments named.
clock_calls <- function(expressions, home) {
  calls <- lapply(unname(expressions), special_calls, terms_with("clock"), home)
  lapply(unlist(calls, recursive = FALSE), matched_clock)
}

matched_clock <- function(call) {
  term <- special_terms[[as.character(call[[1]])]]
  matched <- tryCatch(match.call(term$clock, call), error = function(e) NULL)
  if (is.null(matched$x) || (called(call) == "piecewise" && is.null(matched$at) == is.null(matched$by))) {
    abort(term$usage)
  }
  matched
}

# An expression whose clock terms state their change points or knots, so that they mean the same in any data.
# `span(x, values)` gives the values that the clock `x` takes, and its `range`, from those in the rows.
with_settled_clocks <- function(expression, evaluate, home, span = function(x, values) list(values = values)) {
  with_special_calls(expression, terms_with("clock"), home, function(call) {
    given <- matched_clock(call)
    if (!is.null(given$smooth)) {
      given$smooth <- check_flag(evaluate(given$smooth), "smooth")
    }
    if (!is.null(given$at)) {
      return(given)
    }
    values <- evaluate(given$x)
    if (!is.numeric(unclass(values)) || is.factor(values) || !all(is.finite(values))) {
      abort(sprintf("`%s` needs finite numbers.", column_label(call)))
    }
    seen <- span(given$x, as.numeric(values))
    seen$range <- seen$range %||% range(seen$values)
    options <- lapply(as.list(given)[-(1:2)], evaluate)
    settled <- if (called(call) == "spline") settled_knots(options, seen) else settled_pieces(options, seen, values)
    as.call(c(call[[1]], x = given$x, settled))
  })
}

settled_pieces <- function(options, seen, like) {
  by <- check_number(options$by, "by", 0)
  ends <- c(floor(seen$range[1] / by + 1e-6) + 1, ceiling(seen$range[2] / by - 1e-6) - 1)
  if (diff(ends) < 0 || diff(ends) >= limits$parameters / 2) {
    abort(sprintf(
      "`by = %s` makes %s pieces of a clock that runs from %.6g to %.6g.",
      as_label(by),
      if (diff(ends) < 0) "no" else "too many",
      seen$range[1],
      seen$range[2]
    ))
  }
  list(at = as_times(signif(by * seq(ends[1], ends[2]), 14), like), smooth = options$smooth %||% FALSE)
}

settled_knots <- function(options, seen) {
  if (!is.null(options$df) && !is.null(options$knots)) {
    abort("`spline()` takes `df` or `knots`, not both.")
  }
  boundary <- check_number(as.numeric(options$boundary %||% seen$range), "boundary", several = TRUE)
  df <- check_count(options$df %||% 3, "df", most = 50)
  inside <- seen$values[seen$values > min(boundary) & seen$values < max(boundary)]
  knots <- sort(as.numeric(options$knots %||% stats::quantile(inside, seq_len(df - 1) / df)), na.last = TRUE)
  if (length(boundary) != 2 || anyNA(knots) || is.unsorted(c(boundary[1], knots, boundary[2]), strictly = TRUE)) {
    abort(
      "The knots of `spline()` must differ, and lie between the two values of `boundary`.",
      sprintf("Its clock runs from %.6g to %.6g. Give `knots`, or a smaller `df`.", seen$range[1], seen$range[2])
    )
  }
  list(knots = knots, boundary = boundary)
}
