# From the observations of a hazard model to what the engine reads (`model`) and what R needs to
# interpret it (`layout`).
#
# Each model function reads its data into `observations`, which has:
# - `records`, a data frame with the data `row` whose covariates apply and the `process` of each
#   record, and either its `kind`, `from`, `to`, `weight` and `constant` or, for SIS, its visit;
# - the `covariates` of every row of the data, and the `rows` of the data that are in use;
# - `person`, each data row's person in a visit log, and `unit_weight`, its frequency without one;
# - `row_age`, the age at which each row's clocks have their values, unless it is of current status;
# - `nobs`, and `accounts` of what became of the rows.

# A model for each baseline, ready to estimate.
specify_hazard <- function(fitter, call, arguments) {
  arguments$formula <- two_sided(arguments$formula, arguments$data, "positive ~ 1")
  test <- list(as_test(arguments$formula[[2]], "", environment(arguments$formula)))
  if (needs_cutoff(test) && !(fitter == "infection_hazard" && inherits(test[[1]], "epilatent_measured"))) {
    abort(
      sprintf("`%s()` takes no `%s()` response.", fitter, called(arguments$formula[[2]])),
      "`latent_markov()` does."
    )
  }
  for (name in intersect(c("clinical", "clearance", "symptomatic", "reversion"), names(without_nulls(arguments)))) {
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
  fit <- new_fit("hazard", fitter, call, arguments, list())
  observations <- read_observations(fit)
  lapply(choices, function(baseline) {
    designs <- hazard_designs(observations, arguments, baseline)
    fit$layout <- hazard_layout(fit, observations, designs, baseline)
    fit <- with_observations(fit, observations, designs)
    warn_about_clocks(fit)
    if (identical(baseline, choices[[1]])) {
      warn_about_status_groups(fit)
    }
    with_constraints(
      fit,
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
      if (is.null(observations$before) && length(lagged_names(formula[[2]]))) {
        abort(
          "`previous()` is not available in this model.",
          "Make the column before fitting, or see `previous_status()`."
        )
      }
      used <- part_records(part, observations$records, arguments$processes)
      covariates <- take_rows(observations$covariates, observations$records$row[used])
      life <- if (length(special_calls(formula[[2]], terms_with("clock"), environment(formula)))) {
        c(record_lives(observations, used), list(own = own_ages(arguments)))
      }
      design <- if (is.null(recipes)) {
        new_hazard_design(formula, part, covariates, observations$before, life, arguments, baseline)
      } else if (is.null(life)) {
        apply_design(recipes[[part]], new_frame(for_own_data(recipes[[part]]), covariates, observations$before))
      } else {
        clocked_design(recipes[[part]], covariates, life, before = observations$before)
      }
      replace(design, "row", list(replace(rep(1L, nrow(observations$records)), used, design$row)))
    },
    formulas,
    names(formulas)
  )
}

new_hazard_design <- function(formula, part, covariates, before, life, arguments, baseline) {
  if (attr(stats::terms(formula), "intercept") == 0) {
    abort(sprintf("`%s` must keep its intercept.", attr(formula, "argument")))
  }
  # Centring moves the intercept, which is no longer harmless if that is shared or inside the baseline.
  as_given <- part == "slopes" ||
    identical(arguments$common, "baseline") ||
    (part %in% names(baseline) && isTRUE(baselines[[baseline[[part]]]]$intercept_inside))
  rows <- term_rows(formula, covariates, before, if (part == "slopes") part, life = life)
  if (!is.null(life)) {
    return(new_clocked_design(rows, covariates, life, arguments$method, cells = FALSE, centre = !as_given))
  }
  new_design(rows, cells = FALSE, centre = !as_given, method = if (part != "slopes") arguments$method)
}

# Clocks are read at one age of each record, scattered over its span.
#' @export
fitted_designs.epilatent_hazard <- function(fit) {
  observations <- fit$observations
  one <- function(recipe, part) {
    used <- part_records(part, observations$records, fit$arguments$processes)
    covariates <- take_rows(observations$covariates, observations$records$row[used])
    if (has_clocks(recipe)) {
      life <- record_lives(observations, used)
      covariates$.age <- life$now
      covariates$.back <- life$now - life$to + (used * 0.618034) %% 1 * (life$to - life$from)
    }
    apply_design(recipe, new_frame(for_own_data(recipe), covariates, observations$before))[c("x", "row")]
  }
  Map(one, fit$layout$recipes, names(fit$layout$recipes))
}

# The fit with its `model`, `observations` and `nobs` set from some observations.
with_observations <- function(
  fit,
  observations,
  designs = hazard_designs(observations, fit$arguments, recipes = fit$layout$recipes)
) {
  layout <- fit$layout
  records <- observations$records
  units <- hazard_units(observations, fit$arguments, designs$slopes)
  model <- list(
    family = "hazard",
    dimension = length(layout$names),
    effects = fit$model$effects %||% layout$effects,
    units = units$engine
  )
  model$processes <- unname(Map(engine_process, layout$processes, designs[names(layout$processes)], layout$scale))
  # A density is per unit of the user's age, not of the engine's.
  constant <- records$constant - log(layout$scale) * records$weight * records$is_density
  model$units$constant <- group_sums(constant, units$of_record, length(model$units$weight))
  fit$observations <- c(
    observations[setdiff(names(observations), c("nobs", "before"))],
    list(before = observations$before),
    units[c("labels", "group", "of_row")]
  )
  model <- with_records(fit, model, records, designs, units$group)
  fit[c("model", "nobs")] <- list(model, observations$nobs %||% length(units$labels[[length(units$labels)]]))
  fit
}

# The columns of a design after its intercept, which is the baseline's level.
engine_process <- function(process, design, scale) {
  courses <- design$courses
  if (!is.null(courses)) {
    courses[c("starts", "widths")] <- list(courses$starts / scale, courses$widths / scale)
  }
  c(
    process[c("baseline", "link")],
    list(
      level = process$columns[1],
      shape = process$shape,
      x = design$x[, -1, drop = FALSE],
      rows = nrow(design$x),
      parameters = process$columns[-1],
      courses = courses
    )
  )
}

#' @export
with_records.epilatent_hazard <- function(fit, model, records, designs, group) {
  layout <- fit$layout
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

#' @export
with_nodes.epilatent_hazard <- function(fit, nodes) {
  loadings <- fit$model$effects$loadings[[1]]
  rules <- c("person_nodes", "household_nodes")[c(length(loadings) > 1, length(loadings[[1]]) > 0)][seq_along(nodes)]
  fit$model$effects[rules[!is.na(rules)]] <- as.list(nodes[!is.na(rules)])
  if (anyNA(rules)) {
    fit$model[[if (is.null(fit$model$sis)) "serology" else "sis"]]$steps <- nodes[is.na(rules)]
  }
  fit
}

#' @export
covariate_names.epilatent_hazard <- function(fit) names(fit$observations$covariates)
