#' Fit the hazard of infection by age
#'
#' The hazard at age `a` is `h0(a) exp(x'b + u)`, where `u` is the sum of any random effects.
#'
#' A binary or `cbind(positive, negative)` response with `age` is *current status*: whether infection
#' has happened by that age, with probability `1 - exp(-H0(a) exp(x'b + u))`. A `Surv()` response is
#' the *age at an event*: exact, or censored on the right, on the left or to an interval. People are at
#' risk from `entry`, or from the start of `Surv(start, stop, event)`. Entry conditions on `u`; it
#' does not reweight it. A negative result from before the entry says nothing. Data without a positive
#' result give a hazard of 0, with an upper limit.
#'
#' @section Baselines:
#' | `baseline` | Cumulative hazard `H0(a)` |
#' |---|---|
#' | `"exponential"` | `exp(intercept) a` |
#' | `"weibull"` | `exp(intercept) a^shape` |
#' | `"gompertz"` | `exp(intercept) (exp(shape a) - 1) / shape`, for a shape of either sign or 0 |
#' | `"loglogistic"` | `log(1 + exp(intercept) a^shape)` |
#' | `"fractional"` | `exp(intercept + shape / a)` |
#'
#' Where a hazard must be positive, as for event ages, the coefficient is `log(shape)`, or
#' `log(-shape)` for the fractional polynomial. For current status the shape is free, and
#' [force_of_infection()] warns where it implies a negative force of infection.
#'
#' @section Random effects:
#' Normal effects have mean 0, and are integrated by adaptive Gauss-Hermite quadrature that refines
#' itself to 0.01. Their coefficients are standard deviations, such as `sd:id`; see [variances()].
#' Gamma frailty has mean 1.
#'
#' @param formula Formula. The response, and covariates of the hazard. An `offset()` adds to the log hazard.
#' @param data Data frame.
#' @param baseline Character. One of the baselines below. Several fit each and return the best by
#'   BIC; [compare_models()] shows them all. One that cannot be fitted is left out, with a warning.
#' @param age Column of ages, for current status: a bare name, an expression or a string. Ages may be in
#'   any unit; a `difftime` is read in days.
#' @param entry Column of the ages from which rows are at risk, or `NULL` for birth.
#' @param random One-sided formula or `NULL`: `~ 1 | id`, `~ 1 | household/id`, or with independent
#'   slopes for each person, `~ 1 + x | id`.
#' @param frailty String. `"lognormal"` for normal effects, or `"gamma"` for one level without slopes.
#' @param weights Column of frequencies. With `random`, a row counts that many times for its person.
#'   Without it, a row of counts is one unit for robust covariances and `loo()`.
#' @param fixed Named list of coefficients that are known, by their names in `coef()`.
#' @inheritParams latent_markov
#' @return A fit. Read it with [summary()][summary.epilatent_fit], [force_of_infection()],
#'   [predict()][force_of_infection], [variances()] and [predicted_effects()].
#' @examples
#' routine <- subset(malaria_sim, clinical == 0)
#' fit <- infection_hazard(positive ~ net, routine,
#'   baseline = c("exponential", "weibull", "gompertz"), age = age, random = ~ 1 | id
#' )
#' compare_models(fit)
#' force_of_infection(fit, age = c(2, 5, 8), clearance = 4)
#'
#' # Time to a symptomatic infection
#' spells <- risk_spells(malaria_sim, c("id", "age"), positive, clinical, episode = 35 / 365)$spells
#' infection_hazard(Surv(lower, upper, type = "interval2") ~ net, spells, entry = entry)
#' @export
infection_hazard <- function(
  formula,
  data,
  baseline = "weibull",
  age = NULL,
  entry = NULL,
  random = NULL,
  frailty = c("lognormal", "gamma"),
  weights = NULL,
  ...,
  fixed = NULL,
  equal = NULL,
  method = "ml",
  priors = NULL,
  control = fit_control()
) {
  check_no_dots(...)
  data <- as_data(data)
  models <- specify_hazard(
    "infection_hazard",
    match.call(),
    list(
      formula = formula,
      data = data,
      baseline = baseline,
      age = column_argument(rlang::enquo(age), data, "age"),
      entry = column_argument(rlang::enquo(entry), data, "entry"),
      random = random,
      frailty = check_choice(frailty, "frailty", c("lognormal", "gamma")),
      weights = column_argument(rlang::enquo(weights), data, "weights"),
      fixed = fixed,
      equal = equal,
      method = method,
      priors = priors,
      control = control,
      processes = "infection"
    )
  )
  best_fit(models)
}
