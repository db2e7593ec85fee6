# The values of a formula's terms, in the data of a fit or in new data.

# Replaces what an expression takes from the data as a whole, such as `mean(age)`, by its value.
frozen <- function(expression, evaluate, covariates) {
  if (!is.call(expression) || !any(all.vars(expression) %in% names(covariates))) {
    return(expression)
  }
  value <- tryCatch(evaluate(expression), error = function(e) NULL)
  if (is.null(value)) {
    return(expression)
  }
  if (NROW(value) != nrow(covariates)) {
    return(value)
  }
  for (i in seq_along(expression)[-1]) {
    if (is.call(expression[[i]])) expression[[i]] <- frozen(expression[[i]], evaluate, covariates)
  }
  stats::makepredictcall(value, expression)
}

# A function that evaluates expressions among `covariates`, whose steps follow those `before`.
term_evaluator <- function(covariates, home, before = NULL) {
  function(expression) {
    if (is.name(expression)) {
      return(eval(expression, covariates, home))
    }
    calls <- special_calls(expression, terms_with("value"), home)
    functions <- lapply(special_terms[unique(vapply(calls, rlang::call_name, ""))], function(term) {
      term$value(covariates, before)
    })
    eval(expression, covariates, list2env(functions, parent = home))
  }
}

# The model frame for some `expressions`. A column named after a whole term stands for it.
term_frame <- function(expressions, covariates, home, before = NULL) {
  evaluate <- term_evaluator(covariates, home, before)
  one <- function(expression, label) {
    refuse <- function(problem, hint = NULL) abort(sprintf("Covariate `%s` %s", label, problem), hint)
    x <- .subset2(covariates, label) %||%
      tryCatch(evaluate(expression), error = function(e) refuse(paste("could not be worked out:", conditionMessage(e))))
    if (is.call(expression)) {
      refuse_foreign_values(x, label)
    }
    if (NROW(x) != row_count(covariates) || !is.atomic(x)) {
      refuse("must give one value per row, from columns of the data.")
    }
    if (anyNA(x) || (is.call(expression) && has_infinite(x))) {
      refuse(
        "has values that are missing or not finite.",
        if (length(lagged_names(expression))) {
          "At a person's first visit `previous(x)` is `x` itself. Make the term a column, with NA at those visits."
        }
      )
    }
    if (is.character(x) || is.logical(x)) factor(x) else x
  }
  replace_columns(covariates, Map(one, expressions, names(expressions)))
}

# The frame of a fit's own data, and what a recipe needs to make frames for other data: the frozen
# `expressions`, the `variables` in them and their `kinds`, and the terms that are `relative` to the other rows.
# `settle(expression)` gives its clock terms their change points and knots.
first_frame <- function(terms, covariates, before, settle) {
  written <- as.list(attr(terms, "variables"))[-1]
  names(written) <- vapply(written, column_label, "")
  home <- environment(terms)
  for (label in names(written)) {
    if (is.call(written[[label]])) refuse_foreign_term(written[[label]], label, home)
  }
  written <- lapply(written, settle)
  calls <- names(written)[vapply(written, is.call, NA)]
  frame <- term_frame(written, covariates, home, before)
  expressions <- written
  if (length(calls)) {
    expressions <- lapply(written, frozen, term_evaluator(covariates, home, before), covariates)
  }
  is_relative <- function(label) {
    rows <- unique(c(1, nrow(frame) %/% 2 + 1, nrow(frame)))
    alone <- function(row) {
      term_frame(expressions[label], take_rows(covariates, c(row, before[row])), home, if (!is.null(before)) 2:1)
    }
    agrees <- function(row) {
      isTRUE(all.equal(as.vector(take_rows(alone(row), 1)[[1]]), as.vector(take_rows(frame[label], row)[[1]])))
    }
    !tryCatch(all(vapply(rows, agrees, NA)), error = function(e) FALSE)
  }
  variables <- all.vars(terms)
  variables <- variables[variables %in% names(covariates)]
  list(
    frame = frame,
    recipe = list(
      terms = terms,
      expressions = expressions,
      variables = variables,
      kinds = lapply(unclass(covariates)[variables], `[`, 0),
      relative = if (length(calls)) Filter(is_relative, calls) else calls
    )
  )
}

