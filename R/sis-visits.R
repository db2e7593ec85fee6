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
#' @section Visits at the same age:
#' The pure model forbids some things that real logs hold, such as two positive clinical visits on
#' one day. A person's visits at one age are therefore merged into one: a positive clinical visit if
#' there is any, or else a positive one if there is any. The summary counts the rows merged away.
#'
#' @section Where the model does not hold:
#' An infected person cannot fall ill without first clearing. Where people often do, as under intense
#' transmission, the fit explains it by very fast clearance and reinfection, and warns. The rate of
#' symptomatic infections, `P L`, is then still meaningful, but `L`, `g` and `P` are not.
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
#' @param protected Logical. Whether symptomatic infections, being treated, lead to a third state that
#'   tests negative and cannot be infected, and is left at a rate of its own (`waning`).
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
  control = fit_control()
) {
  check_no_dots(...)
  data <- as_data(data)
  models <- specify_hazard(
    "sis_visits",
    match.call(),
    list(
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
      processes = "infection"
    )
  )
  warn_about_fleeting_infections(best_fit(models))
}

warn_about_fleeting_infections <- function(fit) {
  records <- fit$sample$records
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
      paste(
        "Symptoms soon after a positive result force this, since the model has no superinfection.",
        "Consider `protected = TRUE`, an imperfect test, or a fixed clearance."
      )
    )
  }
  fit
}

# The entries of `fixed` that are not coefficients.
test_keys <- function(fit) if (!is.null(fit$layout$sis)) c("sensitivity", "specificity")

# The kinds of SIS visit: negative, positive, and the onset of symptoms.
visit_kinds <- function(visits) 1L + visits$positive + (visits$positive & visits$clinical)

read_sis_data <- function(arguments) {
  log <- log_of(arguments)
  all <- log$visits
  moment <- number_rows(all[c("subject", "age")])$group
  ranked <- order(moment, -visit_kinds(all))
  visits <- take_rows(all, ranked[!duplicated(moment[ranked])])
  merged <- nrow(all) - nrow(visits)
  if (merged > 0) {
    inform(sprintf("Merged %s into another visit of the same person at the same age.", counted(merged, "row")))
  }
  covariates <- read_covariates(hazard_formulas(arguments), arguments$data)
  complete <- rep(TRUE, nrow(visits))
  for (name in names(covariates)) {
    filled <- fill_covariate(covariates[[name]][visits$row], visits$subject)
    covariates[[name]][visits$row] <- filled$values
    carried <- sum(filled$carried & !is.na(filled$values))
    if (carried > 0) {
      inform(sprintf(
        "`%s` is missing at %s, and is carried forward (or back to a person's start).",
        name,
        counted(carried, "visit")
      ))
    }
    never <- unique(visits$subject[is.na(filled$values)])
    if (length(never)) {
      inform(sprintf(
        "Left out %s whose `%s` was never recorded: %s.",
        counted(length(never), "person", "people"),
        name,
        listed(log$ids[never])
      ))
    }
    complete <- complete & !is.na(filled$values)
  }
  visits <- take_rows(visits, which(complete))
  first <- !duplicated(visits$subject)
  if (all(first)) {
    abort("Nobody has results at two ages, so there is no time at risk.")
  }
  if (!any(visits$positive)) {
    abort("There are no infections in the data, so there is no hazard to estimate.")
  }
  counts_first <- sis_initial(arguments) != "condition"
  records <- list2DF(list(
    row = visits$row,
    process = rep(1L, nrow(visits)),
    kind = visit_kinds(visits),
    to = visits$age,
    first = first
  ))
  records[c("weight", "constant", "is_density")] <- list(1, 0, records$kind == 3 & (counts_first | !first))
  list(
    records = records,
    covariates = covariates,
    before = seq_along(first) - !first,
    rows = visits$row,
    subject = log$subject,
    ids = log$ids,
    log = list(visits = visits, coding = log$coding, visit_coding = log$visit_coding),
    coding = log$coding,
    nobs = sum(first),
    accounts = c(
      used = nrow(visits),
      "merged with another at the same age" = merged,
      "without a result" = length(log$age) - nrow(all),
      "without a covariate" = sum(!complete)
    )
  )
}

