# What every fit is, whatever its model and estimator.
#
# A fit is a list of plain data: its `format`, the `fitter` that made it with its `call` and evaluated
# `arguments`, the `model` that the engine reads, the `layout` that names the model's pieces, `nobs`,
# and the `result` of estimation on the engine's scale.

fit_format <- 2L

new_fit <- function(family, fitter, call, arguments, specification) {
  fit <- c(list(format = fit_format, fitter = fitter, call = call, arguments = arguments), specification)
  `class<-`(fit, c(paste0("epilatent_", family), "epilatent_fit"))
}

# Every exported function passes a fit through here, which is where older formats are migrated.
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
  if (identical(fit$format, 1L)) {
    fit <- from_format_1(fit)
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
  with_design_apart(arguments)
}

# A survey's `design` comes with the data from `model_data()`, and becomes an argument of its own.
with_design_apart <- function(arguments) {
  arguments$design <- attr(arguments$data, "design_of_survey")
  if (is.null(arguments$design)) {
    return(arguments)
  }
  attr(arguments$data, "design_of_survey") <- NULL
  if (arguments$method != "ml") {
    abort(
      "MCMC cannot follow a survey design: a weighted likelihood has no honest width, so neither would its posterior.",
      "Use maximum likelihood, whose standard errors come from the design."
    )
  }
  if (!is.null(arguments$weights)) {
    abort("`weights` cannot be given with a survey design, which has its own.")
  }
  arguments
}

# Applies a linear map to both sides of a covariance matrix.
map_covariance <- function(map, covariance) {
  mapped <- map(t.default(map(covariance)))
  (mapped + t.default(mapped)) / 2
}

estimator_name <- function(fit) {
  switch(fit$arguments$method, ml = "maximum likelihood", bayes = "MCMC", prior = "its priors alone")
}

is_survey <- function(fit) !is.null(fit$arguments$design)

# The degrees of freedom of standard errors, which are finite only under a survey's design.
error_df <- function(fit) fit$result$survey$df %||% Inf

critical_value <- function(fit, level) stats::qt((1 + level) / 2, error_df(fit))

refuse_survey <- function(fit, what, why, instead = NULL) {
  if (is_survey(fit)) abort(sprintf("%s cannot follow a survey design: %s.", what, why), instead)
}

is_bayesian <- function(fit) !is.null(fit$result$draws)

# Up to `most` draws, evenly spread over the chains; for other fits, the estimate.
typical_parameters <- function(fit, most = Inf) {
  draws <- fit$result$draws %||% cbind(fit$result$theta)
  draws[, evenly_spread(ncol(draws), most), drop = FALSE]
}

as_maximised <- function(fit) {
  fit <- as_fit(fit)
  if (is_bayesian(fit)) {
    abort("This needs fits by maximum likelihood.", "Compare Bayesian fits with `compare_models()`.")
  }
  fit
}

as_bayesian <- function(fit) {
  fit <- as_fit(fit)
  if (!is_bayesian(fit)) {
    abort("This needs a fit with `method = \"bayes\"`.")
  }
  fit
}

# A row of scores for each of some units.
unit_scores <- function(fit, theta = fit$result$theta, units = seq_along(fit_units(fit)$weight)) {
  matrix(
    run_engine("scores", model = fit$model, theta = theta, units = units, control = fit$arguments$control),
    length(units),
    byrow = TRUE
  )
}
