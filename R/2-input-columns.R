# Reading columns out of the user's data.

as_data <- function(data, name = "data") {
  if (!is.data.frame(data)) {
    abort(sprintf("`%s` must be a data frame, not %s.", name, class(data)[1]))
  }
  if (row_count(data) == 0) {
    abort(sprintf("`%s` has no rows.", name))
  }
  columns <- unclass(data)
  # A data.table can be changed in place later, which must not reach into the fit.
  if (inherits(data, "data.table")) {
    columns <- lapply(columns, function(x) x[seq_along(x)])
  }
  names(columns) <- without_marks(tidy_text(names(columns)))
  replace_columns(data, columns)
}

# A byte-order mark ends up in what was the file's first name, in one of these forms.
without_marks <- function(names) {
  for (mark in c("\ufeff", "X.U.FEFF.", "\u00ef..", "X...")) {
    marked <- startsWith(names, mark) & !is.na(names)
    if (any(marked)) {
      names[marked] <- substring(names[marked], nchar(mark) + 1)
    }
  }
  names
}

# Turns an argument that names a column, captured by `rlang::enquo()`, into a one-sided formula.
column_argument <- function(captured, data, name) {
  if (rlang::quo_is_null(captured) || rlang::quo_is_missing(captured)) {
    return(NULL)
  }
  formula <- rlang::new_formula(NULL, rlang::quo_get_expr(captured), environment_of(captured))
  value <- suppressMessages(evaluate_in(formula, data, name))
  if (is.character(value) && length(value) == 1 && (nrow(data) > 1 || value %in% names(data))) {
    formula <- rlang::new_formula(NULL, as.name(value), globalenv())
  }
  if (inherits(value, "formula")) {
    formula <- value
  }
  if (!is.null(value)) portable(formula, data)
}

# A constant is captured with the empty environment, in which nothing can be called.
environment_of <- function(captured) {
  home <- rlang::quo_get_env(captured)
  if (identical(home, emptyenv())) globalenv() else home
}

refuse_absent <- function(absent, data, name) {
  distance <- utils::adist(absent, names(data), ignore.case = TRUE)
  near <- names(data)[colSums(distance <= pmin(1, nchar(absent) - 1), na.rm = TRUE) > 0]
  hint <- if (ncol(data) <= 2 && any(grepl(absent[1], names(data), fixed = TRUE))) {
    "The file may have been read with the wrong separator: try `read.csv2()` or `read.delim()`."
  } else if (length(near)) {
    paste0("Did you mean ", listed(code(near)), "?")
  } else if (any(grepl("^(X|X\\.[0-9]+|\\.\\.\\.[0-9]+)$", names(data)[-1]))) {
    "Some columns have no name. If the file has rows above its header, read it with `skip`."
  } else {
    paste0("Its columns are ", listed(code(names(data)), 12), ".")
  }
  abort(sprintf("%s in `%s` is not a column of the data.", listed(code(absent)), name), hint)
}

# Whether an expression just names a column of plain numbers or flags, which need no cleaning.
is_bare_numbers <- function(expression, data) {
  name <- if (is.name(expression)) as.character(expression)
  x <- if (sum(attr(data, "names") == name, na.rm = TRUE) == 1) .subset2(data, name)
  is.null(attributes(x)) && (is.numeric(x) || is.logical(x))
}

# The right side of a formula, or another `expression`, evaluated among the columns of `data`. Every column is read
# through here, and cleaned for its `uses`.
evaluate_in <- function(formula, data, name, expression = formula[[length(formula)]], uses = column_uses(expression)) {
  if (is_bare_numbers(expression, data)) {
    return(.subset2(data, as.character(expression)))
  }
  twice <- if (anyDuplicated(names(data))) intersect(all.vars(expression), names(data)[duplicated(names(data))])
  if (length(twice)) {
    abort(sprintf("The data have more than one column named %s.", listed(code(twice))))
  }
  refuse <- function(problem) {
    outside <- setdiff(all.vars(expression), names(data))
    absent <- Filter(function(x) !exists(x, environment(formula)) || is.function(get(x, environment(formula))), outside)
    if (length(absent)) {
      refuse_absent(absent, data, name)
    }
    abort(sprintf("`%s` in `%s` could not be worked out: %s", deparse1(expression), name, problem))
  }
  columns <- c(cleaned_columns(data, uses), cleaned_outsiders(setdiff(names(uses), names(data)), environment(formula)))
  value <- tryCatch(eval(expression, columns, environment(formula)), error = function(e) refuse(conditionMessage(e)))
  if (is.function(value)) {
    refuse("it is a function.")
  }
  # A value from outside the data may need cleaning too.
  if (is.object(value)) clean_column(value, column_label(expression), "text") else value
}

# The same where the value must have one entry for each row. A column named after the expression stands for it.
read_column <- function(formula, data, name, expression = formula[[length(formula)]]) {
  if (is.null(formula)) {
    return(NULL)
  }
  if (is.call(expression) && deparse1(expression) %in% names(data)) {
    expression <- as.name(deparse1(expression))
  }
  value <- evaluate_in(formula, data, name, expression)
  if (inherits(value, "POSIXlt")) {
    value <- as.POSIXct(value)
  }
  if (!is.atomic(value) || length(value) != row_count(data)) {
    subject <- if (is.language(expression)) paste(code(column_label(expression)), "in", code(name)) else code(name)
    abort(paste(subject, "must have one plain value for each row of the data."))
  }
  if (is.array(value)) {
    dim(value) <- NULL
  }
  value
}

# The columns of the person and of the time or age.
index_columns <- function(data, index) {
  if (!all(index %in% names(data))) {
    refuse_absent(setdiff(index, names(data)), data, "index")
  }
  lapply(index, function(name) read_column(~1, data, "index", as.name(name)))
}
