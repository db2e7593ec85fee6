# Puts posterior draws or bootstrap replicates of a latent model in the order of a reference.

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

latent_aligned_with <- function(fit, theta, reference) {
  if (states_exchangeable(fit)) {
    theta <- align_states(fit, theta, reference)
  }
  if (classes_exchangeable(fit)) {
    theta <- align_classes(fit, theta, reference)
  }
  align_signs(theta, reference, sign_groups(fit))
}

# The chains in which the states have, on average, taken each other's roles.
latent_mirrored_chains <- function(fit, means) {
  if (!length(fit$model$ordered_by) || states_exchangeable(fit)) {
    return(integer())
  }
  profiles <- response_profiles(fit, means)
  Filter(function(chain) is.unsorted(positivity(fit, profiles, chain)), seq_len(ncol(means)))
}
