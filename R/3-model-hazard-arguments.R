# The formulas and choices in the arguments of a hazard model.

# The engine measures age in units of the mean age. `level_by` says what a change of unit moves the
# intercept by: its logarithm ("one"), that times the shape, or nothing. The shape is in units of age to `shape_unit`.
# The level of a baseline that is `log_linear` in age is that at birth, which can be far from the data.
# One that `rises` never has a free shape.
baselines <- list(
  exponential = list(level_by = "one"),
  weibull = list(level_by = "shape", shape_unit = 0, link = "positive", start = 1),
  gompertz = list(level_by = "one", shape_unit = -1, link = "free", start = 0, log_linear = TRUE),
  loglogistic = list(level_by = "shape", shape_unit = 0, link = "positive", start = 1, intercept_inside = TRUE),
  fractional = list(level_by = "none", shape_unit = 1, link = "negative", start = -0.5),
  lognormal = list(
    level_by = "shape",
    shape_unit = 0,
    link = "positive",
    start = 1,
    intercept_inside = TRUE,
    rises = TRUE
  ),
  gamma = list(level_by = "one", shape_unit = 0, link = "positive", start = 1, intercept_inside = TRUE, rises = TRUE)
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
    arguments[c("clinical", "clearance", "symptomatic", "reversion")],
    list(slopes = read_random(arguments$random, arguments$data)$slopes)
  )
  without_nulls(formulas)
}

# The names under which `fixed` and `priors` hold the test's accuracy. A covariate keeps its own.
accuracy_keys <- function(arguments) {
  setdiff(c("sensitivity", "specificity"), if (is.null(arguments$index)) all.vars(arguments$formula[[3]]))
}

# The entries of `fixed` that are not coefficients.
test_keys <- function(fit) if (fit$fitter != "joint_visits") accuracy_keys(fit$arguments)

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

# The same as the engine reads it: its `value`, or the `parameter` that is its logit.
chance_layout <- function(
  key,
  arguments,
  book,
  value = if (key %in% accuracy_keys(arguments)) test_value(arguments, key) else 1
) {
  if (is.na(value)) list(parameter = book$number(paste0(key, ":(Intercept)"))) else list(value = value)
}
