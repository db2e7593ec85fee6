# From priors on the scale that people think in to terms on the engine's parameters.
#
# A term has the engine's fields, whether its prior was `given` by the user, and for `summary()` the `label`
# of what it is on and the `prior` as text.

check_priors <- function(priors, keys) {
  if (is_prior(priors) || !(is.null(priors) || is.list(priors))) {
    abort("`priors` must be a named list, such as `list(sensitivity = prior_beta(9, 3))`.")
  }
  priors <- check_names(as.list(priors), "priors", keys, "keys")
  if (all(c("initial", "prevalence") %in% names(priors))) {
    abort("`priors` has both `initial` and `prevalence`, which are the same.")
  }
  marked_given(stats::setNames(priors, sub("^prevalence$", "initial", names(priors))))
}

marked_given <- function(x) {
  if (is_prior(x)) {
    replace(x, "given", TRUE)
  } else if (is.list(x)) {
    lapply(x, marked_given)
  } else {
    x
  }
}

# A prior, or a list of them named from `known`.
check_prior_list <- function(entry, name, known, what, nested = FALSE) {
  if (is.null(entry) || is_prior(entry)) {
    return(entry)
  }
  if (!is.list(entry) || !(nested || all(vapply(entry, is_prior, NA)))) {
    abort(sprintf("`%s` must be a prior, such as `prior_beta(2, 2)`, or a named list of priors.", name))
  }
  check_names(entry, name, known, what)
}

# The entry's one prior, or the first that it has under any of `names`.
pick_prior <- function(entry, names) {
  if (is_prior(entry)) {
    entry
  } else if (any(names %in% names(entry))) {
    entry[[intersect(names, names(entry))[1]]]
  }
}

new_term <- function(
  label,
  prior,
  density,
  parameters,
  values,
  weight = 1,
  offset = 0,
  through = "identity",
  scale = ""
) {
  list(list(
    label = label,
    prior = paste0(format(prior), scale),
    given = isTRUE(prior$given),
    density = density,
    parameters = parameters,
    values = unname(values),
    weight = weight,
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
  df <- switch(prior$family, normal = Inf, cauchy = 1, student = prior$values[[1]], refuse_prior(prior, label, options))
  new_term(label, prior, "student", parameter, c(df, utils::tail(prior$values, 2)), ...)
}

# On a positive number whose logarithm is `offset + theta`.
positive_term <- function(label, prior, parameter, offset = 0) {
  if (prior$family == "gamma") {
    return(new_term(label, prior, "log_gamma", parameter, prior$values, offset = offset))
  }
  real_term(
    label,
    prior,
    parameter,
    offset = offset,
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
  sign <- if (own == target) 1 else -1
  switch(
    prior$family,
    beta = new_term(label, prior, "beta", parameters[own], prior$values, weight = sign, through = through),
    dirichlet = new_term(
      label,
      prior,
      "beta",
      parameters[own],
      dirichlet_weights(label, prior, 2)[c(own, 3 - own)],
      through = through
    ),
    real_term(
      label,
      prior,
      parameters[own],
      weight = sign,
      through = through,
      scale = " on the logit",
      options = "`prior_beta()`, or `prior_normal()` for the logit"
    )
  )
}

# The same for three or more categories, where a symmetric Beta stands for the Dirichlet.
vector_terms <- function(label, prior, parameters, free) {
  own <- which(parameters > 0)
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

# On a slope whose coefficient is `unit * theta`. The default is per standard deviation of the covariate.
slope_term <- function(entry, name, term, parameter, unit = 1) {
  prior <- pick_prior(entry, c(name, term))
  if (is.null(prior)) {
    return(real_term(name, prior_normal(), parameter, scale = if (unit != 1) " per standard deviation" else ""))
  }
  real_term(name, prior, parameter, weight = unit)
}

# Keeps one term where several are on parameters that are shared or equal, the user's if there is one. Says which
# of the keys given had nothing to act on.
finish_terms <- function(terms, priors, used, fit) {
  idle <- setdiff(names(priors), used)
  if (length(idle)) {
    inform(sprintf("The model has no parameter for the prior on %s.", listed(code(idle))))
  }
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
    list(term$density, if (term$weight < 0) flipped else term$values)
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
  if (length(acting)) acting[[1]]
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
