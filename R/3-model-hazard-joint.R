# The data of `joint_visits()`.

#' @export
read_observations.epilatent_joint_visits <- function(fit) {
  arguments <- fit$arguments
  log <- log_of(arguments)
  refuse_rows(
    seq_along(log$age) %in% log$visits$row[log$visits$positive] & log$age == 0,
    "A result is positive at age 0, before any time at risk"
  )
  found <- find_spells(log, arguments$episode, arguments$censoring)
  formulas <- hazard_formulas(arguments)
  covariates <- hazard_covariates(arguments)
  rows <- log$visits$row
  for (name in names(covariates)) {
    constant <- if (anyNA(covariates[[name]])) {
      shared_value(covariates[[name]][rows], log$visits$person, length(log$ids))
    }
    if (!is.null(constant)) covariates[[name]][rows] <- constant[log$visits$person]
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
    inform(sprintf("Left out %s and %s that lack a covariate.", how_many(lost[1], "visit"), how_many(lost[2], "spell")))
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
  announce_open_ends(log$visits, log$exit)
  use <- factor(found$use, c(levels(found$use), "no covariate"))
  use[setdiff(found$visits$row, visits$row)] <- "no covariate"
  list(
    records = joint_records(visits, spells, arguments$first_event),
    covariates = covariates,
    rows = rows,
    row_age = log$age,
    person = log$person,
    ids = log$ids,
    log = without_nulls(log[c("visits", "exit", "coding", "visit_coding")]),
    coding = log$coding,
    current_status = "routine",
    nobs = length(unique(visits$person)),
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

#' @export
own_layout.epilatent_joint_visits <- function(fit, observations, recipes, book) {
  list(negative_share = book$number("pi0:(Intercept)"))
}
