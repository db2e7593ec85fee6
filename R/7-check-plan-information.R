# The expected information of a planned study, and the covariance that follows from it.

# The model with the covariance of a study of one person, and the directions in which no study would have any.
with_expected_covariance <- function(fit, known) {
  theta <- fit$result$theta
  axes <- free_axes(fit, known)
  if (has_own_covariance(fit)) {
    if (length(known) || is.null(fit$result$covariance)) {
      abort("A survey or a joint model is planned from its own covariance, by maximum likelihood and without `known`.")
    }
    found <- list(covariance = fit$result$covariance * fit$nobs, flat = fit$result$flat)
    found$survey <- fit$result$survey["unadjusted"]
  } else {
    information <- crossprod(axes, expected_information(fit) %*% axes)
    size <- sqrt(diag(information))
    # A parameter on its boundary has scores too small to scale.
    size[size < 1e-5 * max(size)] <- Inf
    parts <- eigen(information / outer(size, size), symmetric = TRUE)
    is_flat <- parts$values < 1e-10
    directions <- axes %*% (parts$vectors / replace(size, is.infinite(size), max(size[is.finite(size)])))
    curved <- t(directions[, !is_flat, drop = FALSE]) / sqrt(parts$values[!is_flat])
    flat <- directions[, is_flat, drop = FALSE]
    found <- list(covariance = crossprod(curved), flat = if (ncol(flat)) qr.Q(qr(flat)) else flat)
  }
  fit$result <- c(found, list(theta = theta, converged = TRUE, soft_boundary = FALSE))
  fit
}

# The directions in which the parameters can move while the `known` values stay, as columns.
free_axes <- function(fit, known) {
  axes <- fit$plane$basis %||% diag(fit$model$dimension)
  if (!length(known)) {
    return(axes)
  }
  values <- named_values(fit, fit$result$theta + 1e-5 * cbind(axes, -axes))
  values <- values[chosen_names(known, rownames(values), "known"), , drop = FALSE]
  slopes <- t(values[, seq_len(ncol(axes)), drop = FALSE] - values[, -seq_len(ncol(axes)), drop = FALSE])
  held <- qr(slopes, tol = 1e-6)
  if (held$rank == ncol(axes)) {
    abort("`known` leaves nothing to estimate.")
  }
  axes %*% qr.Q(held, complete = TRUE)[, seq(held$rank + 1, ncol(axes)), drop = FALSE]
}

# Which of the `names` are `wanted`, in full or up to their brackets.
chosen_names <- function(wanted, names, argument) {
  stems <- sub("\\[.*", "", names)
  if (!is.character(wanted) || !length(wanted) || !all(wanted %in% c(names, stems))) {
    abort(sprintf("`%s` must name values of the model.", argument), sprintf("They are %s.", listed(quoted(names), 30)))
  }
  names %in% wanted | stems %in% wanted
}

# The information in one person, from the scores of simulated data.
expected_information <- function(fit) {
  fit <- unweighted(fit)
  draw <- replicator(fit)
  units <- fit_units(fit)
  wanted <- c(1e5 / max(fit$nobs, length(units$row)), 200 * fit$model$dimension / length(units$weight))
  times <- min(200, ceiling(max(wanted)))
  total <- 0
  for (time in seq_len(times)) {
    copy <- draw(fit$result$theta, engine_seed())[[1]]
    total <- total + crossprod(unit_scores(copy, fit$result$theta) * sqrt(fit_units(copy)$weight))
  }
  total / (times * fit$nobs)
}
