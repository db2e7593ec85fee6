#' Analyse a survey with its design
#'
#' All five model functions take a design from the survey package as `data`: from `svydesign()` or `svrepdesign()`, and
#' after `subset()`, `calibrate()`, `postStratify()` or `rake()`. Take a domain with `subset()` of the design, and never
#' of the data before it.
#'
#' The fit maximises the weighted log-likelihood, with weights scaled to sum to the number of people. Its covariance is
#' the sandwich of the observed information and the design's variance of the scores, which the survey package computes.
#' Standard errors are then those of Mplus's `TYPE = COMPLEX`. Intervals and Wald tests use the t distribution with the
#' design's degrees of freedom.
#'
#' Averages over people are weighted. The standard error of [prevalence()] includes the sampling of the covariates that
#' it averages over; other averages take those as given. `anova()` divides the likelihood ratio by Rao and Scott's
#' correction, the mean design effect of what the larger model adds, and refers it to an F distribution. AIC and BIC are
#' those of the weighted likelihood, and favour larger models when the design effect is above 1.
#'
#' Profile intervals are widened by the design effect. On a boundary, as with no positive result, that comes from the
#' weights of the people concerned, and from the clustering of the fit's other parameters. Without any, clustering
#' cannot be seen, and the limit is too low if cases would come in clusters.
#'
#' @section Several rows for a person:
#' A person, or a household or group that the model has, is one term of the likelihood. So all its rows must have one
#' weight and lie in one primary sampling unit. For a cohort without clusters, use `ids = ~id`.
#'
#' @section What is refused:
#' MCMC, since a weighted likelihood has no honest width. [simulate()][simulate.epilatent_fit], [bootstrap()],
#' [bootstrap_lrt()], [test_mcar()] and the p-values of [check_fit()], since they would treat the sample as a simple
#' random one. A replicate design is the bootstrap of a survey.
#'
#' @name survey_designs
#' @examplesIf requireNamespace("survey", quietly = TRUE)
#' people <- data.frame(village = rep(1:40, each = 25), rural = rep(0:1, each = 500))
#' people$weight <- ifelse(people$rural == 1, 30, 10)
#' sample <- simulate_latent(people, c(a = 0.9, b = 0.8, c = 0.7), 0.95, 0.15,
#'   latent = ~rural, cluster = cluster_normal(~village), seed = 1,
#'   coefficients = c("initial:positive:rural" = 1, "loading:village:positive" = 0.8)
#' )
#' design <- survey::svydesign(~village, strata = ~rural, weights = ~weight, data = sample)
#' prevalence(latent_class(a + b + c ~ 1, design))
NULL

is_design <- function(data) inherits(data, c("survey.design", "svyrep.design"))

need_survey <- function() {
  if (!requireNamespace("survey", quietly = TRUE)) {
    abort("A survey design needs the package survey.", "Install it with `install.packages(\"survey\")`.")
  }
}

# The sampling weight of each of a design's rows. Those outside its domain may be there, with a weight of 0.
sampling_weights <- function(design) {
  need_survey()
  as.numeric(unlist(stats::weights(design, "sampling")))
}

# The columns that a design, if there is one, has for its units, strata and weights.
design_variables <- function(design) {
  weights <- if (!is.null(design)) sampling_weights(design)
  names <- c(
    unlist(lapply(list(design$cluster, design$strata, design$allprob), names)),
    colnames(design$fpc[["popsize"]]),
    colnames(design$repweights),
    names(Filter(function(x) is.numeric(x) && identical(as.numeric(x), weights), design$variables))
  )
  # That is the name of whatever was given as a vector.
  setdiff(names, "V1")
}

# The `data` of a model function. Of a design it is the rows in its domain, which carry the design.
model_data <- function(data) {
  if (!is_design(data)) {
    return(as_data(data))
  }
  if (!inherits(data, c("survey.design2", "svyrep.design")) || !is.data.frame(data$variables)) {
    abort(
      "`data` must be a design from `svydesign()` or `svrepdesign()` that holds its data, and not one of two phases."
    )
  }
  weights <- sampling_weights(data)
  refuse_rows(
    !is.finite(weights) | weights < 0,
    "The design has weights that are negative or missing",
    "Calibrate with `bounds`."
  )
  if (any(diff(weights > 0) > 0)) {
    inform(sprintf(
      "The design gives no weight to %s, which row numbers in messages do not count.",
      how_many(sum(weights == 0), "row")
    ))
  }
  structure(as_data(data$variables[weights > 0, , drop = FALSE]), design_of_survey = data)
}
