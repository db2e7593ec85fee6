# The engine's view of the data: each step as a number among the distinct moves and result patterns.

# `rows` has, for each part, the design row of every step (of every household, for `membership`). Where gaps have
# `pieces`, the transitions have a row for each of those.
latent_panel <- function(visits, rows, layout, pieces = NULL) {
  first <- first_steps(visits)
  steps <- seq_along(visits$person)
  ends <- c(first, length(steps) + 1L)
  gap <- if (identical(layout$time, "continuous")) step_gaps(visits, first)
  earlier <- NULL
  leaving <- rows$transition
  if (!is.null(pieces)) {
    earlier <- list(step = pieces$step[-steps], row = rows$transition[-steps], gap = pieces$length[-steps])
    gap <- pieces$length[steps]
    rows$transition <- rows$transition[steps]
    leaving <- replace(rows$transition, rev(earlier$step), rev(earlier$row))
  }
  panel <- list(
    first_step = ends,
    weight = visits$weight,
    # A stationary start follows the person's first transition.
    initial_row = if (is.null(rows$initial)) leaving[first + (diff(ends) > 1)] else rows$initial[first]
  )
  enters <- exact_entries(visits, layout$exact)
  panel <- with_moves(panel, rows$transition, gap, enters, earlier)
  if (has_care(visits)) {
    panel <- with_own_care(panel, visits, enters)
  }
  settings <- number_rows(without_nulls(list(rows$response, rows$covariance, visits$samples)))
  panel$settings <- new_settings(
    rows$response[settings$first],
    rows$covariance[settings$first],
    visits$samples[settings$first]
  )
  panel <- with_results(panel, visits$results, visits$pattern, settings$group)
  panel$numbers <- visits$numbers
  if (is.null(layout$cluster)) panel else with_households(panel, visits, rows$membership, layout)
}

new_settings <- function(response_row, covariance_row = NULL, samples = NULL) {
  n <- length(response_row)
  list(
    response_row = response_row,
    covariance_row = rep_len(covariance_row %||% 1L, n),
    samples = rep_len(samples %||% 1L, n)
  )
}

new_moves <- function(row, gap = NULL, enters = NULL) {
  list(row = row, gap = rep_len(gap %||% 1, length(row)), enters = rep_len(enters %||% 0L, length(row)))
}

# Without transitions, every step is move 0, which stays in the same state. Where rates change within a gap, `row`
# and `gap` are those of its last piece, and `earlier` has the `step`, `row` and `gap` of the others, in order.
with_moves <- function(panel, row, gap = NULL, enters = NULL, earlier = NULL) {
  first <- panel$first_step[-length(panel$first_step)]
  if (is.null(row)) {
    panel[c("step_move", "moves")] <- list(integer(max(panel$first_step) - 1), new_moves(integer()))
    return(panel)
  }
  if (!is.null(gap)) {
    gap[first] <- 0
  }
  moves <- number_rows(without_nulls(list(row, gap, enters, piece_sequences(earlier, length(row)))))
  # Nothing moves into a first step, but someone seen once is projected forward by that step's row.
  panel$first_move <- moves$group[first]
  panel$step_move <- replace(moves$group, first, 0L)
  panel$moves <- new_moves(row[moves$first], gap[moves$first], enters[moves$first])
  own <- if (!is.null(earlier)) which(earlier$step %in% moves$first)
  if (length(own)) {
    own <- own[order(moves$group[earlier$step[own]], method = "radix")]
    panel$moves$earlier <- list(move = moves$group[earlier$step[own]], row = earlier$row[own], gap = earlier$gap[own])
  }
  panel
}

# For each step, a number that it shares with those that have the same earlier pieces.
piece_sequences <- function(earlier, steps) {
  if (length(earlier$step)) {
    numbers <- integer(steps)
    for (pieces in split(seq_along(earlier$step), sequence(rle(earlier$step)$lengths))) {
      step <- earlier$step[pieces]
      numbers[step] <- max(numbers) + number_rows(list(numbers[step], earlier$row[pieces], earlier$gap[pieces]))$group
    }
    numbers
  }
}

# All pieces of a panel's steps, in order: their `step`, `row` and `gap`. A first step has one, of the row by which
# someone who is seen once goes on.
step_pieces <- function(panel) {
  moves <- panel$moves
  move <- replace(panel$step_move, utils::head(panel$first_step, -1), panel$first_move)
  own <- tabulate(moves$earlier$move %||% 0L, length(moves$row))
  earlier <- sequence(own[move], (cumsum(own) - own + 1L)[move])
  step <- c(rep(seq_along(move), own[move]), seq_along(move))
  order <- order(step, method = "radix")
  list(
    step = step[order],
    row = c(moves$earlier$row[earlier], moves$row[move])[order],
    gap = c(moves$earlier$gap[earlier], moves$gap[move])[order]
  )
}

step_settings <- function(panel) panel$pattern_setting[panel$step_pattern]

# `pattern` is each step's place in `results`. The panel's own patterns merge those that were only
# spelt differently, and tell settings apart.
with_results <- function(panel, results, pattern, setting = step_settings(panel)) {
  alike <- number_rows(results)
  merged <- if (length(alike$first) < length(alike$group)) alike$group[pattern] else pattern
  patterns <- number_rows(list(merged, setting))
  # With numbers, every step often has a pattern of its own.
  at_first <- function(x) if (length(patterns$first) == length(x)) x else x[patterns$first]
  panel[c("step_pattern", "pattern_setting", "results")] <-
    list(patterns$group, at_first(setting), unname(lapply(results, `[`, at_first(pattern))))
  panel
}

pattern_counts <- function(panel) tabulate(panel$step_pattern, length(panel$pattern_setting))

with_households <- function(panel, visits, row, layout) {
  households <- households_of(visits)
  count <- length(households$first)
  panel$households <- list(of_person = households$group, row = row %||% rep(1L, count), weight = rep(1, count))
  if (identical(column_label(layout$cluster$column), visits$keys[1]) || isTRUE(visits$is_sampled)) {
    panel$households$weight <- panel$weight[households$first]
    panel$weight[] <- 1
  }
  panel
}

# The exactly timed state that each step is the first to show, or 0.
exact_entries <- function(visits, exact) {
  if (!length(exact)) {
    return(NULL)
  }
  enters <- integer(length(visits$person))
  for (sign in exact) {
    shown <- which(visits$results[[sign[["test"]]]][visits$pattern] == sign[["category"]])
    enters[shown[!duplicated(visits$person[shown])]] <- sign[["state"]]
  }
  enters
}

# A model or a request with the exactly timed entries of its panel taken as ordinary visits, for where
# results are not the data's own.
without_entries <- function(x) {
  x$panel$moves$enters[] <- 0L
  x
}

# A fit keeps its results once, in its panel.
stored_visits <- function(visits) visits[!names(visits) %in% c("results", "pattern", "numbers")]

fitted_visits <- function(fit) {
  panel <- fit$model$panel
  results <- stats::setNames(panel$results, names(fit$visits$codings))
  c(fit$visits, list(results = results, pattern = panel$step_pattern), panel[names(panel) == "numbers"])
}
