# From specified models to the fit that is returned.

# Estimates each of some specified models and returns the best by BIC or WAIC, with a table of them all.
# Only the one returned gives its warnings and messages.
best_fit <- function(fits) {
  fits <- lapply(fits, with_survey_weights)
  control <- fits[[1]]$arguments$control
  control$seed <- engine_seed(control$seed)
  if (fits[[1]]$arguments$method != "ml") {
    fits <- lapply(fits, function(fit) replace(fit, "priors", list(prior_terms(fit, fit$arguments$priors))))
    warn_about_idle_priors(lapply(fits, `[[`, "priors"), fits[[1]]$arguments$priors)
  }
  if (length(fits) == 1) {
    return(estimate_fit(fits[[1]], control))
  }
  runs <- lapply(fits, function(fit) {
    tryCatch(holding_conditions(estimate_fit(fit, control)), epilatent_error = identity)
  })
  runs <- without_failures(runs)
  table <- comparison_table(lapply(runs, `[[`, "value"))
  best <- runs[[which.min(table[[ranking_criterion(table)]])]]
  for (condition in best$conditions) {
    if (inherits(condition, "warning")) warning(condition) else message(condition)
  }
  best$value$candidates <- table
  best$value
}

without_failures <- function(runs) {
  failed <- vapply(runs, inherits, NA, "error")
  if (all(failed)) {
    stop(runs[[1]])
  }
  for (name in names(runs)[failed]) {
    warn(sprintf(
      "The candidate %s could not be fitted, and is left out. %s",
      quoted(name),
      conditionMessage(runs[[name]])
    ))
  }
  runs[!failed]
}

holding_conditions <- function(code) {
  conditions <- list()
  hold <- function(restart) {
    function(condition) {
      conditions[[length(conditions) + 1]] <<- condition
      invokeRestart(restart)
    }
  }
  value <- withCallingHandlers(code, epilatent_warning = hold("muffleWarning"), simpleMessage = hold("muffleMessage"))
  list(value = value, conditions = conditions)
}

estimate_fit <- function(fit, control) {
  if (fit$arguments$method == "ml") {
    fit <- with_identifiability(with_design_variance(maximise_fit(fit, control)))
    warn_about_maximum(fit$result, control)
    warn_about_identifiability(fit)
  } else {
    fit <- sample_fit(fit, control)
    warn_about_chains(fit)
    warn_about_default_priors(fit)
  }
  warn_about_fast_rates(fit)
  fit
}

# The fit that some `code` makes, with what its report needs: the `messages` and `warnings`, and the `version`.
with_record <- function(code) {
  said <- list(messages = character(), warnings = character(), version = unname(getNamespaceVersion("epilatent")))
  keep <- function(kind) function(condition) said[[kind]] <<- union(said[[kind]], trimws(conditionMessage(condition)))
  fit <- withCallingHandlers(code, simpleMessage = keep("messages"), warning = keep("warnings"))
  fit$said <- said
  fit
}
