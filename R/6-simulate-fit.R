#' Simulate results from a fit
#'
#' New states and results for the same people, visits and covariates, with the same results
#' missing. A Bayesian fit uses a new posterior draw for each data set. A row with a weight becomes that
#' many people.
#'
#' Where an event ended someone's follow-up, the rest is borrowed from people who were followed for
#' longer. That holds for event ages, for exactly timed entry to an absorbing state, and for a log that
#' ends at everyone's first symptomatic infection. Covariates stay as they last were, except those of a
#' latent model that depend on time alone or move with it.
#'
#' Event ages are coarsened to the widths of the data's intervals; rows that were all tested once are so
#' again. A visit log keeps its other visits and gets new positive clinical ones, with the covariates of
#' the next visit. That is approximate if a model has both `x` and `previous(x)`, and refused if a covariate
#' follows from the infections, as treatment may. The joint model is not a full model of a log, so
#' its simulation is always approximate.
#'
#' A latent Markov model with `unscheduled` likewise keeps its scheduled visits, and each person's last row as one. Its
#' new unscheduled visits have the tests of the data's own. With `treated`, the data are searched for the results on
#' which treatment depends, and new results are treated as often as like ones were at that time. Treatment that no
#' result explains stays where it was.
#'
#' @param object A fit.
#' @param nsim Integer. The number of data sets.
#' @param seed Integer or `NULL`. A seed that leaves R's own generator alone.
#' @inheritParams estimates
#' @return One data frame with the columns of the data, the number of the `.simulation` and, for
#'   latent models, the true `.state`. One simulation can go straight back into `update()`.
#' @examples
#' fit <- latent_class(mantoux + tine ~ 1, mantoux, latent = ~population, weights = n)
#' simulated <- simulate(fit, seed = 1)
#' with(simulated, table(.state, mantoux))
#' update(fit, data = simulated)
#' @export
simulate.epilatent_fit <- function(object, nsim = 1, seed = NULL, ...) {
  check_no_dots(...)
  fit <- as_fit(object)
  refuse_survey(fit, "`simulate()`", "the model does not say how clusters differ, or who is sampled")
  nsim <- check_count(nsim, "nsim")
  seed <- engine_seed(check_seed(seed))
  check_weights_apart(fit)
  draw <- data_simulator(fit)
  draws <- typical_parameters(fit)
  sets <- lapply(seq_len(nsim), function(i) {
    own_seed <- derived_seed(seed, i)
    replace(draw(draws[, own_seed %% ncol(draws) + 1], own_seed), ".simulation", i)
  })
  if (nsim == 1) sets[[1]] else do.call(rbind, sets)
}

# Simulated people each have a weight of 1, which would overwrite a covariate in the same column.
check_weights_apart <- function(fit) {
  column <- column_label(fit$arguments$weights)
  if (column %in% covariate_names(fit)) {
    abort(
      sprintf("%s holds both the weights and a covariate, which differ in simulated data.", code(column)),
      "Copy it to a new column, and give that as `weights`."
    )
  }
}

check_whole_weights <- function(weight) {
  if (any(weight != round(weight))) {
    abort("This needs weights that are whole numbers of people.")
  }
  if (sum(weight) > limits$steps / 2) abort("The weights add up to too many people to list one by one.")
}

refuse_reactive <- function(fit) {
  reactive <- reactive_covariates(fit)
  if (length(reactive)) {
    abort(
      sprintf("%s follows from the infections, so the model cannot be simulated.", listed(code(reactive))),
      "For intervals, resample people with `bootstrap(type = \"person\")`."
    )
  }
}
