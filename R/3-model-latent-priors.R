# The priors of a latent model.

#' @export
prior_terms.epilatent_latent <- function(fit, priors) {
  priors <- check_latent_priors(priors, fit)
  terms <- list()
  map <- if (!is.null(priors$coefficient)) coefficient_map(fit)$weights
  for (name in names(fit$model$parts)) {
    for (number in seq_along(fit$model$parts[[name]]$blocks)) {
      for (column in seq_along(fit$layout$columns[[name]]$role)) {
        terms <- c(terms, column_priors(fit, priors, name, number, column, map))
      }
    }
  }
  numbers <- function(role) {
    in_part <- function(part, columns) lapply(part$blocks, function(block) block$parameter[, , columns$role == role])
    setdiff(unlist(Map(in_part, fit$model$parts, fit$layout$columns)), 0)
  }
  list(
    terms = finish_terms(with_named_terms(terms, priors$coefficient, fit, numbers("cell")), fit),
    states_alike = states_alike(priors, fit),
    classes_alike = classes_alike(priors, fit),
    signs_alike = centred_on_zero(priors$loading) &&
      !any(names(priors$coefficient) %in% fit$layout$names[numbers("loading")])
  )
}

latent_prior_keys <- c(
  "sensitivity",
  "specificity",
  "response",
  "initial",
  "prevalence",
  "transition",
  "visit",
  "treatment",
  "transmission",
  "loading",
  "coefficient",
  "sd",
  "membership",
  "covariance",
  "spread"
)

check_latent_priors <- function(priors, fit) {
  priors <- check_priors(priors, latent_prior_keys)
  layout <- fit$layout
  tests <- names(fit$visits$codings)
  check <- function(key, known, what, ...) check_prior_list(priors[[key]], paste0("priors$", key), known, what, ...)
  for (key in intersect(c("sensitivity", "specificity"), names(priors))) {
    entry <- check(key, tests, "tests")
    check_two_states(
      paste0("priors$", key),
      layout$states,
      fit$visits$codings,
      if (is_prior(entry)) tests else names(entry),
      "priors$response"
    )
  }
  for (key in c("response", "spread")) {
    by_test <- check(key, tests, "tests", nested = TRUE)
    for (test in if (!is_prior(by_test)) names(by_test)) {
      check_prior_list(by_test[[test]], sprintf("priors$%s$%s", key, test), layout$states, "states")
    }
  }
  check("initial", layout$recipes$initial$cells, "cells")
  lapply(c("transition", care_names), check, layout$states, "states")
  check("loading", tests, "tests")
  slopes <- unlist(lapply(layout$columns, function(columns) {
    columns$label[!columns$role %in% c("cell", "loading", "shape")]
  }))
  check("coefficient", unique(c(slopes, layout$names[shown_coefficients(fit)])), "coefficients")
  for (key in c("membership", "covariance", "sd", "transmission")) {
    check(key, character(), "names")
  }
  priors
}

column_priors <- function(fit, priors, name, number, column, map) {
  layout <- fit$layout
  columns <- layout$columns[[name]]
  block <- fit$model$parts[[name]]$blocks[[number]]
  parameters <- matrix(block$parameter[, , column], block$groups)
  own <- unique(parameters[parameters > 0])
  source <- columns$source[column]
  if (columns$role[column] == "loading") {
    prior <- pick_prior(priors$loading, if (name == "response") names(fit$visits$codings)[number])
    unit <- block$scale %||% 1
    term <- function(i) real_term(layout$names[i], prior %||% prior_normal(0, 2.5 * unit), i, weight = unit)
    return(do.call(c, lapply(own, term)))
  }
  if (!columns$role[column] %in% c("cell", "shape")) {
    x <- if (columns$role[column] != "shift") fit$model$parts[[name]]$x[, source]
    return(do.call(
      c,
      lapply(own, function(i) slope_term(priors$coefficient, layout$names[i], columns$label[column], i, map[i, ], x))
    ))
  }
  if (!block$link %in% c("identity", "ordinal")) {
    return(if (length(own)) cell_priors(fit, priors, name, number, column))
  }
  cell <- if (columns$role[column] == "cell") layout$recipes$response$cells[source] else ""
  codings <- fit$visits$codings
  where <- if (nzchar(cell)) sprintf(" (%s)", cell) else ""
  test_priors(codings[[number]], names(codings)[number], parameters, columns$role[column], priors, layout$states, where)
}

