# The values of `piecewise()` and `spline()`.

# The piece in which a clock `x` was, some time `back`.
pieces_of <- function(x, at, back = 0) {
  at <- change_points(x, at)
  ends <- c("-Inf", as_label(at), "Inf")
  labels <- make.unique(sprintf("[%s,%s)", utils::head(ends, -1), ends[-1]))
  structure(findInterval(as.numeric(x) - back, as.numeric(at)) + 1L, levels = labels, class = "factor")
}

change_points <- function(x, at) {
  if (inherits(x, "Date") && is.character(at)) {
    at <- as.Date(at, optional = TRUE)
  }
  if (inherits(x, "difftime") && inherits(at, "difftime")) {
    at <- as.numeric(at, units = units(x))
  }
  kind <- function(x) c(is.numeric(x) || inherits(x, "difftime"), inherits(x, "Date"), inherits(x, "POSIXct"))
  if (!any(kind(x) & kind(at)) || !length(at) || !all(is.finite(at))) {
    abort("`piecewise()` needs numbers or dates, and finite values of the same kind in `at`.")
  }
  sort(unique(at))
}

# The natural cubic spline of a clock `x`, some time `back`.
spline_of <- function(x, knots, boundary, back = 0) {
  basis <- splines::ns(as.numeric(x) - back, knots = knots, Boundary.knots = boundary)
  matrix(basis, nrow(basis), dimnames = list(NULL, colnames(basis)))
}
