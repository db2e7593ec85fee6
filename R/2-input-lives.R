# Clocks in a hazard model, where a term changes all along the ages at risk.
#
# A `life` has, for each row, its age `now`, at which its clocks have their values, and the ages `from` and `to` between
# which the terms are wanted. The model's own age is `.age` in a term; `own` has the ways in which users write it.

# The expressions that stand for the model's age: `anywhere` in a clock, or only as a `whole` one.
own_ages <- function(arguments) {
  side <- arguments$formula[[2]]
  age <- if (is.null(arguments$index)) arguments$age[[2]] else as.name(arguments$index[2])
  ends <- if (rlang::is_call(side, "Surv")) {
    surv_ends(side)
  } else if (is_band(arguments$age)) {
    as.list(age)[-1]
  }
  # Completed years become exact ages by the addition of a half.
  shifted <- if (rlang::is_call(age, "+", n = 2) && is.numeric(age[[3]])) list(age[[2]])
  is_free <- is_band(arguments$age) || !"age" %in% names(arguments$data)
  list(
    anywhere = c(
      if (is.null(ends)) list(age),
      if (length(ends) == 1) ends,
      ends["stop"],
      shifted,
      if (is_free) list(quote(age))
    ),
    whole = ends
  )
}

# The arguments of a call of `Surv()` that are ages.
surv_ends <- function(call) {
  given <- as.list(match.call(survival::Surv, call))
  if (isTRUE(startsWith(as.character(given$type)[1], "interval"))) {
    list(given$time, given$time2)
  } else if (is.null(given$time2) || is.null(given$event)) {
    list(given$time)
  } else {
    list(given$time, stop = given$time2)
  }
}

is_band <- function(age) rlang::is_call(age[[2]], "cbind")

# An expression whose clocks call the model's age `as`.
with_own_age <- function(expression, own, home, as = quote(.age)) {
  is_among <- function(x, list) any(vapply(list, identical, NA, x))
  swap <- function(x) {
    if (is_among(x, own$anywhere)) {
      return(as)
    }
    if (is_among(x, own$whole)) {
      abort(sprintf(
        "A clock holds its value at the row's last age, so it cannot be worked out from `%s`.",
        deparse1(x)
      ))
    }
    if (is.call(x)) as.call(c(x[[1]], lapply(as.list(x)[-1], swap))) else x
  }
  with_special_calls(expression, terms_with("clock"), home, function(call) {
    call <- matched_clock(call)
    call$x <- if (is_among(call$x, own$whole)) as else swap(call$x)
    call
  })
}

# For `with_settled_clocks()`. Knots in age are among the rows' ages, and others among the values while at risk.
life_span <- function(life) {
  function(x, values) {
    at <- function(share) values - life$now + life$from + share * (life$to - life$from)
    list(
      values = if (identical(x, quote(.age))) values else unlist(lapply(stats::ppoints(8), at)),
      range = range(at(0), at(1))
    )
  }
}

# A model `frame` of rows as one of the pieces of their lives, with four rows to a piece under a spline. Rows that are
# alike share a `course`. If they are `held`, only the clocks of the model's own age move.
along_lives <- function(frame, recipe, covariates, life, held = FALSE) {
  moving <- clocked_terms(recipe)
  home <- environment(recipe$terms)
  covariates$.age <- life$now
  clocks <- Filter(function(clock) !held || clock$is_age, read_clocks(moving, covariates, home))
  offsets <- lapply(clocks, function(clock) clock$values - life$now)
  beside <- lapply(moving, with_special_calls, terms_with("clock"), home, function(call) if (held) call else 0)
  steady <- covariates[setdiff(intersect(unlist(lapply(beside, all.vars)), names(covariates)), ".age")]
  courses <- number_rows(c(
    frame[!names(frame) %in% names(moving)],
    steady,
    lapply(offsets, round, 9),
    list(0 * life$now)
  ))
  pieces <- course_pieces(clocks, lapply(offsets, `[`, courses$first), life, courses$group)
  is_smooth <- any(vapply(clocks, `[[`, NA, "is_spline"))
  each <- rep(seq_along(pieces$start), each = if (is_smooth) 4 else 1)
  ages <- pieces$start[each] + pieces$width[each] * if (is_smooth) c(1, 3, 5, 7) / 8 else 0.5
  source <- courses$first[pieces$course[each]]
  covariates <- take_rows(covariates, source)
  covariates[c(".age", ".back")] <- if (held) list(ages, 0) else list(life$now[source], life$now[source] - ages)
  frame <- take_rows(frame[!names(frame) %in% names(moving)], source)
  frame[names(moving)] <- term_frame(moving, covariates[!names(covariates) %in% names(moving)], home)
  list(
    frame = frame[names(recipe$expressions)],
    pieces = list(
      course = courses$group,
      first = cumsum(c(1L, tabulate(pieces$course))),
      starts = pieces$start,
      widths = if (is_smooth) pieces$width,
      at_risk = pieces$at_risk[each]
    )
  )
}

# The pieces of each course in order, with about how much time is `at_risk` in each. Clocks are `offsets` ahead of age.
course_pieces <- function(clocks, offsets, life, course) {
  by_course <- function(x, ...) x[order(course, x, ...)][!duplicated(sort(course))]
  from <- by_course(life$from)
  to <- by_course(life$to, decreasing = c(FALSE, TRUE), method = "radix")
  last <- Reduce(pmax, Map(function(clock, offset) max(clock$at) - offset, clocks, offsets), from)
  # The end is a little further on, since a change point there belongs to the piece that follows.
  end <- ifelse(is.finite(to), to + 1e-7 * (to + 1e-3), 2 * last + 1)
  cut <- gap_pieces(
    Map(function(clock, offset) list(values = offset + end, at = clock$at), clocks, offsets),
    end - from
  )
  cut <- lapply(cut, `[`, order(cut$step, -cut$back))
  start <- end[cut$step] - cut$back - cut$length / 2
  share <- group_sums(life$to - life$from, course, length(from)) / (end - from)
  followed <- pmin(cut$length, to[cut$step] - start)
  list(
    course = cut$step,
    start = start,
    width = cut$length,
    at_risk = share[cut$step] * followed * (followed > 1e-9 * end[cut$step])
  )
}

# A function that settles the clocks of a term, along a `life` if there is one.
clock_settler <- function(covariates, home, before, life) {
  evaluate <- term_evaluator(covariates, home, before)
  if (is.null(life)) {
    return(function(term) with_settled_clocks(term, evaluate, home))
  }
  function(term) with_settled_clocks(with_own_age(term, life$own, home), evaluate, home, life_span(life))
}