# A term to which other packages give a meaning would pass here for a plain covariate.
refuse_foreign_term <- function(term, label, home) {
  name <- called(term)
  bare <- called(term, bare = TRUE)
  if (bare == "|") {
    abort(
      "These formulas have no `( | )` terms.",
      "Households go in `cluster` or `random`, and effects of the person in `dependence`."
    )
  }
  if (bare %in% c("cluster", "strata") || grepl("^frailty($|[.])", bare)) {
    abort(
      "These formulas have no `cluster()`, `strata()` or `frailty()` terms.",
      "Use `vcov(fit, cluster = )`, `random`, or a fit for each stratum."
    )
  }
  if (bare == "offset" && name != bare) {
    abort(sprintf("Write `%s` as `offset()`, without its package.", label))
  }
  if (bare %in% c("ridge", "pspline") && !exists(name, home, mode = "function")) {
    refuse_penalty(label)
  }
}

refuse_foreign_values <- function(x, label) {
  if (inherits(x, "coxph.penalty")) {
    refuse_penalty(label)
  }
  if (!is.null(stats::tsp(x))) {
    abort(
      sprintf("`%s` shifts a time series, not the rows.", label),
      "For the value at the visit before, use `previous()`."
    )
  }
}

refuse_penalty <- function(label) {
  abort(
    sprintf("`%s` is a penalised term, and these models have no penalties.", label),
    "For a curve use `splines::ns()`. To shrink coefficients, use `method = \"bayes\"` with a prior on `coefficient`."
  )
}

# Terms that are relative to the other rows keep their meaning in a fit's own data, and in replicates of it.
for_own_data <- function(recipe) replace(recipe, "relative", list(NULL))

# The frame of new covariates, by a recipe.
new_frame <- function(recipe, covariates, before = NULL) {
  needed <- recipe$expressions[!names(recipe$expressions) %in% names(covariates)]
  current <- unlist(lapply(needed, current_names))
  lagged <- unlist(lapply(needed, lagged_names))
  unlagged <- Filter(
    function(name) !is.null(before) || is.null(given_column(covariates, sprintf("previous(%s)", name))),
    lagged
  )
  absent <- setdiff(intersect(c(current, unlagged), recipe$variables), names(covariates))
  if (is.null(before)) {
    absent <- c(absent, sprintf("previous(%s)", intersect(unlagged, unlist(lapply(recipe$expressions, current_names)))))
  }
  if (length(absent)) {
    abort(sprintf("`newdata` lacks %s.", listed(code(absent))))
  }
  relative <- intersect(recipe$relative, names(needed))
  if (length(relative)) {
    refuse_relative(relative)
  }
  for (name in intersect(names(recipe$kinds), names(covariates))) {
    covariates[[name]] <- in_fitted_units(covariates[[name]], recipe$kinds[[name]], name)
  }
  term_frame(recipe$expressions, covariates, environment(recipe$terms), before)
}

refuse_relative <- function(labels) {
  abort(
    sprintf("%s depends on all the rows of the data, so it has no meaning in new data.", listed(code(labels))),
    "Make it a column before fitting."
  )
}

