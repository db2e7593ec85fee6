# Linear maps of a latent model's parameters: to the usual coefficients, and to other orders of the
# states or classes. Each takes and returns a matrix with one parameter vector per column.

# A part's parameter numbers by cell and column, and for each the cell that its logit is relative to.
part_slots <- function(part) {
  sizes <- vapply(part$blocks, function(block) length(block$fixed), 0L)
  by_block <- Map(
    function(block, offset) {
      index <- matrix(block$parameter, length(block$fixed))
      group <- as.vector(row(block$fixed))
      vector <- group + nrow(index) * (col(index) - 1L)
      bare <- which(index == 0 & c(is.na(block$fixed)) & block$link %in% c("logit", "probit"))
      list(index = index, anchor = matrix(offset + row(index)[bare[match(vector, vector[bare])]], nrow(index)))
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
#' @export
as_coefficients.epilatent_latent <- function(fit, theta, inverse = FALSE) {
  for (name in intersect(names(fit$model$parts), names(fit$layout$recipes))) {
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
  unit <- fit$layout$standard$unit %||% 1
  if (inverse) theta / unit else theta * unit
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
      switch(name, initial = table[, order], transition = , treatment = table[order, order], table[order, ])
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
