# The order of a latent model's states, classes and signs: the standard one, and that of a reference for draws.

permutations <- function(n) {
  if (n == 1) {
    return(matrix(1L))
  }
  shorter <- permutations(n - 1)
  do.call(rbind, lapply(seq_len(n), function(first) cbind(first, shorter + (shorter >= first), deparse.level = 0)))
}

# For each draw, which of its states takes each place. `cost` is by draw, place and state.
best_orders <- function(cost) {
  n <- dim(cost)[1]
  k <- dim(cost)[2]
  if (k <= 5) {
    orders <- permutations(k)
    totals <- apply(orders, 1, function(order) {
      Reduce(`+`, lapply(seq_len(k), function(place) cost[, place, order[place]]))
    })
    return(orders[max.col(-matrix(totals, n), "first"), , drop = FALSE])
  }
  # Too many orders to try: match the closest pair that is left, again and again.
  orders <- matrix(0L, n, k)
  for (turn in seq_len(k)) {
    closest <- max.col(-matrix(cost, n), "first") - 1L
    place <- closest %% k + 1L
    state <- closest %/% k + 1L
    orders[cbind(seq_len(n), place)] <- state
    for (other in seq_len(k)) {
      cost[rbind(cbind(seq_len(n), place, other), cbind(seq_len(n), other, state))] <- Inf
    }
  }
  orders
}

# Whole response profiles are matched, since two states can tie on average.
align_states <- function(fit, theta, reference) {
  k <- fit$model$states
  profiles <- response_profiles(fit, cbind(reference, theta))$values
  cost <- array(0, c(ncol(theta), k, k))
  for (state in seq_len(k)) {
    own <- matrix(profiles[state, , -1], dim(profiles)[2])
    for (place in seq_len(k)) {
      cost[, place, state] <- colSums((own - profiles[place, , 1])^2)
    }
  }
  orders <- best_orders(cost)
  distinct <- number_rows(list(orders))
  for (first in distinct$first[apply(orders[distinct$first, , drop = FALSE], 1, is.unsorted)]) {
    draws <- distinct$group == distinct$group[first]
    theta[, draws] <- reorder_states(fit$model, theta[, draws, drop = FALSE], orders[first, ])
  }
  theta
}

align_classes <- function(fit, theta, reference) {
  classes <- fit$layout$cluster$k
  # Squashing keeps a logit near the boundary from deciding alone.
  distance <- function(theta) colSums((tanh(theta / 3) - tanh(reference / 3))^2)
  swaps <- utils::combn(classes, 2, function(pair) replace(seq_len(classes), pair, rev(pair)), simplify = FALSE)
  for (order in rep(swaps, classes - 1)) {
    swapped <- reorder_classes(fit$model, fit$layout, theta, order)
    closer <- distance(swapped) < distance(theta)
    theta[, closer] <- swapped[, closer]
  }
  theta
}

align_signs <- function(theta, reference, groups) {
  for (group in groups) {
    opposed <- colSums(theta[group, , drop = FALSE] * reference[group]) < 0
    theta[group, opposed] <- -theta[group, opposed]
  }
  theta
}

#' @export
aligned_with.epilatent_latent <- function(fit, theta, reference) {
  if (states_exchangeable(fit)) {
    theta <- align_states(fit, theta, reference)
  }
  if (classes_exchangeable(fit)) {
    theta <- align_classes(fit, theta, reference)
  }
  align_signs(theta, reference, sign_groups(fit))
}

# The chains in which the states have, on average, taken each other's roles.
#' @export
mirrored_chains.epilatent_latent <- function(fit, means) {
  if (!length(fit$model$ordered_by) || states_exchangeable(fit)) {
    return(integer())
  }
  profiles <- response_profiles(fit, means)
  Filter(function(chain) is.unsorted(positivity(fit, profiles, chain)), seq_len(ncol(means)))
}

