# A population that is treated as the people in a fit were.
#
# Treatment follows results, so it cannot be applied at the rows where it was given: those are where people were
# infected. Instead every visit treats the share of each state that visits like it did, given the data.

# The fit's model with a pattern for each `stratum` of its steps, and for whether they were `treated`.
treating_model <- function(fit, stratum) {
  model <- fit$unheld %||% fit$model
  panel <- model$panel
  patterns <- number_rows(list(panel$step_pattern, stratum, fit$visits$treated))
  old <- panel$step_pattern[patterns$first]
  model$panel[c("step_pattern", "pattern_setting", "results")] <- list(
    patterns$group,
    panel$pattern_setting[old],
    lapply(panel$results, `[`, old)
  )
  c(model, list(stratum = stratum[patterns$first], treated = fit$visits$treated[patterns$first]))
}

# The `steps` of a population of the fit's own people, with treatment in their `panel`, and the engine's description of
# it as `treating`. They are the fit's steps, or those of `with_report_steps()`.
with_treatment <- function(steps, fit, keys) {
  visits <- fit$visits
  strata <- treatment_strata(visits, unname(as.list(keys)))
  scheduled <- strata$own * !arrivals(visits)
  treated <- scheduled[previous_steps(visits)]
  clinic <- strata$clinic
  if (!is.null(steps$source)) {
    # A visit's treatment comes after any report at its time.
    before <- pmax(1L, seq_along(steps$source) - 1L)
    treated <- (scheduled[steps$source] * steps$at_visit)[before] * (steps$time > steps$time[before])
    clinic <- clinic[steps$ahead]
  }
  steps$panel <- with_care(steps$panel, treated, clinic = clinic %||% 0L)
  c(steps, list(treating = treating_model(fit, strata$own)))
}

announce_untreated <- function(fit) {
  if (!is.null(fit$visits$treated)) {
    inform("People in `newdata` are never treated, so this is the course of infection without treatment.")
  }
}
