# Linear maps of a latent model's parameters: to the usual coefficients, and to other orders of the
# states or classes. Each takes and returns a matrix with one parameter vector per column.

# A part's parameter numbers by cell and column, and for each the cell that its logit is relative to.
part_slots <- function(part) {
  sizes <- vapply(part$blocks, function(block) length(block$fixed), 0L)
  by_block <- Map(
    function(block, offset) {
      index <- matrix(block$parameter, length(block$fixed))
      group <- as.vector(row(block$fixed))
      anchor <- apply(index, 2, function(numbers) {
        bare <- which(numbers == 0 & is.na(block$fixed) & block$link != "rate")
        offset + bare[match(group, group[bare])]
      })
      list(index = index, anchor = matrix(anchor, nrow(index)))
    },
    part$blocks,
    cumsum(sizes) - sizes
  )
  lapply(c(index = "index", anchor = "anchor"), function(field) do.call(rbind, lapply(by_block, `[[`, field)))
}

# Spreads the parameters of one part over its slots, reorders the `cells`, mixes the columns by the
# matrix `mix` (new = mix %*% old), and reads the parameters back relative to their reference cells.
remap_part <- function(theta, part, cells = NULL, mix = NULL, from = theta) {
  slots <- part_slots(part)
  index <- slots$index[cells %||% TRUE, , drop = FALSE]
  values <- rbind(0, from)[index + 1, , drop = FALSE]
  if (!is.null(mix)) {
    by_column <- aperm(array(values, c(dim(index), ncol(theta))), c(2, 1, 3))
    values <- matrix(aperm(array(mix %*% matrix(by_column, ncol(index)), dim(by_column)), c(2, 1, 3)), length(index))
  }
  own <- which(slots$index > 0 & !duplicated(as.vector(slots$index)))
  anchor <- slots$anchor[own] + (col(index)[own] - 1) * nrow(index)
  theta[slots$index[own], ] <- values[own, , drop = FALSE] -
    rbind(0, values)[replace(anchor, is.na(anchor), 0) + 1, , drop = FALSE]
  theta
}

# From the engine's columns to the usual ones, or back.
latent_as_coefficients <- function(fit, theta, inverse = FALSE) {
  for (name in names(fit$model$parts)) {
    columns <- fit$layout$columns[[name]]
    transform <- fit$layout$recipes[[name]]$transform
    if (identical(transform, diag(nrow(transform)))) {
      next
    }
    mix <- diag(length(columns$role))
    own <- columns$source <= nrow(transform)
    for (class in unique(columns$factor[own])) {
      mix[own & columns$factor == class, own & columns$factor == class] <- if (inverse) {
        solve(transform, tol = 0)
      } else {
        transform
      }
    }
    theta <- remap_part(theta, fit$model$parts[[name]], mix = mix)
  }
  theta
}

# New state s is old state `order[s]`.
reorder_states <- function(model, theta, order) {
  from <- theta
  for (name in setdiff(names(model$parts), "membership")) {
    part <- model$parts[[name]]
    offset <- 0
    cells <- unlist(lapply(part$blocks, function(block) {
      table <- matrix(offset + seq_along(block$fixed), nrow(block$fixed))
      offset <<- offset + length(table)
      switch(name, initial = table[, order], transition = table[order, order], table[order, ])
    }))
    theta <- remap_part(theta, part, cells, from = from)
  }
  theta
}

states_exchangeable <- function(fit) fit$model$states > 1 && !fit$layout$pinned && !isFALSE(fit$priors$states_alike)

classes_exchangeable <- function(fit) {
  layout <- fit$layout
  has_cells <- function(columns) "cell" %in% columns$role
  has_classes(layout) &&
    is.null(layout$shifts) &&
    all(vapply(layout$columns[names(layout$columns) %in% c("initial", "transition")], has_cells, NA)) &&
    !isFALSE(fit$priors$classes_alike) &&
    all(startsWith(layout$names[constrained_parameters(fit)], "response:"))
}

