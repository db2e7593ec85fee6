# What every fit is, whatever its model and estimator.
#
# A fit is a list of plain data: its `format`, the `fitter` that made it with its `call` and evaluated
# `arguments`, the `model` that the engine reads, the `layout` that names the model's pieces, `nobs`,
# and the `result` of estimation on the engine's scale.

fit_format <- 1L

new_fit <- function(family, fitter, call, arguments, specification) {
  fit <- c(list(format = fit_format, fitter = fitter, call = call, arguments = arguments), specification)
  structure(fit, class = c(paste0("epilatent_", family), "epilatent_fit"))
}

# Every exported function passes a fit through here, which is where older formats will be migrated.
as_fit <- function(fit, family = "fit") {
  if (!inherits(fit, paste0("epilatent_", family))) {
    makers <- switch(
      family,
      latent = "`latent_class()` or `latent_markov()`",
      hazard = "`infection_hazard()`, `joint_visits()` or `sis_visits()`",
      "one of epilatent's model functions"
    )
    abort(
      sprintf("`fit` must come from %s.", makers),
      if (inherits(fit, "epilatent_hazard")) {
        "Of a hazard model, `predict()` gives the prevalence by age, and `summary()` any sensitivity and specificity."
      }
    )
  }
  if (!identical(fit$format, fit_format)) {
    abort("This fit was saved by a newer version of epilatent.", "Update the package to read it.")
  }
  fit
}

check_estimator <- function(arguments) {
  if (identical(arguments$method, c("ml", "bayes"))) {
    arguments$method <- "ml"
  }
  arguments$method <- check_choice(arguments$method, "method", c("ml", "bayes", "prior"))
  if (arguments$method == "ml" && length(arguments$priors)) {
    abort("`priors` are not used by maximum likelihood.", "Add `method = \"bayes\"`, or set `priors = NULL`.")
  }
  arguments$control <- as_control(arguments$control)
  arguments
}

# Estimates each of some specified models and returns the best by BIC or WAIC, with a table of them all.
# Only the one returned gives its warnings and messages.
best_fit <- function(fits) {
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
    fit <- with_identifiability(maximise_fit(fit, control))
    warn_about_maximum(fit$result, control)
    warn_about_identifiability(fit)
  } else {
    fit <- sample_fit(fit, control)
    warn_about_chains(fit)
    warn_about_default_priors(fit)
  }
  fit
}

# Applies a linear map to both sides of a covariance matrix.
map_covariance <- function(map, covariance) {
  mapped <- map(t(map(covariance)))
  (mapped + t(mapped)) / 2
}

estimator_name <- function(fit) {
  switch(fit$arguments$method, ml = "maximum likelihood", bayes = "MCMC", prior = "its priors alone")
}

is_latent <- function(fit) inherits(fit, "epilatent_latent")

is_bayesian <- function(fit) !is.null(fit$result$draws)

# Up to `most` draws, evenly spread over the chains; for other fits, the estimate.
typical_parameters <- function(fit, most = Inf) {
  draws <- fit$result$draws %||% cbind(fit$result$theta)
  draws[, evenly_spread(ncol(draws), most), drop = FALSE]
}

as_maximised <- function(fit) {
  if (is_bayesian(as_fit(fit))) {
    abort("This needs fits by maximum likelihood.", "Compare Bayesian fits with `compare_models()`.")
  }
  fit
}

as_bayesian <- function(fit) {
  if (!is_bayesian(as_fit(fit))) {
    abort("This needs a fit with `method = \"bayes\"`.")
  }
  fit
}