# The rows at which to show a part by default: the combinations that are `used` in the data of terms
# with few values, and the others at the mean of their variables. Returns their `frame` and `keys`.
typical_rows <- function(recipe, covariates, used = TRUE, weight = 1, before = NULL, extra = NULL) {
  used <- rep_len(used, nrow(covariates))
  frame <- term_frame(recipe$expressions, covariates, environment(recipe$terms), before)
  few <- vapply(frame, function(x) is.factor(x) || (!is.matrix(x) && !is.null(few_values(x[used], 4))), NA)
  # `factor(visit)` is shown as `visit`.
  shown <- lapply(recipe$expressions[few], function(x) {
    if (rlang::is_call(x, c("factor", "as.factor"), n = 1) && is.name(x[[2]])) as.character(x[[2]])
  })
  keys <- Map(function(x, name) if (isTRUE(name %in% names(covariates))) covariates[[name]] else x, frame[few], shown)
  names(keys) <- as.character(Map(`%||%`, shown, names(keys)))
  groups <- sorted_groups(replace_columns(covariates, c(keys, extra)), used)
  weight <- if (!all(few)) rep_len(weight, nrow(covariates))[used]
  mean_of <- function(x) {
    if (is.matrix(x)) {
      rbind(apply(x[used, , drop = FALSE], 2, stats::weighted.mean, weight))
    } else {
      stats::weighted.mean(x[used], weight)
    }
  }
  Reduce(
    function(typical, label) with_mean_term(typical, label, recipe, covariates, frame[[label]], mean_of),
    names(frame)[!few],
    list(frame = take_rows(frame, groups$first), keys = groups$keys)
  )
}

# Sets a term of the typical rows to its value at the keys and the mean of its other variables or, if it cannot be
# worked out from those alone, to the mean of its own `values`.
with_mean_term <- function(typical, label, recipe, covariates, values, mean_of) {
  expression <- recipe$expressions[label]
  variables <- intersect(all.vars(expression[[1]]), recipe$variables)
  averaged <- covariates[setdiff(variables, names(typical$keys))]
  plain <- !any(
    label %in% recipe$relative,
    length(lagged_names(expression[[1]])) > 0,
    vapply(averaged, is.factor, NA)
  )
  means <- take_rows(
    if (plain) lapply(averaged, mean_of) else stats::setNames(list(mean_of(values)), label),
    rep(1, nrow(typical$keys))
  )
  shown <- Filter(Negate(is.matrix), means[setdiff(names(means), names(typical$keys))])
  typical$keys[names(shown)] <- shown
  typical$frame[[label]] <- if (plain) {
    term_frame(expression, typical$keys[variables], environment(recipe$terms))[[1]]
  } else {
    means[[1]]
  }
  typical
}

# The same for rows that the user gives. `own` has the fit's covariates.
given_rows <- function(recipe, newdata, own) {
  newdata <- as_data(newdata, "newdata")
  for (name in intersect(recipe$variables, names(newdata))) {
    newdata[[name]] <- new_covariate(newdata[[name]], name, recipe$kinds[[name]])
  }
  newdata <- with_stand_ins(newdata, c(recipe$variables, names(recipe$expressions)), own)
  list(frame = new_frame(recipe, newdata), keys = newdata)
}

# New data in which a missing value of the columns `needed` has a known one standing in, from the same column or
# from `own`, and a flag. The flags travel with the keys, and `estimate_tables()` blanks the rows that have one.
with_stand_ins <- function(newdata, needed, own = NULL) {
  for (name in intersect(needed, names(newdata))) {
    x <- newdata[[name]]
    known <- if (all(is.na(x))) rev(own[[name]]) else x
    if (anyNA(x) && is.null(dim(x)) && !all(is.na(known))) {
      stand_in <- which.max(!is.na(known))
      newdata[[name]] <- known[
        if (all(is.na(x))) rep(stand_in, length(x)) else replace(seq_along(x), is.na(x), stand_in)
      ]
      newdata[[paste0(".missing.", name)]] <- is.na(x)
    }
  }
  newdata
}

# One recipe for the terms of several parts.
joint_recipe <- function(fit, parts) {
  recipes <- Filter(
    function(recipe) !is.null(recipe$terms),
    fit$layout$recipes[intersect(parts, names(fit$layout$recipes))]
  )
  gather <- function(field) unlist(unname(lapply(recipes, `[[`, field)), recursive = FALSE)
  expressions <- gather("expressions")
  list(
    terms = rlang::new_formula(NULL, 1, joined_home(lapply(recipes, `[[`, "terms"))),
    expressions = expressions[!duplicated(names(expressions))],
    variables = unique(gather("variables")),
    kinds = gather("kinds"),
    relative = gather("relative")
  )
}
