#' Force of infection and prevalence by age
#'
#' For current status, with prevalence `i` averaged over the random effects, the force of infection
#' is `(i' + clearance * i) / (1 - i)`. For event ages, and in [sis_visits()], it is the hazard
#' averaged over the random effects: over everyone, or with `entry`, over those still uninfected
#' since that age. With `reversion` it is the hazard averaged over everyone. In a joint model the clinical process gives
#' the rate of symptomatic infections.
#'
#' A [clock][formula_terms] in `newdata`, such as the year, holds its value at each of the ages: `predict()` then gives
#' what a survey in that year would find. Without `newdata`, the force of infection is shown over the years at risk, and
#' prevalence at the surveys.
#'
#' `predict()` gives the prevalence by age, among people who are uninfected at birth or at `entry`. For
#' event ages that is the share who have had the event, and in a joint model it is that of routine visits.
#' In [sis_visits()] with `treated`, it is the prevalence just before a routine visit, among people who are visited
#' as often and treated as readily as those in the data.
#' `augment()` adds it, at each row's age and covariates, to the data. With an imperfect binary test it adds the share
#' of positive results.
#'
#' `mean_duration()` gives the mean length of an untreated infection in [sis_visits()], or with `reversion` the mean
#' time for which someone stays seropositive.
#'
#' @inheritParams estimates
#' @param object,x A fit of a hazard model.
#' @param age Numbers, or `NULL` for the column of ages in `newdata` or else a grid over the data's ages.
#' @param clearance Number, or a function of age. The rate at which infections clear, for current status.
#' @param newdata Data frame of covariates, or `NULL` for the combinations in the data of factors and
#'   of numbers with at most four values, and the mean of other numbers, by weights and counts.
#' @param entry Number or `NULL`. An age at which people are known to be uninfected. If the fit has
#'   entries, in `Surv()` too, prevalence and the force of infection of current status count by default from that
#'   column of `newdata`, or else from the entry that everyone shares, and are 0 before it. If entries differ, event
#'   ages count from birth. For current status each of up to four is shown; among more, prevalence is averaged over
#'   them, and the force of infection is that from the earliest.
#' @param process String or `NULL` for both. In a joint model, `"routine"` or `"clinical"`.
#' @param effects String. Whether to `"average"` over random effects, or set them to `"zero"`.
#' @param apparent Flag. Whether to give the share of positive results, errors included, in place of the true share. A
#'   `measured()` result is positive beyond its best cut-off.
#' @return A data frame keyed by `age` and the covariates, and for joint models by `process` and
#'   `measure`. See [estimates].
#' @examples
#' fit <- infection_hazard(positive ~ 1, subset(malaria_sim, clinical == 0),
#'   age = age, random = ~ 1 | id
#' )
#' force_of_infection(fit, age = c(2, 5, 8), clearance = function(age) ifelse(age < 5, 3, 4))
#' predict(fit, age = c(2, 5, 8))
#' @export
force_of_infection <- function(
  fit,
  age = NULL,
  clearance = 0,
  newdata = NULL,
  ...,
  entry = NULL,
  effects = c("average", "zero"),
  process = NULL,
  level = 0.95,
  vcov = NULL,
  interval = NULL,
  point = NULL
) {
  check_no_dots(...)
  fit <- as_fit(fit, "hazard")
  if (missing(clearance) && "routine" %in% names(fit$layout$processes) && !identical(process, "clinical")) {
    inform(
      "Without `clearance`, infections are taken never to clear, which understates the routine force of infection.",
      "Give its rate per unit of age, or estimate it with `sis_visits()`."
    )
  }
  found <- estimate_tables(
    fit,
    force_tables(fit, age, clearance, newdata, entry, effects, process),
    uncertainty(fit, level, vcov, interval, point)
  )
  negative <- which(found$estimate < 0)
  if (length(negative)) {
    warn(
      sprintf(
        "The implied force of infection is negative at age %s, where prevalence falls faster than clearance explains.",
        listed(signif(found$age[negative], 3))
      ),
      "Give a higher `clearance`, or try another baseline."
    )
  }
  found
}

read_clearance <- function(clearance, age) {
  values <- if (is.function(clearance)) {
    vapply(age, function(age) as.numeric(clearance(age))[1], 0)
  } else {
    check_number(clearance, "clearance", 0, closed = TRUE)
  }
  check_number(values, "clearance", 0, several = TRUE, closed = TRUE)
}

force_tables <- function(fit, age = NULL, clearance = 0, newdata = NULL, entry = NULL, effects = NULL, process = NULL) {
  processes <- fit$layout$processes
  if (!is.null(process)) {
    processes <- processes[check_choice(process, "process", names(processes))]
  }
  entry <- check_entry(entry)
  status <- vapply(processes, `[[`, NA, "status") & is.null(fit$layout$recipes$reversion)
  if (!any(status) && (is.function(clearance) || any(clearance != 0))) {
    abort("`clearance` is for current status without `reversion`; this model gives the hazard itself.")
  }
  if (!is.null(entry) && identical(names(processes), "routine")) {
    abort("`entry` is for the clinical process; routine results count from birth.")
  }
  tables <- lapply(names(processes), function(process) {
    force_table(fit, process, age, clearance, newdata, if (process != "routine") entry, effects)
  })
  # A covariate of only one process is NA in the other's rows.
  columns <- do.call(c, lapply(tables, function(table) as.list(table$keys)))
  columns <- columns[!duplicated(names(columns))]
  lapply(tables, function(table) {
    table$keys <- replace_columns(
      table$keys,
      Map(function(x, name) table$keys[[name]] %||% x[rep(NA_integer_, nrow(table$keys))], columns, names(columns))
    )
    table
  })
}

