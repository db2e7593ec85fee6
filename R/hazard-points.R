# The ages and covariates at which a hazard model's quantities are worked out.

hazard_quantity <- function(kind, ...) list(family = "hazard", kind = kind, ...)

# The expression that gives ages in the data. Event ages have none.
age_expression <- function(fit) {
  if (is.null(fit$arguments$index)) fit$arguments$age[[2]] else as.name(fit$arguments$index[2])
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
  if (is.null(expression) && "age" %in% setdiff(names(fit$arguments$data), all.vars(fit$arguments$formula))) {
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

# One recipe for the terms of several parts.
joint_recipe <- function(fit, parts) {
  recipes <- Filter(
    function(recipe) !is.null(recipe$terms),
    fit$layout$recipes[intersect(parts, names(fit$layout$recipes))]
  )
  gather <- function(field) unlist(unname(lapply(recipes, `[[`, field)), recursive = FALSE)
  expressions <- gather("expressions")
  home <- list2env(
    as.list(unlist(unname(lapply(recipes, function(recipe) as.list(environment(recipe$terms)))), recursive = FALSE)),
    parent = globalenv()
  )
  list(
    terms = rlang::new_formula(NULL, 1, home),
    expressions = expressions[!duplicated(names(expressions))],
    variables = unique(gather("variables")),
    kinds = gather("kinds"),
    relative = gather("relative")
  )
}

# The `frame` and `keys` of the covariates at which to show some parts.
hazard_rows <- function(fit, recipe, newdata, part) {
  if (!is.null(newdata)) {
    return(given_rows(recipe, newdata))
  }
  records <- fit$observations$records
  rows <- records$row[part_records(part, records, names(fit$layout$processes))]
  typical_rows(
    recipe,
    take_rows(fit$observations$covariates[recipe$variables], unique(rows)),
    before = fit$observations$before
  )
}

# The same for each of some ages, which come first among the keys.
hazard_points <- function(fit, parts, age, newdata, paired = FALSE) {
  recipe <- joint_recipe(fit, c(parts, "slopes"))
  if (!is.null(newdata)) {
    newdata <- as_data(newdata, "newdata")
  }
  given <- if (is.null(age) && !is.null(newdata)) ages_in(fit, newdata, recipe)
  age <- in_days(given %||% age, "age") %||%
    Filter(function(age) age >= fit$layout$ages[1] && age <= fit$layout$ages[2], pretty(fit$layout$ages))
  age <- check_number(if (length(age)) age else mean(fit$layout$ages), "age", 0, several = TRUE, closed = TRUE)
  paired <- paired || !is.null(given)
  # Terms in the age itself follow the ages asked for.
  follows <- uses_age(fit, recipe) & !paired
  if (any(follows) && !is.name(age_expression(fit))) {
    abort("The formula uses the age, so give the ages in `newdata`.")
  }
  rows <- hazard_rows(fit, replace(recipe, "expressions", list(recipe$expressions[!follows])), newdata, parts[1])
  each <- if (paired) seq_along(age) else rep(seq_len(nrow(rows$keys)), each = length(age))
  age <- rep_len(age, length(each))
  keys <- take_rows(
    rows$keys[!names(rows$keys) %in% c(all.vars(age_expression(fit)), setdiff("age", recipe$variables))],
    each
  )
  frame <- take_rows(rows$frame, each)
  if (any(follows)) {
    frame <- new_frame(recipe, replace_columns(keys, c(frame, keys, stats::setNames(list(age), age_name(fit)))))
  }
  names(keys)[names(keys) == "age"] <- "age.data"
  list(keys = replace_columns(keys, c(list(age = age), keys)), frame = frame)
}

# A part's design with one row for each row of a frame.
design_at <- function(fit, part, frame) {
  recipe <- fit$layout$recipes[[part]]
  design <- apply_design(recipe, frame[names(recipe$expressions)])
  list(x = design$x[design$row, , drop = FALSE])
}

curve_quantity <- function(fit, process, points, as, entry, effects, clearances = 0) {
  layout <- fit$layout
  age <- points$keys$age
  if (any(age < (entry %||% 0))) {
    abort("`age` must not be below `entry`.")
  }
  effect <- fit$model$effects
  effect$loadings <- if (at_zero(effects)) {
    list(list(NULL))
  } else {
    effect$loadings[match(process, names(layout$processes))]
  }
  slopes <- if (!is.null(layout$recipes$slopes)) {
    cbind(if (length(layout$variances$correlation)) 1, design_at(fit, "slopes", points$frame)$x)
  }
  hazard_quantity(
    "curve",
    process = engine_process(layout$processes[[process]], design_at(fit, process, points$frame)),
    effects = effect,
    as = as,
    rows = seq_along(age),
    slopes = slopes,
    ages = age / layout$scale,
    entries = rep((entry %||% 0) / layout$scale, length(age)),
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

sis_table <- function(fit, part, newdata = NULL) {
  rows <- hazard_rows(fit, joint_recipe(fit, part), newdata, part)
  linked_table(
    fit,
    design_at(fit, part, rows$frame)$x,
    fit$layout$sis$columns[[part]],
    rows$keys,
    duration = part == "clearance"
  )
}
