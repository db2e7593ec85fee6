# Where the search for a latent model's maximum begins. The engine draws each start as
# centre + a * order + spread * noise, where `order` sets the states apart.

latent_starts <- function(fit) {
  model <- fit$model
  p <- model$dimension
  starts <- list(centre = numeric(p), order = numeric(p), spread = rep(0.15, p), ties = seq_len(p))
  frequencies <- result_frequencies(model)
  for (name in names(model$parts)) {
    columns <- fit$layout$columns[[name]]
    # Columns of one kind start alike, as the first of them does. Slopes keep the values above.
    role <- match(columns$role, c("cell", "shift", "loading", "shape"), 0L)
    kind <- (role + 5L * columns$factor) * (role > 0L)
    blocks <- model$parts[[name]]$blocks
    for (number in seq_along(blocks)) {
      start_of <- function(class) {
        if (name == "response") {
          test_start(fit$visits$codings[[number]], blocks[[number]], frequencies[[number]])
        } else {
          cell_start(name, blocks[[number]], class, model)
        }
      }
      for (column in seq_along(kind)[kind > 0L & match(kind, kind) == seq_along(kind)]) {
        start <- column_start(name, blocks[[number]], columns$role[column], columns$factor[column], start_of)
        # A state starts alike in all cells, but periods may start with transitions of their own.
        is_tied <- name != "transition" || role[column] != 1L
        starts <- with_start(starts, start, blocks[[number]]$parameter[, , kind == kind[column], drop = FALSE], is_tied)
      }
    }
  }
  starts
}

# Where a block's cells start in a column with this `role` and `factor`. `start_of(class)` is the start of a cell in a
# household class.
column_start <- function(part, block, role, factor, start_of) {
  if (role == "cell" || role == "shape") {
    return(start_of(factor))
  }
  later <- col(block$fixed) > 1
  if (role == "shift") {
    list(centre = 0, order = (factor - 1) * later, spread = 0.8)
  } else if (block$link == "identity") {
    list(centre = start_of(0)$loading, order = 0, spread = 0.75 * start_of(0)$loading)
  } else {
    list(centre = if (part == "response") 0.8 else 0.4 * later, order = 0, spread = 0.6)
  }
}

# `index` has the parameters of some columns, over which the values of the `start` are recycled.
with_start <- function(starts, start, index, is_tied) {
  own <- index > 0L
  parameters <- index[own]
  starts$centre[parameters] <- rep_len(start$centre, length(own))[own]
  starts$order[parameters] <- rep_len(start$order, length(own))[own]
  starts$spread[parameters] <- rep_len(start$spread, length(own))[own]
  if (is_tied && dim(index)[3] > 1) {
    index <- matrix(index, ncol = dim(index)[3])
    starts$ties[parameters] <- rep_len(index[cbind(seq_len(nrow(index)), first_columns(index > 0L))], length(own))[own]
  }
  starts
}

result_frequencies <- function(model) {
  delayedAssign("seen", pattern_counts(model$panel))
  lapply(seq_along(model$panel$results), function(test) {
    block <- model$parts$response$blocks[[test]]
    if (block$link != "identity") group_sums(seen, model$panel$results[[test]], ncol(block$fixed)) + 1
  })
}

cell_start <- function(part, block, class, model) {
  fixed <- block$fixed
  k <- model$states
  apart <- if (class > 1) (class - 1) * (col(fixed) > 1) else 0
  if (part == "transition") {
    centre <- if (block$link == "rate") log(0.4 / max(1, k - 1) / mean_gap(model)) else -1.5 - log(max(1, k - 1))
    return(list(centre = centre, order = apart, spread = 0.8))
  }
  if (part == "visit") {
    share <- max(0.01, mean(model$panel$moves$care$arrives[model$panel$step_move]))
    return(list(centre = log(share / mean_gap(model)), order = 0, spread = 0.5))
  }
  list(centre = 0, order = apart, spread = 0.7)
}

# More starts for models with more local maxima, and fewer for data so large that they are rare and dear.
usual_starts <- function(model, layout) {
  if (model$states == 1 && model$effects == 0) {
    return(1)
  }
  extras <- model$effects +
    length(connected_tests(layout$pairs)) +
    (!is.null(layout$cluster) && is.null(model$transmission))
  starts <- min(100, 20 * max(1, model$states - 1) * (1 + extras))
  steps <- length(model$panel$step_move)
  if (steps > 1e6) {
    return(max(4, starts / 10))
  }
  # Small data have the most local maxima, and cost the least to search.
  work <- steps * model$states * model$effect_nodes^model$effects * max(1, model$household_nodes)
  # Three or more dependent tests have a table to solve for at every setting, each as dear as hundreds of steps.
  if (any(lengths(connected_tests(layout$pairs)) > 2)) {
    work <- work + 200 * length(model$panel$settings$samples) * model$effect_nodes^model$effects
  }
  if (starts > 20) min(200, starts * max(1, min(5, 5e4 %/% work))) else starts
}

#' @export
starting_points.epilatent_latent <- function(fit) {
  starts <- latent_starts(fit)
  if (fit$layout$pinned) {
    check_possible(fit$model, fit$visits, starts$centre)
  }
  if (isFALSE(fit$model$transmission$outside)) {
    check_sources(fit, starts$centre)
  }
  # Starts find their way without transmission, and only the best go on with it.
  c(
    starts,
    usual = usual_starts(fit$model, fit$layout),
    finalists = if (!is.null(fit$model$transmission)) 2 * fit$model$states - 2
  )
}

# Results that have no probability at an ordinary point have none anywhere.
check_possible <- function(model, visits, theta) {
  model$panel$households <- model$transmission <- NULL
  model$parts$membership <- NULL
  model$household_nodes <- 0
  for (name in intersect(c("initial", "transition"), names(model$parts))) {
    model$parts[[name]]$factor[] <- 0L
  }
  impossible <- !is.finite(run_engine("unit_log_likelihoods", model = model, theta = theta))
  if (any(impossible)) {
    who <- if (visits$keys[1] == "row") {
      naming(visits$id[impossible], "row")
    } else {
      naming(visits$id[impossible], "person", "people")
    }
    abort(
      sprintf("The results%s of %s are impossible under `fixed`.", if (has_care(visits)) " and visits" else "", who),
      "Free the fixed 0 or 1 that rules them out, or correct the data."
    )
  }
}

check_sources <- function(fit, theta) {
  impossible <- !is.finite(run_engine("unit_log_likelihoods", model = fit$model, theta = theta))
  if (any(impossible)) {
    households <- fit$visits$household[households_of(fit$visits)$first[impossible]]
    abort(
      sprintf("Under `fixed`, an infection in %s has no possible source.", naming(households, "household")),
      "Allow infection from outside, or tests that miss some."
    )
  }
}
