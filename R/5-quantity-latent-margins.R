# Transitions averaged over the moves in the data, and followed along a clock.

# The distinct design `row`s within each `group` of `by`, with their `weight` there, and the groups' `covariates`.
# A piece of a gap counts for its share of that gap. Moves after a person's last result do not count.
transition_margins <- function(fit, by) {
  visits <- fit$visits
  pieces <- step_pieces(fit$model$panel)
  keys <- margin_keys(fit, by, pieces)
  followed <- !after_last_result(visits) & fit$model$panel$step_move > 0
  groups <- sorted_groups(keys, followed[pieces$step])
  counted <- which(groups$group > 0)
  share <- pieces$gap / group_sums(pieces$gap, pieces$step, length(followed))[pieces$step]
  distinct <- number_rows(list(groups$group[counted], pieces$row[counted]))
  weight <- group_sums(
    (share * visits$weight[visits$person[pieces$step]])[counted],
    distinct$group,
    length(distinct$first)
  )
  group <- groups$group[counted[distinct$first]]
  list(
    covariates = groups$keys,
    row = pieces$row[counted[distinct$first]],
    group = group,
    weight = weight / group_sums(weight, group, max(group))[group],
    model = fit$model
  )
}

# The values of `by` at each of the `pieces`.
margin_keys <- function(fit, by, pieces) {
  visits <- fit$visits
  cut <- piecewise_keys(fit, c(names(by$columns), if (by$time) visits$keys[2]))
  columns <- by$columns[!names(by$columns) %in% names(cut)]
  announce_unmodelled(fit, columns)
  keys <- by_keys(fit, columns)
  if (by$time && !visits$keys[2] %in% names(cut)) {
    if (is.null(visits$occasions)) {
      abort("Visits are at irregular times, so `by` cannot be the time.", "Group it first, as in `by = ~ cut(day, 4)`.")
    }
    keys$time <- visits$time
  }
  keys <- take_rows(keys, pieces$step)
  replace_columns(keys, c(keys, cut))
}

# Those of some columns that are in a `piecewise()` of the transitions, each cut at all its change points.
piecewise_keys <- function(fit, names) {
  recipe <- fit$layout$recipes$transition
  home <- environment(recipe$terms)
  inputs <- part_inputs("transition", recipe$terms, fit$visits, fit$layout$time)
  cut <- clocked(recipe, inputs$covariates, inputs$before, inputs$gap) %||% inputs
  order <- if (is.null(cut$pieces)) TRUE else order(cut$pieces$step, -cut$covariates$.back)
  evaluate <- term_evaluator(cut$covariates, home, cut$before)
  calls <- clock_calls(recipe$expressions, home)
  calls <- split(as.list(calls), vapply(calls, function(call) column_label(call$x), ""))
  lapply(calls[intersect(names, names(calls))], function(own) {
    x <- evaluate(own[[1]]$x)
    at <- do.call(c, lapply(own, function(call) change_points(x, evaluate(call$at))))
    pieces_of(x, at, cut$covariates[[".back"]] %||% 0)[order]
  })
}

# A quantity with `size` values for each row of `at`, as their means within its groups if it has any.
averaged_within <- function(quantity, at, size) {
  if (is.null(at$group)) {
    return(quantity)
  }
  within <- function(place) outer(seq_len(size), size * (place - 1), `+`)
  weighted_quantity(quantity, within(at$group), within(seq_along(at$row)), rep(at$weight, each = size))
}

# The `moves` and `model` of rows of new data that give a clock, which then runs on for each of the `gaps`.
following_clocks <- function(fit, at, gaps) {
  recipe <- fit$layout$recipes$transition
  home <- environment(recipe$terms)
  running <- clocked_terms(recipe)
  running <- running[!names(running) %in% names(at$covariates)]
  if (!length(running)) {
    return(at)
  }
  each <- rep(seq_along(at$row), each = length(gaps))
  gaps <- rep_len(gaps, length(each))
  start <- take_rows(at$covariates, each)
  for (name in intersect(names(recipe$kinds), names(start))) {
    start[[name]] <- in_fitted_units(start[[name]], recipe$kinds[[name]], name)
  }
  ended <- function(clock) replace(clock, "values", list(clock$values + gaps))
  pieces <- gap_pieces(lapply(read_clocks(running, start, home), ended), gaps)
  covariates <- take_rows(start, pieces$step)
  covariates$.back <- pieces$back - gaps[pieces$step]
  design <- with_extra_sources(
    apply_design(recipe, new_frame(recipe, covariates)),
    fit$layout$shifts,
    at$shift[each[pieces$step]]
  )
  last <- seq_along(each)
  at$moves <- new_moves(design$row[last], pieces$length[last])
  at$moves$earlier <- list(move = pieces$step[-last], row = design$row[-last], gap = pieces$length[-last])
  replace(at, "model", list(with_design(fit$model, "transition", design$x)))
}
