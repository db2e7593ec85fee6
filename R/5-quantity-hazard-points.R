# The ages and covariates at which a hazard model's quantities are worked out.

hazard_quantity <- function(kind, ...) list(family = "hazard", kind = kind, ...)

# The expression that gives ages in the data. Event ages and bands have none.
age_expression <- function(fit) {
  if (!is.null(fit$arguments$index)) {
    as.name(fit$arguments$index[2])
  } else if (!is_band(fit$arguments$age)) {
    fit$arguments$age[[2]]
  }
}

age_name <- function(fit) if (is.null(age_expression(fit))) "age" else column_label(age_expression(fit))

# The ages that rows of new data give, if they do.
ages_in <- function(fit, newdata, recipe) {
  expression <- age_expression(fit)
  if (length(all.vars(expression)) && all(all.vars(expression) %in% names(newdata))) {
    return(read_column(fit$arguments$age %||% ~1, newdata, "newdata", expression))
  }
  if ("age" %in% recipe$variables || !"age" %in% names(newdata)) {
    return(NULL)
  }
  if (
    !is.null(fit$observations$surv_type) &&
      "age" %in% setdiff(names(fit$arguments$data), all.vars(fit$arguments$formula))
  ) {
    inform(
      sprintf("`age` in `newdata` is taken as the time in `%s`.", column_label(fit$arguments$formula[[2]])),
      "If it is something else, give the times as the argument `age`."
    )
  }
  newdata[["age"]]
}

uses_age <- function(fit, recipe) {
  vapply(recipe$expressions, function(term) any(all.vars(age_expression(fit)) %in% all.vars(term)), NA)
}

# The `frame` and `keys` of the covariates at which to show some parts.
hazard_rows <- function(fit, recipe, newdata, part) {
  if (!is.null(newdata)) {
    return(given_rows(recipe, newdata, fit$observations$covariates))
  }
  records <- fit$observations$records
  rows <- unique(records$row[part_records(part, records, names(fit$layout$processes))])
  typical_rows(
    recipe,
    take_rows(fit$observations$covariates[recipe$variables], rows),
    weight = row_sizes(fit$observations, rows),
    before = fit$observations$before
  )
}

# The same for each of some ages, which come first among the keys, with each point's `entry`. Given ages and entries
# are `paired` with the rows of `newdata` if that is asked for. Without an `entry`, the fit's own serve if
# `own_entries` is a function that chooses among many.
# Other clocks than age are shown at the surveys or, `by_period`, over all the time at risk.
hazard_points <- function(
  fit,
  parts,
  age,
  newdata,
  entry = NULL,
  paired = FALSE,
  own_entries = NULL,
  by_period = FALSE
) {
  periods <- if (all(by_period, is.null(newdata))) shown_periods(fit, parts[1])
  recipe <- without_clock_terms(joint_recipe(fit, c(parts, "slopes")), fit, names(periods), is.null(newdata))
  age <- age %||% one_age(fit, parts[1], periods, entry)
  if (!is.null(newdata)) {
    newdata <- as_data(newdata, "newdata")
  }
  given <- if (all(is.null(age), !is.null(newdata))) ages_in(fit, newdata, recipe)
  ages <- shown_ages(fit, given %||% age, if (!paired) entry, missing_allowed = !is.null(given))
  paired <- any(paired, !is.null(given))
  # Terms in the age itself follow the ages asked for.
  follows <- uses_age(fit, recipe) & !paired
  if (any(follows) && !is.name(age_expression(fit))) {
    abort("The formula uses the age, so give the ages in `newdata`.")
  }
  rows <- hazard_rows(fit, replace(recipe, "expressions", list(recipe$expressions[!follows])), newdata, parts[1])
  rows <- with_clock_columns(rows, recipe, periods)
  rows$entry <- rep_len(entry %||% 0, nrow(rows$keys))
  if (all(is.null(entry), !is.null(own_entries))) {
    rows <- with_own_entries(rows, fit, newdata, paired, own_entries)
  }
  at_ages(rows, ages, paired, any(follows), recipe, fit)
}

# A hazard that changes by period alone is shown at one age.
one_age <- function(fit, process, periods, entry) {
  if (length(periods) && !depends_on_age(fit, process)) max(fit$layout$scale, entry)
}