cell_priors <- function(fit, priors, name, number, column) {
  columns <- fit$layout$columns[[name]]
  block <- fit$model$parts[[name]]$blocks[[number]]
  parameters <- matrix(block$parameter[, , column], block$groups)
  cell <- fit$layout$recipes[[name]]$cells[columns$source[column]] %||% ""
  where <- c(if (nzchar(cell)) cell, if (columns$factor[column] > 0) paste0("class", columns$factor[column]))
  do.call(
    c,
    lapply(seq_len(block$groups), function(group) {
      chosen <- vector_prior(fit, priors, name, number, group, cell)
      label <- paste0(chosen$label, if (length(where)) sprintf(" (%s)", toString(where)))
      if (block$link %in% c("rate", "log")) {
        return(do.call(
          c,
          lapply(
            setdiff(parameters[group, ], 0),
            positive_term,
            label = label,
            prior = chosen$prior %||% rate_prior(fit)
          )
        ))
      }
      if (isTRUE(chosen$is_log_ratio)) {
        return(if (parameters[group, 2] > 0) real_term(label, chosen$prior %||% prior_normal(), parameters[group, 2]))
      }
      prior <- chosen$prior %||% uniform_prior(ncol(parameters))
      probability_terms(
        label,
        prior,
        parameters[group, ],
        is.na(block$fixed[group, ]),
        chosen$target %||% 2,
        block$link == "probit"
      )
    })
  )
}

# The `label` of one probability vector, its `prior` if one is given, and the `target` category of a Beta.
vector_prior <- function(fit, priors, name, number, group, cell = "") {
  state <- fit$layout$states[group]
  tests <- names(fit$visits$codings)
  if (name == "response") {
    test <- tests[number]
    key <- c("specificity", "sensitivity")[group]
    general <- pick_prior(pick_prior(priors$response, test), state)
    accuracy <- if (fit$model$states == 2) pick_prior(priors[[key]], test)
    if (is.null(accuracy) && (!is.null(general) || !has_plain_accuracy(fit))) {
      return(list(label = sprintf("response of %s in state %s", test, state), prior = general))
    }
    return(list(label = paste(key, "of", test), prior = accuracy, target = group))
  }
  switch(
    name,
    initial = list(
      label = if (is.null(fit$layout$time)) "prevalence" else "initial state",
      prior = pick_prior(priors$initial, cell)
    ),
    transition = list(
      label = paste("transition from", state),
      prior = pick_prior(priors$transition, state),
      target = 3 - group
    ),
    visit = list(label = paste("rate of visits in state", state), prior = pick_prior(priors$visit, state)),
    treatment = list(
      label = paste("outcome of treatment in state", state),
      prior = pick_prior(priors$treatment, state),
      target = 1
    ),
    transmission = list(
      label = "ratio of transmission at home to outside",
      prior = priors$transmission %||% prior_normal(0, 2.5)
    ),
    membership = list(label = "class shares", prior = priors$membership),
    covariance = pair_prior(fit$layout$pairs[[number]], group, tests, state, priors$covariance)
  )
}

pair_prior <- function(pair, group, tests, state, prior) {
  is_log_ratio <- !pair$lone[group] && !pair$positive[group]
  label <- if (pair$lone[group]) {
    "covariance of %s in state %s, within its range"
  } else if (is_log_ratio) {
    "log odds ratio of %s in state %s"
  } else {
    "1 - 1 / odds ratio of %s in state %s"
  }
  list(
    label = sprintf(label, paste(tests[pair$tests], collapse = " and "), state),
    prior = prior,
    is_log_ratio = is_log_ratio
  )
}

# Wide about one jump per gap, on the log scale: rates may be a thousand times slower, or many times faster.
rate_prior <- function(fit) prior_normal(signif(-log(mean_gap(fit$model)), 3), 5)

states_alike <- function(priors, fit) {
  transition <- if (is_prior(priors$transition)) list(priors$transition) else priors$transition
  all(
    vapply(seq_along(fit$visits$codings), same_in_all_states, NA, "response", priors, fit),
    same_in_all_states(1, "transition", priors, fit),
    same_in_all_states(1, "visit", priors, fit),
    is.null(priors$treatment),
    vapply(if (!is_prior(priors$spread)) priors$spread, is_prior, NA),
    centred_on_zero(Filter(function(prior) prior$family == "dirichlet", transition)),
    centred_on_zero(priors$initial, 0.5),
    centred_on_zero(priors$coefficient),
    !names(priors$coefficient) %in% fit$layout$names
  )
}

# Where classes are shifts from the first, a prior on the states is on that class alone.
classes_alike <- function(priors, fit) {
  as_list <- function(entry) if (is_prior(entry)) list(entry) else entry
  is_vague <- function(prior) prior$family %in% c("beta", "dirichlet") && all(prior$values <= 1) && is.null(prior$ends)
  slopes <- priors$coefficient
  all(
    centred_on_zero(priors$membership, 0.5),
    centred_on_zero(if (is_prior(slopes)) slopes else slopes[names(slopes) %in% fit$layout$recipes$membership$names]),
    !grepl("(^|:)class[0-9]|^(initial|transition):.*[(]Intercept[)]$", names(slopes)),
    identical(fit$layout$cluster$shift, "free") |
      vapply(c(as_list(priors$initial), as_list(priors$transition)), is_vague, NA)
  )
}

same_in_all_states <- function(number, name, priors, fit) {
  described <- vapply(
    seq_len(fit$model$states),
    function(group) {
      chosen <- vector_prior(fit, priors, name, number, group)
      prior <- chosen$prior %||% prior_beta(1, 1)
      format(if (name == "response" && isTRUE(chosen$target == 1)) mirrored(prior, 0.5) else prior)
    },
    ""
  )
  length(unique(described)) == 1
}
