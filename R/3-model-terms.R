# The terms of a formula once those that wrap others are taken off, and where each term acts.

# Offsets come last.
term_labels <- function(terms) {
  offsets <- attr(terms, "offset")
  labels <- attr(terms, "term.labels")
  if (length(offsets)) c(labels, vapply(as.list(attr(terms, "variables"))[offsets + 1], column_label, "")) else labels
}

# The labels of some expression's terms, each named by its variables in order, so that `a:b` is `b:a`.
keyed_labels <- function(labels) {
  key <- function(label) {
    toString(sort(vapply(as.list(attr(stats::terms(stats::reformulate(label)), "variables"))[-1], column_label, "")))
  }
  stats::setNames(labels, vapply(labels, key, ""))
}

# The unwrapped `terms` of a formula and, for each of its `term_labels()`, whether it is `shared` by origins, and
# the `limits` of the `only()` terms that it is in. A `part` is that of a latent model.
split_terms <- function(formula, part) {
  home <- environment(formula)
  refuse_misplaced(formula, part)
  terms <- stats::terms(formula)
  labels <- term_labels(terms)
  calls <- if (length(special_calls(formula[[2]], terms_with("wraps"), home))) lapply(labels, str2lang)
  wrapped <- if (length(calls)) vapply(calls, is_special, NA, terms_with("wraps"), home)
  if (!any(wrapped)) {
    return(list(terms = terms, shared = logical(length(labels))))
  }
  calls <- calls[wrapped]
  inner <- lapply(calls, function(call) keyed_labels(term_labels(stats::terms(rlang::new_formula(NULL, call[[2]])))))
  by_destination <- vapply(calls, rlang::is_call, NA, "destination")
  if (!all(by_destination) && attr(terms, "intercept") == 0) {
    abort("A formula with `only()` must keep its intercept.")
  }
  sets <- list(keyed_labels(labels[!wrapped]), unlist(inner[by_destination]), unlist(inner[!by_destination]))
  all <- unlist(lapply(sets, function(set) set[!duplicated(names(set))]))
  if (anyDuplicated(names(all))) {
    twice <- names(all)[duplicated(names(all))]
    wrapper <- if (twice[1] %in% names(sets[[3]])) "only" else "destination"
    abort(sprintf("%s is both inside and outside `%s()`.", listed(code(all[twice])), wrapper))
  }
  terms <- stats::terms(stats::reformulate(unname(all), intercept = attr(terms, "intercept") == 1, env = home))
  keys <- names(keyed_labels(term_labels(terms)))
  limits <- function(key) {
    holds <- !by_destination & vapply(inner, function(labels) key %in% names(labels), NA)
    lapply(calls[holds], function(call) lapply(as.list(call)[-(1:2)], eval, baseenv()))
  }
  list(terms = terms, shared = keys %in% names(sets[[2]]), limits = if (!all(by_destination)) lapply(keys, limits))
}

refuse_misplaced <- function(formula, part) {
  home <- environment(formula)
  offsets <- if ("offset" %in% all.names(formula)) offset_calls(formula[[2]], home)
  for (call in c(special_calls(formula[[2]], terms_with("parts"), home), offsets)) {
    name <- as.character(call[[1]])
    is_whole <- list(call) %in% whole_terms(formula[[2]], home)
    if (all(name == "destination", !all(identical(part, "transition"), length(call) == 2, is_whole))) {
      abort("`destination()` must wrap whole terms of the transition part.", for_example(name))
    }
    refuse_in_part(name, part, attr(formula, "argument"))
    refuse_smoothing(call, part)
    if (!name %in% terms_with("clock") && !is_whole) {
      abort(sprintf("`%s()` must be a whole term, outside any interaction or function.", name), for_example(name))
    }
    if (name == "only") {
      check_names(as.list(call)[-(1:2)], "only()", only_arguments[[part]], sprintf("arguments in the %s part", part))
    }
  }
}

refuse_smoothing <- function(call, part) {
  if (called(call) == "piecewise" && !is.null(part) && !isFALSE(matched_clock(call)$smooth %||% FALSE)) {
    abort("`smooth = TRUE` is for hazard models.")
  }
}

# Inside a function, as in `I(offset(x))`, it is no offset but plain x.
offset_calls <- function(expression, home) {
  if (
    rlang::is_call(expression, c("+", "-", "*", ":", "/", "^", "(", "%in%")) ||
      is_special(expression, terms_with("wraps"), home)
  ) {
    return(unlist(lapply(unname(as.list(expression)[-1]), offset_calls, home), recursive = FALSE))
  }
  if (is_special(expression, "offset", home)) list(expression)
}

for_example <- function(name) {
  if (!is.null(special_terms[[name]]$example)) sprintf("For example: `%s`.", special_terms[[name]]$example)
}

