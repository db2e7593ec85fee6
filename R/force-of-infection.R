#' Force of infection and prevalence by age
#'
#' For current status, with prevalence `i` averaged over the random effects, the force of infection
#' is `(i' + clearance * i) / (1 - i)`. For event ages, and in [sis_visits()], it is the hazard
#' averaged over the random effects: over everyone, or with `entry`, over those still uninfected
#' since that age. In a joint model the clinical process gives the rate of symptomatic infections.
#'
#' `predict()` gives the prevalence by age, among people who are uninfected at birth or at `entry`. For
#' event ages that is the share who have had the event, and in a joint model it is that of routine visits.
#' `augment()` adds it, at each row's age and covariates, to the data.
#'
#' `mean_duration()` gives the mean length of an untreated infection in [sis_visits()].
#'
#' @inheritParams estimates
#' @param object,x A fit of a hazard model.
#' @param age Numbers, or `NULL` for the column of ages in `newdata` or else a grid over the data's ages.
#' @param clearance Number, or a function of age. The rate at which infections clear, for current status.
#' @param newdata Data frame of covariates, or `NULL` for the combinations in the data of factors and
#'   of numbers with at most four values, and the mean of other numbers.
#' @param entry Number or `NULL`. An age at which people are known to be uninfected.
#' @param process String or `NULL` for both. In a joint model, `"routine"` or `"clinical"`.
#' @param effects String. Whether to `"average"` over random effects, or set them to `"zero"`.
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
  if (missing(clearance) && fit$fitter == "joint_visits" && !identical(process, "clinical")) {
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
  status <- vapply(processes, `[[`, NA, "status")
  if (!any(status) && (is.function(clearance) || any(clearance != 0))) {
    abort("`clearance` is for current status; this model gives the hazard itself.")
  }
  if (!is.null(entry) && all(status)) {
    abort("`entry` is for event ages and the SIS model, not for current status.")
  }
  tables <- lapply(names(processes), function(process) {
    points <- hazard_points(fit, process, age, newdata)
    quantity <- if (status[[process]]) {
      implied_force(fit, process, points, effects, clearance)
    } else {
      curve_quantity(fit, process, points, if (is.null(entry)) "mean" else "survivors", entry, effects)
    }
    measure <- if (process == "clinical") "rate of symptomatic infections" else "force of infection"
    keys <- if (fit$fitter == "joint_visits") {
      cross(points$keys, list(process = process, measure = measure))
    } else {
      points$keys
    }
    values <- quantity_values(fit, quantity, cbind(fit$result$theta))[, 1]
    if (any(keys$age == 0 & abs(values) * fit$layout$scale > 1e6)) {
      abort("Under this baseline the force of infection is infinite at age 0.")
    }
    signed <- !is.na(values) & values <= 0
    new_table(
      quantity,
      keys,
      ifelse(signed, "identity", "log"),
      unit = pmax(1 / fit$layout$scale, abs(values) * signed)
    )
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

implied_force <- function(fit, process, points, effects, clearance) {
  if (any(uses_age(fit, joint_recipe(fit, c(process, "slopes"))))) {
    abort(
      "The force of infection needs the slope of prevalence by age, which terms in the age would change.",
      "Leave the age to the baseline."
    )
  }
  curve_quantity(fit, process, points, "implied", NULL, effects, read_clearance(clearance, points$keys$age))
}

prevalence_table <- function(fit, age = NULL, newdata = NULL, entry = NULL, effects = NULL, paired = FALSE) {
  process <- names(fit$layout$processes)[1]
  sis <- fit$layout$sis
  points <- hazard_points(fit, c(process, names(sis$columns)), age, newdata, paired)
  quantity <- curve_quantity(fit, process, points, "prevalence", check_entry(entry), effects)
  if (!is.null(sis)) {
    quantity[c("kind", "sis")] <- list(
      "sis_prevalence",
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
  point = NULL
) {
  check_no_dots(...)
  fit <- as_fit(object)
  estimate_tables(
    fit,
    list(prevalence_table(fit, age, newdata, entry, effects)),
    uncertainty(fit, level, vcov, interval, point)
  )
}

#' @rdname force_of_infection
#' @export
augment.epilatent_hazard <- function(x, ...) {
  check_no_dots(...)
  fit <- as_fit(x)
  observations <- fit$observations
  outcomes <- observations$outcomes
  age <- observations$log$visits$age %||%
    outcomes$age %||%
    ifelse(is.finite(outcomes$upper), outcomes$upper, outcomes$lower)
  rows <- cbind(take_rows(observations$covariates, observations$rows), .row = observations$rows)
  known <- which(stats::complete.cases(rows))
  table <- prevalence_table(fit, age[known], take_rows(rows, known), paired = TRUE)
  table$quantity$entries <- (outcomes$entry %||% numeric(nrow(rows)))[known] / fit$layout$scale
  fitted <- rowMeans(quantity_values(fit, table$quantity, typical_parameters(fit, 50)))
  replace(
    fit$arguments$data,
    ".fitted",
    list(replace(rep(NA_real_, nrow(fit$arguments$data)), observations$rows[known], fitted))
  )
}

#' @rdname force_of_infection
#' @export
mean_duration <- function(fit, newdata = NULL, ..., level = 0.95, vcov = NULL, interval = NULL, point = NULL) {
  check_no_dots(...)
  fit <- as_sis(fit)
  estimate_tables(fit, list(sis_table(fit, "clearance", newdata)), uncertainty(fit, level, vcov, interval, point))
}

as_sis <- function(fit) {
  if (is.null(as_fit(fit)$layout$sis)) {
    abort("This needs a fit from `sis_visits()`.")
  }
  fit
}
