# From the observations of a hazard model to what the engine reads (`model`) and what R needs to
# interpret it (`layout`).
#
# Each model function reads its data into `observations`, which has:
# - `records`, a data frame with the data `row` whose covariates apply and the `process` of each
#   record, and either its `kind`, `from`, `to`, `weight` and `constant` or, for SIS, its visit;
# - the `covariates` of every row of the data, and the `rows` of the data that are in use;
# - `person`, each data row's person in a visit log, and `unit_weight`, its frequency without one;
# - `nobs`, and `accounts` of what became of the rows.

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

# What a hazard model function supplies: its `observations`.
read_observations <- function(fitter, arguments) {
  switch(fitter, infection_hazard = read_event_data, joint_visits = read_joint_data, sis_visits = read_sis_data)(
    arguments
  )
}

# A model for each baseline, ready to estimate.
specify_hazard <- function(fitter, call, arguments) {
  arguments$formula <- two_sided(arguments$formula, arguments$data, "positive ~ 1")
  for (name in intersect(c("clinical", "clearance", "symptomatic"), names(arguments))) {
    arguments[[name]] <- portable(one_sided(arguments[[name]], name), arguments$data)
  }
  if (!is.null(arguments$random)) {
    arguments$random <- portable(one_sided(arguments$random, "random"), arguments$data)
  }
  if (!is.null(arguments$fixed) && !is.list(arguments$fixed)) {
    arguments$fixed <- as.list(arguments$fixed)
  }
  arguments <- check_estimator(arguments)
  choices <- read_baselines(arguments$baseline, arguments$processes)
  observations <- read_observations(fitter, arguments)
  lapply(choices, function(baseline) {
    designs <- hazard_designs(observations, arguments, baseline)
    fit <- new_fit(
      "hazard",
      fitter,
      call,
      arguments,
      list(layout = hazard_layout(arguments, observations, designs, baseline))
    )
    with_constraints(
      with_observations(fit, observations, designs),
      arguments$fixed[!names(arguments$fixed) %in% test_keys(fit)],
      arguments$equal
    )
  })
}

# The records whose covariates a part reads.
part_records <- function(part, records, processes) {
  if (part %in% processes) {
    which(records$process == match(part, processes) & !records$kind %in% record_kinds[c("positive", "negative")])
  } else {
    seq_len(nrow(records))
  }
}

# A design for each part, with the `row` of every record: new, or by the `recipes` of a fit.
hazard_designs <- function(observations, arguments, baseline = NULL, recipes = NULL) {
  formulas <- hazard_formulas(arguments)
  Map(
    function(formula, part) {
      if (is.null(observations$before) && length(names_inside(formula[[2]], "previous"))) {
        abort(
          "`previous()` is not available in this model.",
          "Make the column before fitting, or see `previous_status()`."
        )
      }
      used <- part_records(part, observations$records, arguments$processes)
      covariates <- take_rows(observations$covariates, observations$records$row[used])
      if (is.null(recipes)) {
        if (attr(stats::terms(formula), "intercept") == 0) {
          abort(sprintf("`%s` must keep its intercept.", attr(formula, "argument")))
        }
        # Centring moves the intercept, which is no longer harmless if that is shared or inside the baseline.
        as_given <- part == "slopes" ||
          identical(arguments$common, "baseline") ||
          (part %in% names(baseline) && isTRUE(baselines[[baseline[[part]]]]$intercept_inside))
        design <- new_design(
          term_rows(formula, covariates, observations$before),
          cells = FALSE,
          centre = !as_given,
          method = if (part != "slopes") arguments$method
        )
      } else {
        design <- apply_design(
          recipes[[part]],
          new_frame(for_own_data(recipes[[part]]), covariates, observations$before)
        )
      }
      replace(design, "row", list(replace(rep(1L, nrow(observations$records)), used, design$row)))
    },
    formulas,
    names(formulas)
  )
}

hazard_fitted_designs <- function(fit) {
  designs <- hazard_designs(fit$observations, fit$arguments, recipes = fit$layout$recipes)
  used <- lapply(names(designs), part_records, fit$observations$records, fit$arguments$processes)
  Map(function(design, used) list(x = design$x, row = design$row[used]), designs, used)
}

# The fit with its `model`, `observations` and `nobs` set from some observations.
with_observations <- function(
  fit,
  observations,
  designs = hazard_designs(observations, fit$arguments, recipes = fit$layout$recipes)
) {
  layout <- fit$layout
  records <- observations$records
  units <- hazard_units(observations, fit$arguments, designs$slopes, sis = !is.null(layout$sis))
  model <- list(
    family = "hazard",
    dimension = length(layout$names),
    effects = fit$model$effects %||% layout$effects,
    units = units$engine
  )
  model$processes <- unname(Map(engine_process, layout$processes, designs[names(layout$processes)]))
  # A density is per unit of the user's age, not of the engine's.
  constant <- records$constant - log(layout$scale) * records$weight * records$is_density
  model$units$constant <- group_sums(constant, units$of_record, length(model$units$weight))
  model <- if (is.null(layout$sis)) {
    with_records(model, records, designs, units$group, layout)
  } else {
    with_sis_visits(model, records, designs, units$group, layout, fit$model$sis$steps)
  }
  fit[c("model", "nobs")] <- list(model, observations$nobs %||% length(units$labels[[length(units$labels)]]))
  fit$observations <- c(
    observations[setdiff(names(observations), c("nobs", "before"))],
    list(before = observations$before),
    units[c("labels", "group", "of_row")]
  )
  fit
}

# The columns of a design after its intercept, which is the baseline's level.
engine_process <- function(process, design) {
  c(
    process[c("baseline", "link")],
    list(
      level = process$columns[1],
      shape = process$shape,
      x = design$x[, -1, drop = FALSE],
      rows = nrow(design$x),
      parameters = process$columns[-1]
    )
  )
}

with_records <- function(model, records, designs, group, layout) {
  row <- Reduce(
    function(row, process) ifelse(records$process == process, designs[[names(layout$processes)[process]]]$row, row),
    seq_along(layout$processes),
    1L
  )
  term <- which(records$kind <= record_kinds[["at"]])
  count <- function(kind) group_sums(records$kind == record_kinds[[kind]], group, length(model$units$process))
  model$records <- list(
    group = group[term],
    kind = records$kind[term],
    row = row[term],
    from = records$from[term] / layout$scale,
    to = records$to[term] / layout$scale,
    weight = records$weight[term],
    positive = count("positive"),
    negative = count("negative")
  )
  model$negative_share <- layout$negative_share
  model
}

hazard_with_nodes <- function(fit, nodes) {
  loadings <- fit$model$effects$loadings[[1]]
  rules <- c("person_nodes", "household_nodes")[c(length(loadings) > 1, length(loadings[[1]]) > 0)][seq_along(nodes)]
  fit$model$effects[rules[!is.na(rules)]] <- as.list(nodes[!is.na(rules)])
  if (anyNA(rules)) {
    fit$model$sis$steps <- nodes[is.na(rules)]
  }
  fit
}