refuse_in_part <- function(name, part, argument) {
  parts <- if (name == "offset") c("initial", "transition", "response", "hazard") else special_terms[[name]]$parts
  if ((part %||% "hazard") %in% parts) {
    return(invisible())
  }
  if (!is.null(part)) {
    abort(sprintf("`%s` takes no `%s()`.", argument, name))
  }
  abort(
    sprintf("`%s()` is for `latent_class()` and `latent_markov()`.", name),
    "Each part of a hazard model has a formula of its own."
  )
}

# The terms that an expression adds up, and any offsets that `only()` holds.
whole_terms <- function(expression, home) {
  if (rlang::is_call(expression, c("+", "(", "-"))) {
    parts <- if (rlang::is_call(expression, "-")) expression[2] else expression[-1]
    return(unlist(lapply(as.list(parts), whole_terms, home), recursive = FALSE))
  }
  inside <- if (is_special(expression, "only", home)) whole_terms(expression[[2]], home)
  c(list(expression), Filter(function(term) rlang::is_call(term, "offset"), inside))
}

# The places at which a part's terms can act, in the order of its blocks and their cells. Each is in one `vector` of
# probabilities or rates.
part_places <- function(part, tests, states) {
  state <- seq_along(states)
  switch(
    part,
    response = cbind(
      cross(list(test = seq_along(tests)), list(state = state)),
      vector = seq_len(length(tests) * max(state))
    ),
    initial = list2DF(list(state = state, vector = rep(1L, max(state)))),
    transition = cbind(cross(list(to = state), list(from = state)), vector = state)
  )
}

# The terms, with a factor in an interaction coded by contrasts only if the rest of it `acts` wherever it does.
coded_terms <- function(terms, acts) {
  codes <- attr(terms, "factors")
  for (term in seq_along(attr(terms, "term.labels"))) {
    beneath <- Filter(function(other) all(acts[acts[, term], other]), seq_len(term - 1))
    for (variable in which(codes[, term] > 0)) {
      rest <- setdiff(which(codes[, term] > 0), variable)
      is_spanned <- !length(rest) || any(colSums(codes[rest, beneath, drop = FALSE] > 0) == length(rest))
      codes[variable, term] <- if (is_spanned) 1L else 2L
    }
  }
  `attr<-`(terms, "factors", codes)
}

# Whether each term acts at each place, as a matrix by place and term.
term_reach <- function(limits, places, tests, states) {
  chosen <- function(value, name) {
    known <- if (name == "test") tests else states
    found <- if (name == "test") match(value, tests) else match_states(value, states)
    if (anyNA(found) || !length(found)) {
      what <- if (name == "test") "test" else "state"
      abort(
        sprintf("`only()` names %s in `%s`, which is not a %s.", listed(quoted(value[is.na(found)])), name, what),
        sprintf(
          "%s %ss are %s.",
          if (name == "test") "The" else sprintf("With `k = %d`, the", length(known)),
          what,
          listed(known, 20)
        )
      )
    }
    places[[name]] %in% found
  }
  one <- function(limit) Reduce(`&`, Map(chosen, limit, names(limit)))
  reach <- lapply(limits, function(own) Reduce(`|`, lapply(own, one), rep(!length(own), nrow(places))))
  matrix(unlist(reach), nrow(places))
}

check_offsets <- function(frame, terms) {
  for (label in names(frame)[attr(terms, "offset")]) {
    if (!is.numeric(frame[[label]]) || NCOL(frame[[label]]) > 1) {
      abort(sprintf("`%s` must be one number a row.", label))
    }
  }
}

# The distinct rows of a formula's terms among some `covariates`: their `frame`, each step's `row` of it,
# which terms are `shared` by origins, their `limits`, and the start of a `recipe`. An intercept alone has only `row`.
# Given the `gap` before each step, clocks cut it into `pieces`, and it is those that have a `row`.
# They do the same to the `life` of a row in a hazard model.
term_rows <- function(formula, covariates, before = NULL, part = NULL, gap = NULL, life = NULL) {
  parts <- if (!identical(formula[[2]], 1)) split_terms(formula, part)
  if (identical(attr(parts$terms, "intercept"), 0L) && !length(attr(parts$terms, "term.labels"))) {
    abort("A formula needs an intercept or a covariate.")
  }
  if (!length(parts$shared)) {
    return(list(row = rep(1L, row_count(covariates))))
  }
  if (!is.null(life)) {
    covariates$.age <- life$now
  }
  first <- first_frame(parts$terms, covariates, before, clock_settler(covariates, environment(formula), before, life))
  check_offsets(first$frame, parts$terms)
  cut <- if (is.null(life)) {
    along_gaps(first$frame, first$recipe, covariates, before, gap)
  } else {
    along_lives(first$frame, first$recipe, covariates, life)
  }
  # Among so many values, too few repeat to repay the search for them.
  rows <- number_rows(cut$frame, most = 2^15)
  list(
    frame = take_rows(cut$frame, rows$first),
    row = rows$group,
    shared = parts$shared,
    limits = parts$limits,
    recipe = first$recipe,
    pieces = cut$pieces
  )
}
