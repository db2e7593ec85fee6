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
  control = fit_control()
) {
  check_no_dots(...)
  if (missing(data)) {
    abort("`data` is missing.", "It is the third argument, after `clinical`.")
  }
  data <- as_data(data)
  models <- specify_hazard(
    "joint_visits",
    match.call(),
    list(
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
      processes = c("routine", "clinical")
    )
  )
  best_fit(models)
}

log_of <- function(arguments) {
  result <- rlang::new_formula(NULL, arguments$formula[[2]], environment(arguments$formula))
  read_log(arguments$data, arguments$index, result, arguments$unscheduled)
}

read_joint_data <- function(arguments) {
  log <- log_of(arguments)
  refuse_rows(
    seq_along(log$age) %in% log$visits$row[log$visits$positive] & log$age == 0,
    "A result is positive at age 0, before any time at risk"
  )
  found <- find_spells(log, arguments$episode, arguments$censoring)
  formulas <- hazard_formulas(arguments)
  covariates <- read_covariates(formulas, arguments$data)
  rows <- log$visits$row
  for (name in names(covariates)) {
    constant <- if (anyNA(covariates[[name]])) {
      shared_value(covariates[[name]][rows], log$visits$subject, length(log$ids))
    }
    if (!is.null(constant)) covariates[[name]][rows] <- constant[log$visits$subject]
  }
  known <- function(parts) {
    stats::complete.cases(cbind(covariates[intersect(unlist(lapply(formulas[parts], all.vars)), names(covariates))], 0))
  }
  visits <- take_rows(
    found$visits,
    which(ifelse(
      found$visits$clinical,
      known("slopes")[found$visits$row],
      known(c("routine", "slopes"))[found$visits$row]
    ))
  )
  spells <- take_rows(found$spells, which(known(c("clinical", "slopes"))[found$spells$row]))
  lost <- c(nrow(found$visits) - nrow(visits), nrow(found$spells) - nrow(spells))
  if (any(lost > 0)) {
    inform(sprintf("Left out %s and %s that lack a covariate.", counted(lost[1], "visit"), counted(lost[2], "spell")))
  }
  if (!any(visits$positive & !visits$clinical)) {
    abort("No routine visit is positive, so there is no routine process to estimate.", "Try `sis_visits()`.")
  }
  if (!any(spells$event)) {
    abort(
      "No spell at risk ends in a positive clinical visit.",
      "Check `unscheduled`, or fit the routine visits with `infection_hazard()`."
    )
  }
  if (arguments$first_event && !any(spells$first & spells$event)) {
    inform("No spell from enrolment ends in an event, so `first_event` changes nothing.")
  }
  use <- factor(found$use, c(levels(found$use), "no covariate"))
  use[setdiff(found$visits$row, visits$row)] <- "no covariate"
  list(
    records = joint_records(visits, spells, arguments$first_event),
    covariates = covariates,
    rows = rows,
    subject = log$subject,
    ids = log$ids,
    log = log[c("visits", "coding", "visit_coding")],
    coding = log$coding,
    current_status = "routine",
    nobs = length(unique(visits$subject)),
    accounts = stats::setNames(tabulate(use, nlevels(use)), joint_uses),
    spells = c(spells = nrow(spells), events = sum(spells$event))
  )
}

joint_uses <- c(
  "routine, used",
  "clinical, used",
  "clinical positive without a spell",
  "dropped as a repeat",
  "without a result",
  "without a covariate"
)

joint_records <- function(visits, spells, first_event) {
  routine <- take_rows(visits, which(!visits$clinical))
  counted <- function(kind, which) new_records(visits$row[visits$clinical & which], kind, 0, 0, process = 2L)
  # S(t | a) - S(a + t | 0) is S(t | a) times the chance of an event between birth and a.
  since_birth <- first_event & spells$first & spells$event & spells$entry > 0
  early <- take_rows(spells, which(since_birth))
  spells <- take_rows(spells, which(!since_birth))
  stack_records(
    status_records(routine$row, 0, routine$age, as.numeric(routine$positive), as.numeric(!routine$positive)),
    event_records(spells$row, spells$entry, spells$lower, spells$upper, 2L),
    new_records(early$row, "survived", early$entry, early$upper, process = 2L),
    new_records(early$row, "within", 0, early$entry, process = 2L),
    counted("positive", visits$positive),
    counted("negative", !visits$positive)
  )
}
