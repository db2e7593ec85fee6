#' Simulate a cohort with routine and clinical visits
#'
#' Simulates the process of [sis_visits()] from parameters alone, for planning a study or testing a
#' method. The defaults are those of the simulation in Mugenyi et al., in days. The rate of infection
#' of a person is `baseline * ratio * exp(u)`, with `u` normal of mean 0, so its mean over people is
#' `exp((variance + household_variance) / 2)` times that at `u = 0`.
#'
#' @param people Integer, or a data frame with a row for each person, whose columns the result keeps.
#'   A column `household` groups them.
#' @param visits Numbers. The times of the routine visits since entry.
#' @param infection Number. `exp(intercept)` of the baseline; for the exponential, the rate of infection.
#' @param clearance Rate of clearance. This and the next four may be one number, one for each person,
#'   or a one-sided formula in the columns of `people`.
#' @param symptomatic Share of infections with symptoms, which are seen at onset.
#' @param ratio Ratio by which the rate of infection is multiplied.
#' @param entry Age at the first visit.
#' @param other_illness Rate of clinical visits for other reasons. Such a visit by someone who tests
#'   positive is recorded as routine.
#' @param baseline,shape String and number. See [infection_hazard()].
#' @param variance,household_variance Numbers. Variances of the normal effects of person and household.
#' @param sensitivity,specificity Numbers. Of the test at visits other than an onset.
#' @param protection Number or `NULL`. The mean time for which treatment of a symptomatic infection protects.
#' @param initial String. At entry everyone is `"susceptible"`, or in the `"stationary"` balance of their rates.
#' @param seed Integer or `NULL`. A seed that leaves R's own generator alone.
#' @param superinfection Number. The rate of illness in the infected over that in the susceptible.
#' @param treated Numbers named `clinical` and `routine`, or `NULL`. The shares of positive visits of each kind that are
#'   treated. By default, symptomatic infections are treated if there is `protection`.
#' @param exit The time since entry at which follow-up ends, as for `clearance`; `NULL` for the last routine visit.
#' @inheritParams estimates
#' @return A data frame of simulated visits: `id`, `age`, whether the visit is `clinical`, whether it is
#'   `positive`, and the true `.state` after it. It has whether it is `treated`, and the age at `exit`, if those are
#'   given.
#' @examples
#' cohort <- simulate_visits(200, symptomatic = 0.4, seed = 1)
#' fit <- sis_visits(positive ~ 1, cohort, c("id", "age"), unscheduled = clinical, random = ~ 1 | id)
#' force_of_infection(fit, age = 365)
#' @export
simulate_visits <- function(
  people = 1000,
  visits = seq(0, 1800, 90),
  infection = exp(-5.9),
  clearance = 0.02,
  symptomatic = 0.6,
  ...,
  ratio = 1,
  entry = 0,
  other_illness = 0,
  baseline = "exponential",
  shape = NULL,
  variance = 0.25,
  household_variance = 0,
  sensitivity = 1,
  specificity = 1,
  protection = NULL,
  initial = c("susceptible", "stationary"),
  seed = NULL,
  superinfection = 0,
  treated = NULL,
  exit = NULL
) {
  check_no_dots(...)
  people <- if (is.data.frame(people)) {
    as_data(people, "people")
  } else {
    list2DF(nrow = check_count(people, "people", most = 1e7))
  }
  people$id <- people[["id"]] %||% seq_len(nrow(people))
  refuse_rows(duplicated(people$id), "An `id` is repeated in `people`")
  if (missing(entry) && "age" %in% names(people)) {
    abort(
      "`people` has a column `age`, which the ages at the visits replace.",
      "For ages at entry, add `entry = ~ age`."
    )
  }
  each <- function(x, name, ...) {
    x <- check_number(
      if (inherits(x, "formula")) evaluate_in(x, people, name) else x,
      name,
      0,
      ...,
      several = TRUE,
      closed = TRUE
    )
    if (!length(x) %in% c(1, nrow(people))) {
      abort(sprintf("`%s` must have one value, or one for each person.", name))
    }
    rep_len(x, nrow(people))
  }
  one <- function(x, name, ...) check_number(x, name, 0, ..., closed = TRUE)
  if (one(household_variance, "household_variance") > 0 && is.null(people[["household"]])) {
    abort("`household_variance` needs a column `household` in `people`.")
  }
  design <- list(
    visits = sort(unique(one(visits, "visits", several = TRUE))),
    entry = each(entry, "entry"),
    other_illness = each(other_illness, "other_illness"),
    spread = sqrt(c(one(variance, "variance"), household_variance)),
    accuracy = c(one(sensitivity, "sensitivity", 1), one(specificity, "specificity", 1)),
    treated = treated_by_kind(treated),
    exit = if (!is.null(exit)) each(exit, "exit"),
    stationary = check_choice(initial, "initial", c("susceptible", "stationary")) == "stationary"
  )
  rates <- list(
    baseline = given_baseline(baseline, infection, shape),
    ratio = each(ratio, "ratio"),
    clearance = each(clearance, "clearance"),
    symptomatic = each(symptomatic, "symptomatic", 1),
    waning = if (!is.null(protection)) 1 / check_number(protection, "protection", 0),
    superinfection = one(superinfection, "superinfection"),
    treated = design$treated[["clinical"]] %||% as.numeric(!is.null(protection)),
    protects = !is.null(protection) && is.null(treated)
  )
  with_seed(engine_seed(check_seed(seed)), simulate_cohort(people, design, rates))
}