# The test's sensitivity or specificity: a number, or NA if it is estimated.
test_value <- function(arguments, key) {
  value <- arguments$fixed[[key]]
  has_prior <- is.list(arguments$priors) && !is.null(arguments$priors[[key]])
  if (length(value) == 1 && is.na(value) || (is.null(value) && has_prior)) {
    return(NA_real_)
  }
  if (has_prior) {
    abort(sprintf("The %s is fixed, and has a prior too.", key))
  }
  if (isTRUE(value == 0)) {
    abort(sprintf("The %s cannot be 0.", key))
  }
  check_number(unname(value) %||% 1, paste0("fixed$", key), 0, 1, closed = TRUE)
}

sis_initial <- function(arguments) {
  perfect <- identical(c(test_value(arguments, "sensitivity"), test_value(arguments, "specificity")), c(1, 1))
  initial <- check_choice(
    arguments$initial %||% if (perfect) "condition" else "estimate",
    "initial",
    c("condition", "stationary", "estimate")
  )
  if (initial == "condition" && !perfect) {
    abort("`initial = \"condition\"` needs a perfect test, whose first result shows the state.")
  }
  initial
}

sis_layout <- function(arguments, recipes, book) {
  columns <- lapply(c(clearance = "clearance", symptomatic = "symptomatic"), function(part) {
    book$number(paste0(part, ":", recipes[[part]]$names))
  })
  chance <- function(key, value = test_value(arguments, key)) {
    if (is.na(value)) list(parameter = book$number(paste0(key, ":(Intercept)"))) else list(value = value)
  }
  start <- sis_initial(arguments)
  list(
    columns = columns,
    waning = if (arguments$protected) book$number("waning:(Intercept)"),
    start = start,
    sensitivity = chance("sensitivity"),
    specificity = chance("specificity"),
    prevalence = if (start == "estimate") chance("initial", NA)
  )
}

# The engine's description of the SIS rates, with `designs` for clearance and symptoms.
engine_sis <- function(sis, designs) {
  predictor <- function(part) {
    list(x = designs[[part]]$x, rows = nrow(designs[[part]]$x), parameters = sis$columns[[part]])
  }
  c(sis[names(sis) != "columns"], list(clearance = predictor("clearance"), symptomatic = predictor("symptomatic")))
}

# `group` is the engine's number for each visit's person.
with_sis_visits <- function(model, records, designs, group, layout, steps = NULL) {
  order <- order(group, method = "radix")
  rows <- lapply(designs[c("infection", "clearance", "symptomatic")], function(design) design$row[order])
  model$visits <- list(
    age = records$to[order] / layout$scale,
    kind = records$kind[order],
    rows = unlist(rows, use.names = FALSE),
    first = cumsum(c(1L, tabulate(group)))
  )
  model$sis <- c(engine_sis(layout$sis, designs), list(steps = steps %||% 1))
  model
}

# Rough rates to start from, from what follows each kind of visit.
sis_rates <- function(model) {
  visits <- model$visits
  later <- setdiff(seq_along(visits$age), visits$first)
  gap <- visits$age[later] - visits$age[later - 1]
  was_positive <- visits$kind[later - 1] > 1
  kind <- visits$kind[later]
  list(
    infection = (sum(kind == 3 | (kind == 2 & !was_positive)) + 0.5) / sum(gap) * 1.5,
    clearance = -log((sum(was_positive & kind == 2) + 0.5) / (sum(was_positive) + 1)) /
      mean(c(gap[was_positive], mean(gap))),
    symptomatic = (sum(kind == 3) + 0.5) / (sum(kind == 3) + 2 * sum(kind == 2) + 1),
    prevalence = (sum(visits$kind == 2) + 0.5) / (length(kind) + 1)
  )
}

sis_start <- function(centre, fit) {
  sis <- fit$layout$sis
  rates <- sis_rates(fit$model)
  centre[c(sis$columns$clearance[1], sis$waning)] <- log(rates$clearance)
  centre[c(sis$columns$symptomatic[1], sis$prevalence$parameter)] <- stats::qlogis(c(
    rates$symptomatic,
    if (!is.null(sis$prevalence)) min(0.9, rates$prevalence)
  ))
  centre[c(sis$sensitivity$parameter, sis$specificity$parameter)] <- 3
  centre
}