# What tells the states apart, by state, feature and parameter vector: the probabilities of all categories after the
# first, and of numeric tests how high their results rank. Each feature has its `test`, and its `score` in the mean
# result.
response_profiles <- function(fit, theta) {
  model <- fit$model
  seen <- response_row_counts(model)
  rows <- which(seen > 0)
  rows <- rows[evenly_spread(length(rows), if (ncol(theta) > 20) 12 else 200)]
  k <- model$states
  # The engine's order is by test, then state, then feature.
  means <- function(kind, counts, skipped, at_zero) {
    if (!any(counts > 0)) {
      return(NULL)
    }
    request <- latent_quantity(fit, kind, settings = new_settings(rows), at_zero = at_zero)
    values <- array(quantity_values(fit, request, theta), c(sum(counts) * k, length(rows), ncol(theta)))
    shown <- (counts - skipped) * (counts > 0)
    test <- rep(seq_along(counts), shown)
    cells <- rep(k * (cumsum(counts) - counts)[test] + sequence(shown) + skipped, each = k) +
      (seq_len(k) - 1) * rep(counts[test], each = k)
    if (length(rows) > 1) {
      values <- colSums(aperm(values, c(2, 1, 3)) * seen[rows]) / sum(seen[rows])
    }
    matrix(values, ncol = ncol(theta))[cells, , drop = FALSE]
  }
  counts <- unname(category_counts(fit))
  values <- rbind(means("responses", counts, 1, FALSE), means("ranks", 3 * (counts == 0), 0, ncol(theta) > 20))
  test <- c(rep(seq_along(counts), counts - (counts > 0)), rep(which(counts == 0), each = 3))
  scores <- Map(category_scores, fit$visits$codings[counts > 0], counts[counts > 0])
  list(
    values = array(values, c(k, length(test), ncol(theta))),
    score = c(unlist(scores, use.names = FALSE), rep(c(1, 0, 0), sum(counts == 0))),
    test = test
  )
}

# How many steps with a result each row of the response design has, or any number if it has one row.
response_row_counts <- function(model) {
  panel <- model$panel
  rows <- model$parts$response$rows
  if (rows == 1) {
    return(1)
  }
  seen <- pattern_counts(panel) * shows_result(panel$results)
  group_sums(seen, panel$settings$response_row[panel$pattern_setting], rows)
}

category_scores <- function(coding, count) {
  if (is.null(coding$ranks)) seq_len(count - 1) / (count - 1) else coding$ranks[-1] - coding$ranks[1]
}

# The mean result of each state, over the tests that order the states.
positivity <- function(fit, profiles, which = 1) {
  weight <- profiles$score * (profiles$test %in% fit$layout$order_by) / length(fit$layout$order_by)
  as.vector(matrix(profiles$values[, , which], fit$model$states) %*% weight)
}

# The same where those `tests` are binary with an intercept alone, so that their parameters are logits; else NULL.
plain_positivity <- function(model, tests, theta) {
  response <- model$parts$response
  if (length(response$source) > 1 || !identical(c(response$x), 1)) {
    return(NULL)
  }
  total <- 0
  for (block in response$blocks[tests]) {
    if (block$link != "logit" || dim(block$fixed)[2] != 2 || !all(is.na(block$fixed))) {
      return(NULL)
    }
    total <- total + stats::plogis(theta[block$parameter[, 2, 1]])
  }
  total / length(tests)
}

# The map that puts states, classes and signs in their standard order at `theta`.
#' @export
in_standard_order.epilatent_latent <- function(fit, theta) {
  model <- fit$model
  layout <- fit$layout
  states <- classes <- NULL
  if (states_exchangeable(fit)) {
    means <- plain_positivity(model, layout$order_by, theta) %||% positivity(fit, response_profiles(fit, cbind(theta)))
    states <- if (isFALSE(is.unsorted(means))) seq_along(means) else order(means)
    announce_ties(means[states], layout$states, length(fit$visits$codings) > 1 && is.null(fit$arguments$order_by))
  } else if (layout$keep_order && identical(layout$states, names(result_words))) {
    announce_mirror(positivity(fit, response_profiles(fit, cbind(theta))), fit$arguments$fixed)
  }
  if (classes_exchangeable(fit)) {
    classes <- order(-quantity_values(fit, shares_quantity(fit), cbind(theta)))
  }
  reorder <- function(theta) {
    if (is.unsorted(states)) {
      theta <- reorder_states(model, theta, states)
    }
    if (is.unsorted(classes)) {
      theta <- reorder_classes(model, layout, theta, classes)
    }
    theta
  }
  ordered <- reorder(cbind(theta))
  sign <- rep(1, length(theta))
  for (group in sign_groups(fit)) {
    sign[group] <- if (ordered[group][which.max(abs(ordered[group]))] < 0) -1 else 1
  }
  function(theta) sign * reorder(theta)
}

announce_mirror <- function(means, fixed) {
  if (isTRUE(means[1] > means[2])) {
    inform(
      "The state called negative gives more positive results than the other, so the two may have swapped roles.",
      paste0(
        "Values in `fixed` keep states as they are written. Check them",
        if (!length(c(fixed$sensitivity, fixed$specificity, fixed$response))) {
          ", or fix a sensitivity or specificity too"
        },
        "."
      )
    )
  }
}

announce_ties <- function(means, states, could_choose) {
  tied <- which(means[-1] - means[-length(means)] < 0.02)
  if (length(tied)) {
    inform(
      sprintf(
        "States %s nearly tie in their mean probability of a positive result.",
        listed(paste(states[tied], "and", states[tied + 1]))
      ),
      paste0("Their order may change with the data.", if (could_choose) " `order_by` chooses the tests that set it.")
    )
  }
}