force_table <- function(fit, process, age, clearance, newdata, entry, effects) {
  reverts <- !is.null(fit$layout$recipes$reversion)
  status <- fit$layout$processes[[process]]$status && !reverts
  points <- hazard_points(fit, process, age, newdata, entry, own_entries = if (status) min, by_period = TRUE)
  quantity <- if (status) {
    implied_force(fit, process, points, effects, clearance)
  } else {
    curve_quantity(fit, process, points, if (is.null(entry) || reverts) "mean" else "survivors", effects)
  }
  measure <- if (process == "clinical") "rate of symptomatic infections" else "force of infection"
  keys <- cross(points$keys, if (length(fit$layout$processes) > 1) list(process = process, measure = measure))
  values <- quantity_values(fit, quantity, cbind(fit$result$theta))[, 1]
  if (any(keys$age == 0 & abs(values) * fit$layout$scale > 1e6)) {
    abort("Under this baseline the force of infection is infinite at age 0.")
  }
  signed <- !is.na(values) & values <= 0
  new_table(quantity, keys, ifelse(signed, "identity", "log"), unit = pmax(1 / fit$layout$scale, abs(values) * signed))
}

implied_force <- function(fit, process, points, effects, clearance) {
  if (any(uses_age(fit, joint_recipe(fit, c(process, "slopes"))))) {
    abort(
      "The force of infection needs the slope of prevalence by age, which terms in the age would change.",
      "Leave the age to the baseline, `piecewise()` or `spline()`."
    )
  }
  curve_quantity(fit, process, points, "implied", effects, read_clearance(clearance, points$keys$age))
}

prevalence_table <- function(fit, age = NULL, newdata = NULL, entry = NULL, effects = NULL, paired = FALSE) {
  process <- names(fit$layout$processes)[1]
  sis <- fit$layout$sis
  spread <- function(entries) stats::quantile(entries, stats::ppoints(40), names = FALSE)
  points <- hazard_points(
    fit,
    c(process, names(own_parts(fit$layout)$columns)),
    age,
    newdata,
    entry,
    paired,
    own_entries = spread
  )
  quantity <- curve_quantity(fit, process, points, "prevalence", effects)
  if (!is.null(sis)) {
    quantity[c("kind", "treating", "sis")] <- list(
      "sis_prevalence",
      treated_shares(fit),
      engine_sis(sis, sapply(names(sis$columns), design_at, fit = fit, frame = points$frame, simplify = FALSE))
    )
  }
  new_table(quantity, points$keys, "logit")
}

#' @rdname force_of_infection
#' @export
predict.epilatent_hazard <- function(
  object,
  newdata = NULL,
  age = NULL,
  ...,
  entry = NULL,
  effects = c("average", "zero"),
  level = 0.95,
  vcov = NULL,
  interval = NULL,
  point = NULL,
  apparent = FALSE
) {
  check_no_dots(...)
  fit <- as_fit(object)
  table <- prevalence_table(fit, age, newdata, check_entry(entry), effects)
  if (check_flag(apparent, "apparent")) {
    if (fit$fitter != "infection_hazard") {
      abort("`apparent` is for `infection_hazard()`.")
    }
    table$quantity <- as_apparent(table$quantity, fit)
  }
  estimate_tables(fit, list(table), uncertainty(fit, level, vcov, interval, point))
}

#' @rdname force_of_infection
#' @export
augment.epilatent_hazard <- function(x, ...) {
  check_no_dots(...)
  fit <- as_fit(x)
  observations <- fit$observations
  fitted <- rep(NA_real_, nrow(fit$arguments$data))
  if (!is.null(fit$layout$serology)) {
    fitted[observations$rows] <- rowMeans(own_shares(fit, typical_parameters(fit, 50)))
    return(replace(fit$arguments$data, ".fitted", list(fitted)))
  }
  outcomes <- observations$outcomes
  age <- observations$log$visits$age %||% outcomes$age %||% last_ages(outcomes)
  rows <- cbind(take_rows(observations$covariates, observations$rows), .row = observations$rows)
  known <- which(stats::complete.cases(rows))
  table <- prevalence_table(fit, age[known], take_rows(rows, known), outcomes$entry[known] %||% 0, paired = TRUE)
  fitted[observations$rows[known]] <- rowMeans(quantity_values(fit, table$quantity, typical_parameters(fit, 50)))
  replace(fit$arguments$data, ".fitted", list(fitted))
}

#' @rdname force_of_infection
#' @export
mean_duration <- function(fit, newdata = NULL, ..., level = 0.95, vcov = NULL, interval = NULL, point = NULL) {
  check_no_dots(...)
  fit <- as_fit(fit)
  part <- intersect(c("clearance", "reversion"), names(fit$layout$recipes))
  if (!length(part)) {
    abort("This needs a fit from `sis_visits()`, or from `infection_hazard()` with `reversion`.")
  }
  estimate_tables(fit, list(part_table(fit, part, newdata)), uncertainty(fit, level, vcov, interval, point))
}
