# Priors with ends, which the engine keeps to by sampling in coordinates that have none.

# A prior's ends on the scale of its term; NULL if they rule nothing out.
linked_ends <- function(prior, link, label) {
  ends <- prior$ends
  if (is.null(ends)) {
    return(NULL)
  }
  range <- switch(link, identity = c(-Inf, Inf), log = , size = c(0, Inf), c(0, 1))
  if (any(is.finite(ends) & (ends < range[1] | ends > range[2])) || ends[1] >= range[2] || ends[2] <= range[1]) {
    abort(
      sprintf("%s cannot be the prior of %s.", format(prior), label),
      if (range[2] == 1) "Its ends must be probabilities, from 0 to 1." else "Its ends must be zero or more."
    )
  }
  ends <- c(max(ends[1], range[1]), min(ends[2], range[2]))
  # The sign of a standard deviation means nothing, so zero is no end for it.
  ends <- switch(
    link,
    logit = stats::qlogis(ends),
    probit = stats::qnorm(ends),
    log = log(ends),
    size = if (ends[1] == 0) c(-1, 1) * ends[2] else ends,
    ends
  )
  if (any(is.finite(ends))) ends
}

# The engine's `bounds` on the free parameters, for the terms that have ends.
prior_bounds <- function(fit) {
  terms <- Filter(function(term) !is.null(term$ends), fit$priors$terms)
  if (!length(terms)) {
    return(NULL)
  }
  p <- fit$model$dimension
  weights <- do.call(
    rbind,
    lapply(terms, function(term) {
      replace(numeric(p), c(term$parameters, term$others), c(term$weight, term$other_weights))
    })
  )
  offsets <- vapply(terms, `[[`, 0, "offset") + drop(weights %*% (fit$plane$offset %||% numeric(p)))
  weights <- weights %*% (fit$plane$basis %||% diag(p))
  sizes <- sqrt(rowSums(weights^2))
  if (any(sizes < 1e-12) || qr(t(weights / sizes))$rank < length(terms)) {
    abort(
      sprintf(
        "The priors with ends on %s bound values that are fixed, or that follow from each other.",
        listed(vapply(terms, `[[`, "", "label"))
      ),
      "Leave the ends off one of them."
    )
  }
  weights <- weights / sizes
  directions <- solve(tcrossprod(weights), weights)
  lapply(seq_along(terms), function(i) {
    ends <- (terms[[i]]$ends - offsets[i]) / sizes[i]
    list(weights = weights[i, ], direction = directions[i, ], lower = ends[1], upper = ends[2])
  })
}
