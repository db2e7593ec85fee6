# The way from a latent model function to its fit.

# A model for each `k`, ready to estimate.
specify_latent <- function(fitter, call, arguments) {
  arguments <- check_latent_arguments(arguments)
  formulas <- latent_formulas(arguments)
  visits <- read_visits(arguments, formulas)
  check_latent_visits(visits, formulas)
  if (fitter != "simulate_latent") {
    check_care(visits, arguments)
    warn_about_tests_as_covariates(visits, formulas)
  }
  visits <- with_summaries(visits, real = fitter != "simulate_latent")
  rows <- latent_rows(visits, formulas, arguments$time)
  limited <- character()
  designs <- rows
  for (part in names(rows)) {
    if (is.null(rows[[part]]$limits)) {
      designs[[part]] <- part_design(rows[[part]], part, arguments$method)
    } else {
      limited <- c(limited, part)
    }
  }
  if (identical(arguments$time, "discrete") && is.null(arguments$occasions)) {
    announce_uneven_gaps(visits, formulas$transition)
  }
  lapply(stats::setNames(arguments$k, paste("k =", arguments$k)), function(k) {
    for (part in limited) {
      states <- state_names(k, arguments$states)
      designs[[part]] <- part_design(rows[[part]], part, arguments$method, names(visits$codings), states)
    }
    specification <- latent_specification(arguments, k, visits, designs, formulas$covariance)
    fit <- new_fit(
      "latent",
      fitter,
      call,
      arguments,
      c(specification, list(visits = stored_visits(visits), nobs = tested_people(visits)))
    )
    warn_about_zero_covariances(fit, unlist(arguments$fixed$coefficients))
    refuse_idle_effects(fit, visits)
    equal <- equal_coefficients(arguments$equal, fit$layout, visits$codings)
    with_collapse_guards(with_constraints(fit, as.list(arguments$fixed$coefficients), equal))
  })
}

warn_about_zero_covariances <- function(fit, coefficients) {
  if (!any(coefficients %in% 0)) {
    return(invisible())
  }
  numbers <- unlist(Map(
    function(block, pair) block$parameter[pair$lone & !is_numeric_test(fit$visits$codings)[pair$tests[1]], , ],
    fit$model$parts$covariance$blocks,
    fit$layout$pairs
  ))
  zero <- intersect(names(coefficients)[coefficients %in% 0], fit$layout$names[numbers])
  if (length(zero)) {
    warn(
      sprintf("%s at 0 is the middle of the covariance's range, not a covariance of 0.", listed(code(zero))),
      "For independent results, leave the pair out of `dependence`."
    )
  }
}

check_latent_arguments <- function(arguments) {
  data <- arguments$data
  arguments$formula <- with_plain_limits(two_sided(arguments$formula, data, "pcr + culture ~ 1"), data)
  arguments$latent <- with_plain_limits(portable(one_sided(arguments$latent, "latent"), data), data)
  arguments["cluster"] <- list(portable_cluster(arguments$cluster, data))
  arguments["dependence"] <- list(portable_dependence(arguments$dependence, data))
  arguments$formula <- with_dot_tests(arguments$formula, data, taken_columns(arguments))
  arguments$k <- unique.default(check_count(arguments$k, "k", most = limits$states, several = TRUE))
  if (has_transmission(arguments$cluster)) {
    check_transmission(arguments)
  }
  states <- arguments$states
  named_well <- is.character(states) && !anyNA(states) && all(nzchar(states)) && !anyDuplicated(states)
  if (!is.null(states) && !(named_well && identical(arguments$k, length(states)))) {
    abort("`states` must give one distinct name to each of the `k` states.")
  }
  check_estimator(arguments)
}

# The columns that have some other job than to be a test.
taken_columns <- function(arguments) {
  formulas <- c(
    latent_formulas(arguments),
    arguments[c("id", "weights", "samples", "unscheduled", "treated")],
    arguments$cluster[c("column", "membership")]
  )
  c(arguments$index, unlist(lapply(formulas, all.vars)), design_variables(attr(arguments$data, "design_of_survey")))
}

