# Priors on single coefficients that are not slopes, by their names.

# The `terms`, with those that `entry` names and that no term has yet taken. `cells` are the parameters of a
# latent model that are the logits or log rates of cells.
with_named_terms <- function(terms, entry, fit, cells = NULL) {
  taken <- unlist(lapply(terms, `[[`, "keys"))
  named <- if (!is_prior(entry)) {
    Filter(function(prior) !prior$key %in% taken, entry[names(entry) %in% fit$layout$names])
  }
  map <- if (length(named)) coefficient_map(fit)
  for (name in names(named)) {
    i <- match(name, fit$layout$names)
    if (i %in% vapply(map$bends, function(bend) bend[["value"]] * (bend[["multiple"]] != 0), 0)) {
      abort(sprintf("A prior on `%s` needs the model set up afresh.", name), "Give it to `update()`.")
    }
    weights <- map$weights[i, ]
    # A contrast of cells takes the place of the last cell in it, as the contrasts before it do of the others.
    own <- if (i %in% cells) max(intersect(which(abs(weights) > 1e-9 * min(1, max(abs(weights)))), cells)) else i
    replaced <- which(vapply(terms, function(term) own %in% term$parameters, NA))
    is_level <- !i %in% cells || abs(sum(weights[cells]) - 1) < 1e-9
    link <- if (is_level && length(replaced)) terms[[replaced[1]]]$link else "identity"
    others <- setdiff(which(weights != 0), own)
    terms[replaced] <- lapply(terms[replaced], without_parameter, own)
    terms <- c(
      without_nulls(terms),
      named_term(
        name,
        named[[name]],
        own,
        link,
        weight = weights[own],
        offset = map$offsets[i],
        others = others,
        other_weights = weights[others]
      )
    )
  }
  terms
}

# What a Dirichlet says of its other categories, or nothing.
without_parameter <- function(term, parameter) {
  kept <- term$parameters != parameter
  if (any(kept)) replace(term, c("parameters", "values"), list(term$parameters[kept], term$values[c(TRUE, kept)]))
}

# `link` is that from the probability, rate or standard deviation that the coefficient stands for, if any.
named_term <- function(name, prior, parameter, link, ...) {
  through <- if (link %in% c("probit", "size")) link else "identity"
  density <- switch(
    prior$family,
    beta = c(logit = "beta", probit = "beta"),
    gamma = c(log = "log_gamma", size = "gamma")
  )
  if (link %in% names(density)) {
    scale <- switch(link, log = " on the rate", size = "", " on the probability")
    return(new_term(
      name,
      prior,
      density[[link]],
      parameter,
      prior$values,
      ...,
      through = through,
      link = link,
      scale = scale
    ))
  }
  scale <- switch(link, logit = , probit = , log = paste(" on the", link), "")
  real_term(name, prior, parameter, ..., scale = scale, through = if (link == "size") link else "identity")
}
