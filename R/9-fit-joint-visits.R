#' Fit routine and clinical visits jointly
#'
#' People come to routine visits on a schedule, and to clinical visits because they are ill. Treating
#' both alike inflates the force of infection. This is the joint model of Mugenyi et al.
#'
#' After the episode rule of [risk_spells()], each routine visit is a current-status observation, as
#' in [infection_hazard()]. Each clinical visit contributes `pi0` if negative and `1 - pi0` if
#' positive. Spells at risk, ended by a positive clinical visit or censored, have a hazard of their
#' own. The two processes share the random effects.
#'
#' The clinical hazard is the *rate of symptomatic infections*: the force of infection times the share
#' of infections with symptoms. The model leaves out clearance, and its answer depends on `censoring`;
#' [sis_visits()] has neither fault.
#'
#' Unlike the paper, the likelihood includes time at risk that ends without an event. Without it
#' `"onset"` has no finite maximum. The paper's analysis is `censoring = "onset", first_event = TRUE`.
#'
#' @inheritSection sis_visits The end of follow-up
#' @inheritSection infection_hazard Baselines
#' @inheritSection infection_hazard Random effects
#' @inheritParams infection_hazard
#' @inheritParams risk_spells
#' @param formula Formula. The result, and covariates of the routine process.
#' @param clinical One-sided formula. Covariates of the clinical process, taken from the visit that opens each spell.
#' @param unscheduled Column that marks clinical visits: a bare name, an expression or a string.
#' @param baseline Character. As in [infection_hazard()], or one for each process, as in
#'   `c(routine = "weibull", clinical = "gompertz")`.
#' @param first_event Logical. Whether an event before any other positive result contributes
#'   `S(t | a) - S(a + t | 0)`, for `t` at risk from age `a`, since the person may have been at risk from birth.
#' @param common String. Whether the processes have `"none"` of their age parameters in common, their
#'   `"shape"`, or their whole `"baseline"`.
#' @param association String. The random effects are `"shared"`, enter the clinical process times a
#'   `"loading"`, or include a separate, `"correlated"` intercept of the person for each process.
#' @return A fit, whose summary accounts for every row of the log. Coefficients are named like
#'   `routine:x` and `clinical:x`.
#' @examples
#' fit <- joint_visits(positive ~ net, ~net, malaria_sim,
#'   index = c("id", "age"), unscheduled = clinical, episode = 35 / 365, random = ~ 1 | id
#' )
#' summary(fit)
#' @export
joint_visits <- function(
  formula,
  clinical = ~1,
  data,
  index,
  unscheduled,
  episode,
  baseline = "gompertz",
  random = NULL,
  censoring = "none",
  ...,
  first_event = FALSE,
  common = c("none", "shape", "baseline"),
  association = c("shared", "loading", "correlated"),
  fixed = NULL,
  equal = NULL,
  method = "ml",
  priors = NULL,
  control = fit_control(),
  exit = NULL
) {
  check_no_dots(...)
  if (missing(data)) {
    abort("`data` is missing.", "It is the third argument, after `clinical`.")
  }
  data <- model_data(data)
  call <- match.call()
  arguments <- list(
    formula = formula,
    clinical = one_sided(clinical, "clinical"),
    data = data,
    index = check_index(index, "age"),
    unscheduled = column_argument(rlang::enquo(unscheduled), data, "unscheduled"),
    episode = check_episode(episode),
    baseline = baseline,
    random = random,
    censoring = check_choice(censoring, "censoring", censoring_situations),
    first_event = check_flag(first_event, "first_event"),
    common = check_choice(common, "common", c("none", "shape", "baseline")),
    association = check_choice(association, "association", c("shared", "loading", "correlated")),
    fixed = fixed,
    equal = equal,
    method = method,
    priors = priors,
    control = control,
    exit = column_argument(rlang::enquo(exit), data, "exit"),
    processes = c("routine", "clinical")
  )
  with_record(best_fit(specify_hazard("joint_visits", call, arguments)))
}