# New class c is old class `order[c]`.
reorder_classes <- function(model, layout, theta, order) {
  for (name in intersect(c("initial", "transition"), names(model$parts))) {
    columns <- layout$columns[[name]]
    same_source <- outer(columns$source, columns$source, `==`)
    mix <- 1 * (same_source & outer(c(0, order)[columns$factor + 1], columns$factor, `==`))
    # The new first class gives its shifts to the cells, and the others' are taken relative to it.
    is_new_base <- columns$role == "shift" & columns$factor == order[1]
    mix <- mix + outer((columns$role == "cell") - (columns$role == "shift"), is_new_base)
    theta <- remap_part(theta, model$parts[[name]], mix = mix)
  }
  remap_part(theta, model$parts$membership, order)
}

# The parameters by which a `factor` acts on a part, in all states or one.
loading_numbers <- function(fit, part, factor, state = TRUE) {
  column <- fit$layout$columns[[part]]$role == "loading" & fit$layout$columns[[part]]$factor == factor
  setdiff(unlist(lapply(fit$model$parts[[part]]$blocks, function(block) block$parameter[state, , column])), 0)
}

household_loadings <- function(fit) union(loading_numbers(fit, "initial", 1), loading_numbers(fit, "transition", 1))

# Sets of loadings whose signs flip together without changing the likelihood.
sign_groups <- function(fit) {
  model <- fit$model
  layout <- fit$layout
  if (model$effects == 0 && model$household_nodes == 0) {
    return(list())
  }
  by_effect <- lapply(seq_along(layout$effects), function(effect) {
    # A person in a latent class model has one state, so each state's loadings flip alone.
    alone <- is.null(layout$time) && layout$effects[[effect]]$loadings %in% c("state", "both")
    lapply(if (alone) seq_len(model$states) else TRUE, loading_numbers, fit = fit, part = "response", factor = effect)
  })
  groups <- c(unlist(by_effect, recursive = FALSE), list(household_loadings(fit)))
  keeps_plane <- function(group) {
    is.null(fit$plane) ||
      (all(fit$plane$offset[group] == 0) &&
        all(
          colSums(fit$plane$basis[group, , drop = FALSE] != 0) *
            colSums(fit$plane$basis[-group, , drop = FALSE] != 0) ==
            0
        ))
  }
  Filter(keeps_plane, groups[lengths(groups) > 0 & !isFALSE(fit$priors$signs_alike)])
}

# Each state's probabilities of all results after the first, by state, result and parameter vector,
# with each result's `score` from 0 to 1 and its `test`.
response_profiles <- function(fit, theta) {
  model <- fit$model
  panel <- model$panel
  seen <- group_sums(
    pattern_counts(panel) * shows_result(panel$results),
    panel$settings$response_row[panel$pattern_setting],
    model$parts$response$rows
  )
  rows <- which(seen > 0)
  rows <- rows[evenly_spread(length(rows), if (ncol(theta) > 20) 12 else 200)]
  request <- latent_quantity(fit, "responses", settings = new_settings(rows), at_zero = FALSE)
  counts <- unname(category_counts(fit))
  k <- model$states
  values <- array(quantity_values(fit, request, theta), c(sum(counts) * k, length(rows), ncol(theta)))
  mean <- colSums(aperm(values, c(2, 1, 3)) * seen[rows]) / sum(seen[rows])
  test <- rep(seq_along(counts), counts - 1)
  above <- sequence(counts - 1)
  # The engine's order is by test, then state, then category.
  cells <- rep(k * (cumsum(counts) - counts)[test] + above + 1, each = k) +
    (seq_len(k) - 1) * rep(counts[test], each = k)
  list(values = array(mean[cells, ], c(k, length(test), ncol(theta))), score = above / (counts[test] - 1), test = test)
}

# The mean result of each state, over the tests that order the states.
positivity <- function(fit, profiles, which = 1) {
  weight <- profiles$score * (profiles$test %in% fit$layout$order_by) / length(fit$layout$order_by)
  as.vector(matrix(profiles$values[, , which], fit$model$states) %*% weight)
}

# The map that puts states, classes and signs in their standard order at `theta`.
latent_in_standard_order <- function(fit, theta) {
  model <- fit$model
  layout <- fit$layout
  states <- classes <- NULL
  if (states_exchangeable(fit)) {
    means <- positivity(fit, response_profiles(fit, cbind(theta)))
    states <- order(means)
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
  tied <- which(diff(means) < 0.02)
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
