# The formulas and choices in the arguments of a hazard model.

# The engine measures age in units of the mean age. `level_by` says what a change of unit moves the
# intercept by: its logarithm ("one"), that times the shape, or nothing. The shape is in units of age to `shape_unit`.
# The level of a baseline that is `log_linear` in age is that at birth, which can be far from the data.
baselines <- list(
  exponential = list(level_by = "one"),
  weibull = list(level_by = "shape", shape_unit = 0, link = "positive", start = 1),
  gompertz = list(level_by = "one", shape_unit = -1, link = "free", start = 0, log_linear = TRUE),
  loglogistic = list(level_by = "shape", shape_unit = 0, link = "positive", start = 1, intercept_inside = TRUE),
  fractional = list(level_by = "none", shape_unit = 1, link = "negative", start = -0.5)
)

# A list of the models to fit, each as a baseline for every process.
read_baselines <- function(baseline, processes) {
  if (!is.character(baseline) || !length(baseline)) {
    abort("`baseline` must name one or more baselines.")
  }
  for (name in baseline) {
    check_choice(name, "baseline", names(baselines))
  }
  if (length(processes) > 1 && !is.null(names(baseline))) {
    if (!setequal(names(baseline), processes)) {
      abort(sprintf("A named `baseline` must give one for each of %s.", toString(code(processes))))
    }
    return(stats::setNames(list(baseline[processes]), paste(baseline[processes], collapse = " and ")))
  }
  lapply(stats::setNames(nm = unique(baseline)), function(name) {
    stats::setNames(rep(name, length(processes)), processes)
  })
}

# The `random` formula as the formula of the `slopes` and the `columns` of the groups, outermost first.
read_random <- function(random, data) {
  if (is.null(random)) {
    return(NULL)
  }
  side <- one_sided(random, "random")[[2]]
  if (rlang::is_call(side, "(")) {
    side <- side[[2]]
  }
  groups <- if (rlang::is_call(side, c("|", "||"))) {
    if (rlang::is_call(side[[3]], "/")) as.list(side[[3]])[-1] else list(side[[3]])
  }
  if (!length(groups) || any(vapply(groups, rlang::is_call, NA, c("/", "+", ":", "|")))) {
    abort("`random` must be like `~ 1 | id`, `~ 1 | household/id` or `~ 1 + x | id`.")
  }
  as_formula <- function(x) portable(side_formula(x, random, "random"), data)
  list(
    slopes = as_formula(side[[2]]),
    columns = stats::setNames(lapply(groups, as_formula), vapply(groups, column_label, ""))
  )
}

# The formula of each part that has covariates.
hazard_formulas <- function(arguments) {
  main <- side_formula(arguments$formula[[3]], arguments$formula, "formula")
  formulas <- c(
    stats::setNames(list(main), arguments$processes[1]),
    arguments[c("clinical", "clearance", "symptomatic")],
    list(slopes = read_random(arguments$random, arguments$data)$slopes)
  )
  without_nulls(formulas)
}
