# Coefficients that are fixed, or equal to one another.
#
# Constraints confine the parameters to a `plane`: offset + basis %*% free parameters. Only the
# estimators work on it. Everything else sees all the parameters, with a singular covariance.

# The reported coefficients as `weights %*% theta + offsets`; hazard models may add `bends`.
coefficient_map <- function(fit) {
  fit$layout$map %||% list(weights = as_coefficients(fit, diag(fit$model$dimension)), offsets = coefficient_origin(fit))
}

# A latent model's coefficients where all its parameters are zero.
coefficient_origin <- function(fit) {
  shift <- fit$layout$standard$shift
  if (is.null(shift)) numeric(fit$model$dimension) else as_coefficients(fit, cbind(shift))[, 1]
}

# An offset is held like a fixed coefficient, but is never shown as one.
shown_coefficients <- function(fit) setdiff(seq_along(fit$layout$names), fit$layout$offsets)

coefficient_numbers <- function(names, argument, fit) {
  if (!all(nzchar(names))) {
    abort(sprintf("`%s` has an entry without a name.", argument), "Name each coefficient as `coef()` does.")
  }
  numbers <- match(names, fit$layout$names)
  if (anyNA(numbers)) {
    abort(
      sprintf("`%s` names %s, which is not a coefficient of the model.", argument, listed(code(names[is.na(numbers)]))),
      paste0("They are ", listed(code(fit$layout$names[shown_coefficients(fit)]), 30), ".")
    )
  }
  numbers
}

# `fixed` is a named list of values, and `equal` a list of sets of names.
with_constraints <- function(fit, fixed = NULL, equal = NULL) {
  if (!length(c(fixed, equal, fit$layout$offsets))) {
    return(fit)
  }
  if (is.character(equal)) {
    equal <- list(equal)
  }
  offsets <- fit$layout$names[fit$layout$offsets]
  if (any(c(names(fixed), unlist(equal)) %in% offsets)) {
    abort("An offset has no coefficient to fix, or to make equal to another.")
  }
  fixed <- c(fixed, stats::setNames(rep(list(1), length(offsets)), offsets))
  if (!is.null(equal) && !all(vapply(equal, function(set) is.character(set) && length(unique(set)) > 1, NA))) {
    abort("`equal` must be a list of sets of two or more names.")
  }
  values <- vapply(seq_along(fixed), function(i) check_number(fixed[[i]], paste0("fixed$", names(fixed)[i])), 0)
  sets <- lapply(equal, coefficient_numbers, "equal", fit)
  bound <- c(coefficient_numbers(rlang::names2(fixed), "fixed", fit), unlist(lapply(sets, `[`, -1)))
  leader <- c(integer(length(fixed)), unlist(lapply(sets, function(set) rep(set[1], length(set) - 1))))
  contrasts <- outer(bound, seq_len(fit$model$dimension), `==`) - outer(leader, seq_len(fit$model$dimension), `==`)
  map <- coefficient_map(fit)
  fit$layout$equal <- unname(sets)
  fit$plane <- solve_plane(
    contrasts %*% map$weights,
    c(values, numeric(length(bound) - length(values))) - drop(contrasts %*% map$offsets),
    bound
  )
  fit
}

# The solutions of `left %*% theta = right`, with the `preferred` parameters following the others if they can.
solve_plane <- function(left, right, preferred) {
  size <- apply(abs(left), 1, max)
  left <- left / size
  right <- right / size
  order <- union(preferred, seq_len(ncol(left)))
  decomposition <- qr(left[, order, drop = FALSE])
  bound <- order[decomposition$pivot[seq_len(decomposition$rank)]]
  free <- setdiff(seq_len(ncol(left)), bound)
  solved <- qr.solve(left[, bound, drop = FALSE], cbind(right, -left[, free, drop = FALSE]))
  basis <- diag(ncol(left))[, free, drop = FALSE]
  basis[bound, ] <- replace(solved, abs(solved) < 1e-12, 0)[, -1]
  offset <- replace(numeric(ncol(left)), bound, solved[, 1])
  if (max(abs(left %*% offset - right)) > 1e-8 * max(1, abs(right))) {
    abort("The values in `fixed` and the sets in `equal` contradict each other.")
  }
  list(offset = offset, basis = basis, free = free)
}

free_parameters <- function(fit) if (is.null(fit$plane)) seq_len(fit$model$dimension) else fit$plane$free

# The parameters that some constraint involves.
constrained_parameters <- function(fit) {
  free <- free_parameters(fit)
  bound <- setdiff(shown_coefficients(fit), free)
  if (length(bound)) c(bound, free[colSums(fit$plane$basis[bound, , drop = FALSE] != 0) > 0])
}

# For each parameter, the lowest number among those that `equal` ties it to.
tied_numbers <- function(fit) {
  Reduce(
    function(numbers, set) replace(numbers, numbers %in% numbers[set], min(numbers[set])),
    fit$layout$equal,
    seq_len(fit$model$dimension)
  )
}

# A model or a quantity as a function of the free parameters.
on_plane <- function(x, fit) c(x, list(plane = fit$plane))

# Columns of free parameters, or with `directions` of changes in them, as columns of all parameters.
off_plane <- function(fit, free, directions = FALSE) {
  if (is.null(fit$plane)) free else fit$plane$basis %*% free + if (directions) 0 else fit$plane$offset
}

starts_on_plane <- function(starts, fit) {
  free <- free_parameters(fit)
  c(
    lapply(starts[c("centre", "order", "spread")], `[`, free),
    list(ties = match(starts$ties[free], starts$ties[free]), given = starts$given[free, , drop = FALSE])
  )
}