# Some `rows` at each of the `ages`, or `paired` with them. Their terms may have to `follow` the ages.
at_ages <- function(rows, ages, paired, follow, recipe, fit) {
  each <- if (paired) seq_len(nrow(ages)) else rep(seq_len(nrow(rows$keys)), each = nrow(ages))
  ages <- take_rows(ages, rep_len(seq_len(nrow(ages)), length(each)))
  keys <- take_rows(
    rows$keys[!names(rows$keys) %in% c(all.vars(age_expression(fit)), setdiff("age", recipe$variables))],
    each
  )
  frame <- take_rows(rows$frame, each)
  if (follow) {
    keys <- with_stand_ins(keys, recipe$variables, fit$observations$covariates)
    given <- replace_columns(keys, c(frame, keys, stats::setNames(list(ages$age), age_name(fit))))
    frame[names(recipe$expressions)] <- new_frame(recipe, given)
  }
  names(keys) <- sub("^(.missing.)?age$", "\\1age.data", names(keys))
  list(keys = replace_columns(keys, c(ages, keys)), frame = frame, entry = rows$entry[each], entries = rows$entries)
}

# A recipe that has, in place of its clock terms, the `columns` that they read, but for those `left_out`. A few surveys
# are each shown, if rows are `typical`.
without_clock_terms <- function(recipe, fit, left_out, typical) {
  moving <- clocked_terms(recipe)
  if (!length(moving)) {
    return(recipe)
  }
  columns <- setdiff(intersect(unlist(lapply(moving, all.vars)), recipe$variables), left_out)
  as_term <- function(name) {
    is_few <- typical && length(unique(fit$observations$covariates[[name]])) <= 12
    if (is_few) call("factor", as.name(name)) else as.name(name)
  }
  terms <- lapply(columns, as_term)
  kept <- c(steady_terms(recipe), stats::setNames(terms, vapply(terms, column_label, "")))
  replace(recipe, c("expressions", "columns"), list(kept[!duplicated(names(kept))], columns))
}

# For each column that is a clock of a process: a value in each of a few pieces, or else a round grid.
shown_periods <- function(fit, process) {
  clocks <- Filter(
    function(clock) clock$label %in% names(fit$observations$covariates),
    fit$layout$recipes[[process]]$clocks
  )
  values <- lapply(clocks, function(clock) {
    ends <- c(clock$range[1], clock$at, clock$range[2])
    grid <- if (clock$is_spline || length(ends) > 13) pretty(clock$range, 8) else ends[-1] - diff(ends) / 2
    grid[grid >= clock$range[1] & grid <= clock$range[2]]
  })
  stats::setNames(values, vapply(clocks, `[[`, "", "label"))[!duplicated(vapply(clocks, `[[`, "", "label"))]
}

# Rows whose frame has the columns that clocks read, for each of some `periods`.
with_clock_columns <- function(rows, recipe, periods) {
  for (name in recipe$columns) {
    rows$frame[[name]] <- rows$keys[[name]]
  }
  for (name in names(periods)) {
    rows <- lapply(rows[c("frame", "keys")], function(x) cross(x[names(x) != name], periods[name]))
  }
  rows
}

# A frame of the ages asked for, or of a round grid.
shown_ages <- function(fit, age, entry, missing_allowed) {
  span <- c(max(fit$layout$ages[1], entry), max(fit$layout$ages[2], entry))
  age <- in_days(clean_column(age, "age", "computed"), "age") %||%
    Filter(function(age) age >= span[1] && age <= span[2], pretty(span))
  ages <- list2DF(list(age = if (length(age)) age else mean(span)))
  if (missing_allowed) {
    ages <- with_stand_ins(ages, "age", list(age = span[2]))
  }
  ages$age <- check_number(ages$age, "age", 0, several = TRUE, closed = TRUE)
  if (any(ages$age < (entry %||% 0))) {
    abort("`age` must not be below `entry`.")
  }
  ages
}

# Rows to show, at risk from the entries in `newdata` or else from those of the fit.
with_own_entries <- function(rows, fit, newdata, paired, choose) {
  formula <- entry_formula(fit)
  if (is.null(formula)) {
    return(rows)
  }
  if (length(all.vars(formula)) && all(all.vars(formula) %in% names(newdata))) {
    entry <- with_stand_ins(list2DF(list(. = read_age_column(formula, newdata, "newdata"))), ".", list(. = 0))
    rows$keys[names(entry)[-1]] <- entry[-1]
    return(replace(rows, "entry", entry[1]))
  }
  own <- fit$observations$outcomes$entry
  if (all(own == own[1])) {
    return(replace(rows, "entry", list(rep(own[1], nrow(rows$keys)))))
  }
  label <- if (is.language(formula[[2]])) column_label(formula) else "entry"
  if (length(fit$observations$current_status)) {
    return(with_varied_entries(rows, own, row_sizes(fit$observations), label, paired, choose))
  }
  inform(
    sprintf(
      "The prevalence is that of people at risk from birth, though `%s` runs from %.3g to %.3g.",
      label,
      min(own),
      max(own)
    ),
    "Give another start as `entry`, or in that column of `newdata`."
  )
  rows
}

