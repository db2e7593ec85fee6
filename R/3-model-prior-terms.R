# From priors on the scale that people think in to terms on the engine's parameters.
#
# A term has the engine's fields, whether its prior was `given` by the user and under which `keys`, and for
# `summary()` the `label` of what it is on and the `prior` as text.

# A default is meant to be too wide to matter, which it is not where the data pull a value into its tail.
warn_about_default_priors <- function(fit) {
  strained <- Filter(
    function(term) {
      theta <- fit$result$theta[c(term$parameters, term$others)]
      !term$given &&
        term$density == "student" &&
        abs(term$offset + sum(c(term$weight, term$other_weights) * theta) - term$values[2]) > 3.5 * term$values[3]
    },
    fit$priors$terms
  )
  if (length(strained)) {
    warn(
      sprintf(
        "The data put %s far in the tail of the default prior, which pulls it back.",
        listed(vapply(strained, `[[`, "", "label"))
      ),
      "Give it a wider one in `priors`, or see `prior_sensitivity()`."
    )
  }
}

# A density of one number is on `offset + weight * theta`, plus any `others` of the parameters times their weights.
# `link` leads there from the scale of the prior's ends, which become the term's `ends`.
new_term <- function(
  label,
  prior,
  density,
  parameters,
  values,
  weight = 1,
  offset = 0,
  through = "identity",
  scale = "",
  others = NULL,
  other_weights = NULL,
  link = through
) {
  list(list(
    label = label,
    prior = prior_text(prior, scale),
    link = link,
    ends = linked_ends(prior, link, label),
    given = !is.null(prior$key),
    keys = prior$key,
    density = density,
    parameters = parameters,
    values = unname(values),
    weight = weight,
    others = others,
    other_weights = other_weights,
    offset = offset,
    through = through
  ))
}

refuse_prior <- function(prior, label, options) {
  abort(sprintf("%s cannot be the prior of %s.", format(prior), label), paste0("Use ", options, "."))
}

# A normal, Cauchy or t prior on `offset + weight * theta`.
real_term <- function(
  label,
  prior,
  parameter,
  ...,
  options = "`prior_normal()`, `prior_student()` or `prior_cauchy()`"
) {
  if (prior$family == "uniform") {
    return(new_term(label, prior, "student", parameter, c(Inf, 0, Inf), ...))
  }
  df <- switch(prior$family, normal = Inf, cauchy = 1, student = prior$values[[1]], refuse_prior(prior, label, options))
  new_term(label, prior, "student", parameter, c(df, utils::tail(prior$values, 2)), ...)
}

# On a positive number whose logarithm is `offset + theta`.
positive_term <- function(label, prior, parameter, ...) {
  if (prior$family %in% c("gamma", "uniform")) {
    return(new_term(label, prior, "log_gamma", parameter, prior$values %||% c(1, 0), ..., link = "log"))
  }
  real_term(
    label,
    prior,
    parameter,
    ...,
    link = "log",
    scale = " on the log",
    options = "`prior_gamma()`, or `prior_normal()` for its logarithm"
  )
}

# On one probability vector. `parameters` has each category's logit, with 0 for the reference and for
# those that are not `free`. A prior for one probability is on the category `target`.
probability_terms <- function(label, prior, parameters, free = parameters >= 0, target = 2, probit = FALSE) {
  own <- which(parameters > 0)
  if (!length(own)) {
    return(NULL)
  }
  if (length(parameters) > 2) {
    return(vector_terms(label, prior, parameters, free))
  }
  through <- if (probit) "probit" else "identity"
  link <- if (probit) "probit" else "logit"
  sign <- if (own == target) 1 else -1
  switch(
    prior$family,
    uniform = ,
    beta = new_term(
      label,
      prior,
      "beta",
      parameters[own],
      prior$values %||% c(1, 1),
      weight = sign,
      through = through,
      link = link
    ),
    dirichlet = new_term(
      label,
      prior,
      "beta",
      parameters[own],
      dirichlet_weights(label, prior, 2)[c(own, 3 - own)],
      through = through,
      link = link
    ),
    real_term(
      label,
      prior,
      parameters[own],
      weight = sign,
      through = through,
      link = link,
      scale = " on the logit",
      options = "`prior_beta()`, or `prior_normal()` for the logit"
    )
  )
}

# The same for three or more categories, where a symmetric Beta stands for the Dirichlet.
vector_terms <- function(label, prior, parameters, free) {
  own <- which(parameters > 0)
  if (prior$family == "uniform" && identical(prior$ends, c(0, 1))) {
    prior[c("family", "values", "ends")] <- list("dirichlet", 1, NULL)
  }
  if (!is.null(prior$ends)) {
    refuse_prior(prior, label, "`prior_dirichlet()` for three or more categories, or bound a coefficient by its name")
  }
  if (prior$family == "beta" && is_flat_across(prior)) {
    prior[c("family", "values")] <- unclass(prior_dirichlet(prior$values[[1]]))
  }
  if (prior$family == "dirichlet") {
    return(new_term(
      label,
      prior,
      "dirichlet",
      parameters[own],
      dirichlet_weights(label, prior, length(parameters))[c(which(free & parameters == 0), own)]
    ))
  }
  do.call(
    c,
    lapply(
      parameters[own],
      real_term,
      label = label,
      prior = prior,
      scale = " on the logit",
      options = "`prior_dirichlet()`, or `prior_normal()` for the logits"
    )
  )
}