treated_by_kind <- function(treated) {
  if (!is.null(treated)) {
    check_number(
      check_names(treated, "treated", c("clinical", "routine")),
      "treated",
      0,
      1,
      several = TRUE,
      closed = TRUE
    )
    replace(c(clinical = 0, routine = 0), names(treated), treated)
  }
}

# The visits of `n` people other than onsets, in order: the `person`, the time `since` entry, and the `kind`, which is
# 1 for routine, 2 for another illness and 3 for the exit.
planned_visits <- function(n, design) {
  start <- min(design$visits)
  end <- design$exit %||% rep(max(design$visits), n)
  if (any(end < start)) {
    abort("`exit` cannot come before the first of `visits`.")
  }
  ill <- rep(seq_len(n), stats::rpois(n, design$other_illness * (end - start)))
  leaving <- which(!end %in% design$visits)
  visits <- list2DF(list(
    person = c(rep(seq_len(n), each = length(design$visits)), ill, leaving),
    since = c(rep(design$visits, n), stats::runif(length(ill), start, end[ill]), end[leaving]),
    kind = rep(1:3, c(n * length(design$visits), length(ill), length(leaving)))
  ))
  order <- order(visits$person, visits$since)
  take_rows(visits, order[(visits$since <= end[visits$person])[order]])
}

given_baseline <- function(name, infection, shape) {
  link <- baselines[[check_choice(name, "baseline", names(baselines))]]$link
  if (is.null(link) && !is.null(shape)) {
    abort("The exponential baseline has no `shape`.")
  }
  shape <- if (is.null(link)) {
    0
  } else {
    check_number(shape, "shape", if (link == "positive") 0 else -Inf, if (link == "negative") 0 else Inf)
  }
  list(name = name, level = log(check_number(infection, "infection", 0)), shape = shape, scale = 1)
}

simulate_cohort <- function(people, design, rates) {
  n <- nrow(people)
  household <- match(people[["household"]] %||% rep(1, n), people[["household"]] %||% 1)
  rates$ratio <- rates$ratio *
    exp(stats::rnorm(n, 0, design$spread[1]) + stats::rnorm(n, 0, design$spread[2])[household])
  visits <- planned_visits(n, design)
  age <- design$entry[visits$person] + visits$since
  start <- if (design$stationary) stationary_states(rates, seq_len(n), design$entry + design$visits[1]) else rep(1, n)
  per_visit <- c("ratio", "clearance", "symptomatic")
  path <- simulate_sis(
    visits$person,
    age,
    replace(rates, per_visit, lapply(rates[per_visit], `[`, visits$person)),
    start,
    function(which, state) stats::runif(length(which)) < ifelse(state == 2, design$accuracy[1], 1 - design$accuracy[2]),
    if (!is.null(design$treated)) {
      function(which, positive) positive & stats::runif(length(which)) < design$treated[["routine"]]
    }
  )
  person <- c(visits$person, visits$person[path$before])
  kind <- c(visits$kind, integer(length(path$onset)))
  cohort <- take_rows(people, person)
  cohort[c("age", "clinical", "positive")] <- list(
    c(age, path$onset),
    as.integer(kind == 0 | (kind == 2 & !path$positive)),
    as.integer(path$positive)
  )
  if (!is.null(design$treated)) {
    cohort$treated <- as.integer(path$treated)
  }
  if (!is.null(design$exit)) {
    cohort$exit <- (design$entry + design$exit)[person]
  }
  cohort$.state <- path$state
  order <- order(person, cohort$age)
  take_rows(cohort, order[kind[order] != 3])
}