# As for a covariate, each of a few values is shown. Several that are chosen among many are averaged over.
with_varied_entries <- function(rows, entries, sizes, label, paired, choose) {
  shown <- sort(unique(entries))
  if (length(shown) > 4 || paired) {
    most <- 1e5 + 10 * length(sizes)
    is_countable <- sum(sizes) <= most && all(sizes %% 1 == 0)
    shown <- choose(rep(entries, if (is_countable) sizes else ceiling(most * sizes / sum(sizes))))
    if (length(shown) > 1) {
      return(c(rows, list(entries = shown)))
    }
  }
  each <- rep(seq_len(nrow(rows$keys)), each = length(shown))
  rows <- list(
    frame = take_rows(rows$frame, each),
    keys = take_rows(rows$keys, each),
    entry = rep_len(shown, length(each))
  )
  rows$keys[[label]] <- rows$entry
  rows
}

# The column of a fit's entries, from `entry` or from the start of `Surv(start, stop, event)`; NULL if there is none.
entry_formula <- function(fit) {
  formula <- fit$arguments$formula
  if (!identical(fit$observations$surv_type, "counting")) {
    return(fit$arguments$entry)
  }
  side_formula(
    if (rlang::is_call(formula[[2]], "Surv")) match.call(survival::Surv, formula[[2]])$time else 0,
    formula,
    "formula"
  )
}

# A part's design with one row for each row of a frame.
design_at <- function(fit, part, frame) {
  recipe <- fit$layout$recipes[[part]]
  design <- apply_design(recipe, frame[names(recipe$expressions)])
  list(x = design$x[design$row, , drop = FALSE])
}

# A process at some points, with the `row` of each. For a quantile, other clocks than age are `held`.
process_at <- function(fit, process, points, held) {
  recipe <- fit$layout$recipes[[process]]
  age <- points$keys$age
  design <- if (has_clocks(recipe)) {
    life <- list(now = age, from = 0 * age, to = if (held) age + Inf else age)
    clocked_design(recipe, points$frame, life, points$frame, held)
  } else {
    c(design_at(fit, process, points$frame), list(row = seq_along(age)))
  }
  list(process = engine_process(fit$layout$processes[[process]], design, fit$layout$scale), row = design$row)
}

curve_quantity <- function(fit, process, points, as, effects, clearances = 0) {
  layout <- fit$layout
  averaged <- max(1, length(points$entries))
  each <- rep(seq_along(points$entry), each = averaged)
  age <- points$keys$age[each]
  effect <- fit$model$effects
  effect$loadings <- if (at_zero(effects)) {
    list(list(NULL))
  } else {
    effect$loadings[match(process, names(layout$processes))]
  }
  slopes <- if (!is.null(layout$recipes$slopes)) {
    cbind(if (length(layout$variances$correlation)) 1, design_at(fit, "slopes", points$frame)$x)
  }
  at <- process_at(fit, process, points, as == "quantile")
  reversion <- if (as == "prevalence" && !is.null(layout$recipes$reversion)) {
    design_at(fit, "reversion", take_rows(points$frame, each))
  }
  hazard_quantity(
    "curve",
    process = at$process,
    reversion = engine_serology(layout$serology, reversion)$reversion,
    effects = effect,
    as = as,
    rows = at$row[each],
    slopes = if (!is.null(slopes)) slopes[each, , drop = FALSE],
    ages = age / layout$scale,
    entries = rep_len(points$entries %||% points$entry, length(age)) / layout$scale,
    averaged = averaged,
    clearances = rep_len(clearances * layout$scale, length(age)),
    per = if (as == "prevalence") 1 else layout$scale
  )
}

# A table of the logistic function of a predictor or, for a `duration`, of one over its rate.
linked_table <- function(fit, x, parameters, keys, duration = FALSE) {
  per <- 1 / fit$layout$scale
  quantity <- hazard_quantity(
    "linked",
    predictor = list(x = x, rows = nrow(x), parameters = parameters),
    factor = if (duration) per
  )
  replace(
    new_table(quantity, keys, if (duration) "log" else "logit", unit = if (duration) per else 1),
    "reciprocal",
    duration
  )
}

# The mean duration that a rate of clearance or reversion gives, or the share with symptoms.
part_table <- function(fit, part, newdata = NULL) {
  rows <- hazard_rows(fit, joint_recipe(fit, part), newdata, part)
  linked_table(
    fit,
    design_at(fit, part, rows$frame)$x,
    hazard_columns(fit$layout)[[part]],
    rows$keys,
    duration = part != "symptomatic"
  )
}
