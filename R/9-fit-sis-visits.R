#' Fit infection and clearance exactly, from routine and clinical visits
#'
#' A susceptible person is infected at rate `L` and clears at rate `g`. An infection is symptomatic
#' with probability `P`, and is then seen at its onset, as a positive clinical visit. Any other visit
#' with a result observes the state. The likelihood is that of this process, so it needs no episode
#' rule and no censoring convention, and it estimates clearance and `P`.
#'
#' Between visits the state evolves by the matrix with rows `(-L, (1 - P) L)` and `(g, -g)`, whose
#' missing mass is the clinical visits that did not happen. A positive clinical visit multiplies by
#' `P L`, and moves a susceptible person to infected. The time into a visit has that visit's
#' covariates; `previous(x)` takes the visit before.
#'
#' @section Superinfection and treatment:
#' By default an infected person cannot fall ill without first clearing. Where people often do, as with malaria, the
#' fit explains it by very fast clearance and reinfection, and warns. The rate of symptomatic infections, `P L`, is
#' then still meaningful, but `L`, `g` and `P` are not.
#'
#' With `superinfection`, an infected person falls ill at rate `K P L`. A positive clinical visit then multiplies by
#' `P L` from susceptible and by `K P L` from infected, and leaves the person infected. `log(K)` is the coefficient
#' `superinfection:(Intercept)`.
#'
#' With `treated`, each row so marked, routine ones too, then sends the person to the protected state, or to
#' susceptible without one. Other rows do not. Treatment always cures; [latent_markov()] estimates how often it does.
#' Nobody starts in the protected state, and a `"stationary"` start is the balance without treatment.
#'
#' For malaria seen by microscopy, use both, with `protected = TRUE` and an estimated sensitivity and specificity.
#'
#' @section Visits at the same age:
#' The pure model forbids some things that real logs hold, such as two positive clinical visits on
#' one day. A person's visits at one age are therefore merged into one: a positive clinical visit if
#' there is any, or else a positive one if there is any. It is treated if any of them is. The summary counts the rows
#' merged away. Rows without a result are set aside, with any treatment at them.
#'
#' @section The end of follow-up:
#' By default a person is followed until their last result. That is right if follow-up ends at a routine visit, or by
#' design at the first symptomatic infection. If people leave between routine visits, the log shows
#' their last illnesses but not their last healthy time, and rates are too high. `exit` adds that time, with the
#' covariates of the last visit. Where it is unknown, drop the rows after each person's last routine visit.
#'
#' @section A hazard that changes with age:
#' Each gap is cut into steps, and each step is advanced by a fourth-order Magnus method that uses
#' the exact cumulative hazard. The steps are halved until that moves the log-likelihood by less than 0.01.
#'
#' @inheritSection infection_hazard Baselines
#' @inheritSection infection_hazard Random effects
#' @inheritParams joint_visits
#' @param formula Formula. The result, and covariates of the rate of infection, on which random effects act too.
#' @param baseline Character. As in [infection_hazard()].
#' @param clearance,symptomatic One-sided formulas. Covariates of the log rate of clearance, and of
#'   the logit of the share of infections with symptoms.
#' @param initial String or `NULL`. The state at the first visit: `"condition"` on its result, the
#'   default with a perfect test; `"stationary"`, in the balance of the rates there; or `"estimate"` a
#'   prevalence, the default otherwise.
#' @param protected Logical. Whether treatment leads to a third state that tests as the susceptible one does, cannot
#'   be infected, and is left at a rate of its own (`waning`). Without `treated`, every symptomatic infection is
#'   treated.
#' @param treated Column or `NULL`. Marks the visits at which treatment was given.
#' @param superinfection Logical. Whether people can fall ill while they are infected.
#' @param fixed Named list. The `sensitivity` and `specificity` of the test, `NA` to estimate one, and
#'   any coefficients that are known. The test is perfect unless this or `priors` says otherwise.
#' @return A fit. Read it with [force_of_infection()], [mean_duration()],
#'   [predict()][force_of_infection] and [decode()].
#' @examples
#' fit <- sis_visits(positive ~ net, subset(malaria_sim, id <= 150),
#'   c("id", "age"), unscheduled = clinical
#' )
#' force_of_infection(fit, age = 5)
#' mean_duration(fit)
#'
#' # Illness on top of an infection, and treatment that protects for a while
#' cohort <- simulate_visits(300,
#'   infection = 0.005, clearance = 0.006, symptomatic = 0.3, superinfection = 1,
#'   treated = c(clinical = 1, routine = 0.3), protection = 14, seed = 1
#' )
#' mean_duration(sis_visits(positive ~ 1, cohort, c("id", "age"), clinical,
#'   treated = treated, protected = TRUE, superinfection = TRUE
#' ))
#' @export
sis_visits <- function(
  formula,
  data,
  index,
  unscheduled,
  baseline = "exponential",
  clearance = ~1,
  symptomatic = ~1,
  random = NULL,
  ...,
  initial = NULL,
  protected = FALSE,
  fixed = NULL,
  equal = NULL,
  method = "ml",
  priors = NULL,
  control = fit_control(),
  treated = NULL,
  superinfection = FALSE,
  exit = NULL
) {
  check_no_dots(...)
  data <- model_data(data)
  call <- match.call()
  arguments <- list(
    formula = formula,
    data = data,
    index = check_index(index, "age"),
    unscheduled = column_argument(rlang::enquo(unscheduled), data, "unscheduled"),
    baseline = baseline,
    clearance = one_sided(clearance, "clearance"),
    symptomatic = one_sided(symptomatic, "symptomatic"),
    random = random,
    initial = initial,
    protected = check_flag(protected, "protected"),
    fixed = fixed,
    equal = equal,
    method = method,
    priors = priors,
    control = control,
    treated = column_argument(rlang::enquo(treated), data, "treated"),
    superinfection = check_flag(superinfection, "superinfection"),
    exit = column_argument(rlang::enquo(exit), data, "exit"),
    processes = "infection"
  )
  with_record(warn_about_fleeting_infections(best_fit(specify_hazard("sis_visits", call, arguments))))
}

warn_about_fleeting_infections <- function(fit) {
  records <- fit$observations$records
  gap <- stats::median(diff(records$to)[!records$first[-1]])
  duration <- fit$layout$scale * exp(-fit$result$theta[fit$layout$sis$columns$clearance[1]])
  if (
    duration < gap / 10 && fit$arguments$method != "prior" && is.null(fit$arguments$fixed[["clearance:(Intercept)"]])
  ) {
    warn(
      sprintf(
        paste(
          "Infections are estimated to last %.2g, where visits are %.2g apart,",
          "so the force of infection rests on infections that no visit could see."
        ),
        duration,
        gap
      ),
      fleeting_advice(fit)
    )
  }
  fit
}

fleeting_advice <- function(fit) {
  arguments <- fit$arguments
  lacking <- c(
    if (!arguments$superinfection) "`superinfection = TRUE`",
    if (is.null(arguments$treated)) "`treated =` the column that marks treatment",
    if (!arguments$protected) "`protected = TRUE`",
    if (identical(fit$layout$sis$sensitivity$value, 1)) "`fixed = list(sensitivity = NA, specificity = NA)`"
  )
  if (!length(lacking)) {
    return("Try more starts, or a known clearance: `fixed = list(\"clearance:(Intercept)\" = log(rate))`.")
  }
  sprintf(
    "Illness soon after a positive result, or infections that a test missed, can force this. Add %s.",
    listed(lacking)
  )
}
