#' Fit a latent class model
#'
#' Each person is in one of `k` unobserved states, which tests show imperfectly. This is a latent
#' Markov model with one occasion. Two tests need two populations of different prevalence
#' (`latent = ~ population`), fixed values or priors; three tests suffice in one population.
#'
#' @inheritSection latent_markov Results
#' @inheritSection latent_markov Order of the states
#' @inheritParams latent_markov
#' @param data Data frame, with a row for each person, each pattern of results (with `weights`), or
#'   each sample (with `id`). Or a [survey design][survey_designs] of such rows.
#' @param latent One-sided formula of covariates for the state.
#' @param id Column of the person, or `NULL`. Rows that share it are repeat samples of one person in one state.
#' @param samples Column or `NULL`. How many samples a row's results pool: a test is positive if any sample was.
#' @inherit latent_markov return
#' @examples
#' fit <- latent_class(mantoux + tine ~ 1, mantoux, latent = ~population, weights = n)
#' diagnostic_accuracy(fit)
#' prevalence(fit, by = "population")
#' @export
latent_class <- function(
  formula,
  data,
  k = 2,
  latent = ~1,
  id = NULL,
  samples = NULL,
  ...,
  weights = NULL,
  dependence = NULL,
  cluster = NULL,
  states = NULL,
  order_by = NULL,
  fixed = NULL,
  equal = NULL,
  method = "ml",
  priors = NULL,
  control = fit_control()
) {
  check_no_dots(...)
  if (missing(k) && !is.null(states)) {
    k <- length(states)
  }
  data <- model_data(data)
  call <- match.call()
  arguments <- list(
    formula = formula,
    data = data,
    k = k,
    latent = latent,
    id = column_argument(rlang::enquo(id), data, "id"),
    samples = column_argument(rlang::enquo(samples), data, "samples"),
    weights = column_argument(rlang::enquo(weights), data, "weights"),
    dependence = dependence,
    cluster = cluster,
    states = states,
    order_by = check_quoted(order_by, "order_by"),
    fixed = fixed,
    equal = equal,
    method = method,
    priors = priors,
    control = control
  )
  with_record(best_fit(specify_latent("latent_class", call, arguments)))
}
