# The `by` argument of accessors: the groups within which a quantity is averaged.

# A `by` argument as the formulas of its `columns`, named by label, with `class` and `time` taken out as flags.
read_by <- function(by, fit) {
  columns <- by_formulas(check_quoted(by, "by"))
  labels <- names(columns) <- vapply(columns, column_label, "")
  classed <- has_classes(fit$layout)
  time <- if (!is.null(fit$layout$time)) c("time", fit$visits$keys[2])
  columns <- columns[!labels %in% c(time, if (classed) "class")]
  absent <- setdiff(names(Filter(function(column) is.name(column[[2]]), columns)), names(fit$arguments$data))
  if ("class" %in% absent) {
    abort("`by = \"class\"` needs a model with `cluster_classes()`.")
  }
  if (length(absent)) {
    refuse_absent(absent, fit$arguments$data, "by")
  }
  list(columns = columns, time = any(labels %in% time), class = classed && "class" %in% labels)
}

by_formulas <- function(by) {
  if (rlang::is_formula(by, lhs = FALSE) && !"." %in% all.vars(by)) {
    return(lapply(as.list(attr(stats::terms(by), "variables"))[-1], side_formula, by, "by"))
  }
  if (!is.null(by) && !(is.character(by) && !anyNA(by) && all(nzchar(by)))) {
    abort("`by` must be column names or a one-sided formula.")
  }
  lapply(unique(by), function(name) rlang::new_formula(NULL, as.name(name), baseenv()))
}

# The values of the `columns` of `by` at each step.
by_keys <- function(fit, columns) {
  visits <- fit$visits
  key <- function(column) {
    values <- labels_as_factor(read_column(column, fit$arguments$data, "by"))
    fill_covariate(at_steps(values, visits), visits$person, visits$occasion)$values
  }
  replace_columns(visits$covariates, lapply(columns, key))
}

# Like values for groups that the model does not tell apart would pass for a finding.
announce_unmodelled <- function(fit, columns, others = NULL) {
  modelled <- c(covariate_names(fit), fit$visits$keys[2], others)
  outside <- names(Filter(function(column) !any(all.vars(column) %in% modelled), columns))
  if (length(outside)) {
    inform(
      sprintf("The model lacks %s, so those groups differ only through its own covariates.", listed(code(outside))),
      "To estimate a difference, add it to `latent` or to the formula."
    )
  }
}

# A table for each household class if `by$class`, or else one for all: `make(class, keys)`.
by_class <- function(fit, by, make) {
  if (!by$class) {
    return(list(make(NULL, NULL)))
  }
  classes <- class_names(fit)
  lapply(seq_along(classes), function(class) make(class, list(class = classes[class])))
}