dirichlet_weights <- function(label, prior, categories) {
  if (!length(prior$values) %in% c(1, categories)) {
    refuse_prior(prior, label, sprintf("one weight, or %d", categories))
  }
  rep_len(prior$values, categories)
}

uniform_prior <- function(categories) if (categories == 2) prior_beta(1, 1) else prior_dirichlet(1)

# On a slope. A given prior is on its coefficient, which is `weights` times the parameters. The default is on the
# parameter of its engine column `x`, which has a standard deviation of 1.
slope_term <- function(entry, name, term, parameter, weights, x = NULL) {
  prior <- pick_prior(entry, c(name, term))
  if (is.null(prior)) {
    return(real_term(
      name,
      prior_normal(0, slope_width(x)),
      parameter,
      scale = if (length(x)) " per standard deviation" else ""
    ))
  }
  others <- setdiff(which(weights != 0), parameter)
  real_term(name, prior, parameter, weight = weights[parameter], others = others, other_weights = weights[others])
}

# Where a few extreme values make the standard deviation, an ordinary effect is a huge one in that unit.
# The default is then 2.5 for each typical distance from the median.
slope_width <- function(x) {
  typical <- typical_distance(x)
  if (typical < 0.4) signif(2.5 / typical, 2) else 2.5
}

# Keeps one term where several are on parameters that are shared or equal, the user's if there is one.
finish_terms <- function(terms, fit) {
  numbers <- tied_numbers(fit)
  free <- seq_along(numbers) %in% free_parameters(fit)
  on <- vapply(terms, function(term) toString(sort(numbers[term$parameters])), "")
  unname(without_nulls(lapply(split(terms, factor(on, unique(on))), chosen_term, free, numbers %in% numbers[free])))
}

# A default acts on `free` parameters, and a given prior on those too that are `tied` to one.
chosen_term <- function(terms, free, tied) {
  given <- Filter(function(term) term$given && any(tied[term$parameters]), terms)
  acting <- c(given, Filter(function(term) any(free[term$parameters]), terms))
  # A prior on a specificity is on the logit's negative.
  on_logit <- function(term) {
    flipped <- if (term$density == "student") term$values * c(1, -1, 1) else rev(term$values)
    if (term$weight < 0) {
      list(term$density, flipped, -rev(term$ends %||% numeric()))
    } else {
      list(term$density, term$values, c(term$ends, numeric()))
    }
  }
  if (!all(vapply(given, function(term) isTRUE(all.equal(on_logit(term), on_logit(given[[1]]))), NA))) {
    abort(
      sprintf(
        "One parameter has several priors: %s.",
        listed(vapply(given, function(x) paste(x$prior, "on", x$label), ""))
      ),
      "Parameters that are shared or equal take one."
    )
  }
  if (length(acting)) replace(acting[[1]], "keys", list(unlist(lapply(given, `[[`, "keys"))))
}

# The same terms raised to a power: the centre stays, and the spread changes as with `power` times the information.
scale_terms <- function(terms, power) {
  lapply(terms, function(term) {
    term$values <- if (term$density == "student") term$values * c(1, 1, power^-0.5) else term$values * power
    term
  })
}

prior_table <- function(terms) {
  table <- unique(data.frame(parameter = vapply(terms, `[[`, "", "label"), prior = vapply(terms, `[[`, "", "prior")))
  replace_columns(table, table)
}

# The prior of the value that lies as far on the other side of a `centre`: a half for a probability.
mirrored <- function(prior, centre = 0) {
  location <- names(prior$values) %in% c("mean", "location")
  prior$values <- if (any(location)) {
    prior$values * (1 - 2 * location)
  } else {
    stats::setNames(rev(prior$values), names(prior$values))
  }
  prior$ends <- if (!is.null(prior$ends)) 2 * centre - rev(prior$ends)
  prior
}

centred_on_zero <- function(entry, centre = 0) {
  all(vapply(if (is_prior(entry)) list(entry) else entry, is_flat_across, NA, centre))
}

# Whether a prior treats all categories, or both signs, alike.
is_flat_across <- function(prior, centre = 0) {
  other <- mirrored(prior, centre)
  all(prior$values == other$values) &&
    isTRUE(all.equal(prior$ends, other$ends)) &&
    (prior$family != "dirichlet" || length(unique(prior$values)) == 1)
}