warn_about_tests_as_covariates <- function(visits, formulas) {
  tests <- names(visits$codings)[names(visits$codings) %in% names(visits$covariates)]
  if (!length(tests)) {
    return(invisible())
  }
  at_start <- unlist(lapply(formulas[names(formulas) != "transition"], function(part) lagged_names(part[[2]])))
  for (test in intersect(tests, at_start)) {
    warn(
      sprintf("At a person's first visit `previous(%s)` is that visit's own result, which biases the fit.", test),
      "Keep it to the transitions, or make a column of it that has one value at all first visits."
    )
  }
  warn(
    sprintf("%s is both a test and a covariate.", listed(code(tests))),
    paste(
      "`prevalence()`, `simulate()`, `check_fit()` and parametric bootstraps take the covariate as given, and so",
      "mislead. For treatment after a result, use `treated`."
    )
  )
}

check_latent_visits <- function(visits, formulas) {
  delayedAssign("seen", tabulate(visits$pattern, length(visits$results[[1]])) > 0)
  is_untested <- function(codes) codes[visits$pattern[1]] == 0L && !any(codes[seen] > 0L)
  untested <- names(visits$results)[vapply(visits$results, is_untested, NA)]
  if (length(untested)) {
    abort(sprintf("Test %s has no results among the people who are left.", listed(code(untested))))
  }
  if (!is.null(visits$time) && length(visits$person) == length(visits$id)) {
    abort("Nobody has more than one visit, so there are no transitions to model.", "Use `latent_class()`.")
  }
  for (name in if (is.null(visits$time)) intersect(all.vars(formulas$initial), names(visits$covariates))) {
    describe <- function(steps) naming(visits$id[visits$person[steps]], "person", "people")
    problem <- sprintf("`%s` in `latent` varies between the samples of a person", name)
    constant_value(visits$covariates[[name]], visits$person, length(visits$id), problem, describe)
  }
}

#' @export
with_nodes.epilatent_latent <- function(fit, nodes) {
  rules <- c("effect_nodes", "household_nodes")[c(fit$model$effects, fit$model$household_nodes) > 0]
  fit$model[rules[seq_along(nodes)]] <- as.list(nodes)
  fit
}

#' @export
fit_units.epilatent_latent <- function(fit) {
  households <- fit$model$panel$households
  visits <- fit$visits
  if (is.null(households)) {
    return(list(name = "person", weight = visits$weight, row = visits$row, of_row = visits$person))
  }
  list(name = "household", weight = households$weight, row = visits$row, of_row = households$of_person[visits$person])
}

#' @export
covariate_names.epilatent_latent <- function(fit) names(fit$visits$covariates)

#' @export
with_unit_weights.epilatent_latent <- function(fit, weight) {
  fit$model$panel[[c(if (!is.null(fit$model$panel$households)) "households", "weight")]] <- weight
  fit
}

# An effect on one or two normal results of each person only takes from their spreads. The quadrature's own error would
# hide that ridge.
refuse_idle_effects <- function(fit, visits) {
  if (!has_numbers(fit)) {
    return(invisible())
  }
  held <- c(fit$arguments$fixed$coefficients, fit$arguments$fixed$response, fit$arguments$equal)
  is_open <- all(identical(fit$arguments$method, "ml"), !length(held), fit$fitter != "simulate_latent")
  for (effect in if (is_open) fit$layout$effects) {
    is_single <- function(codes) !anyDuplicated(visits$person[codes[visits$pattern] > 0L])
    tests <- effect$tests
    if (
      length(tests) <= 2 &&
        all(vapply(visits$codings[tests], is_normal_test, NA), vapply(visits$results[tests], is_single, NA))
    ) {
      abort(
        sprintf(
          "A random effect on %s is not identified, since nobody has more than one result of each.",
          listed(code(names(visits$codings)[tests]))
        ),
        "It needs repeat results, or a third test. For two that depend on each other, use `covariance()`."
      )
    }
  }
}
