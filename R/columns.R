# Reading columns out of the user's data.

as_data <- function(data, name = "data") {
  if (!is.data.frame(data)) {
    abort(sprintf("`%s` must be a data frame, not %s.", name, class(data)[1]))
  }
  if (nrow(data) == 0) {
    abort(sprintf("`%s` has no rows.", name))
  }
  columns <- unclass(data)
  # A data.table can be changed in place later, which must not reach into the fit.
  if (inherits(data, "data.table")) {
    columns <- lapply(columns, function(x) x[seq_along(x)])
  }
  # A byte-order mark ends up in the first name, in one of these forms.
  attributes(columns) <- list(
    names = sub("^(\ufeff|X\\.U\\.FEFF\\.|\u00ef\\.\\.|X\\.\\.\\.)", "", tidy_text(names(data)))
  )
  list2DF(columns[0], nrow(data)) |> replace_columns(columns)
}

replace_columns <- function(frame, columns) {
  structure(columns, row.names = .set_row_names(nrow(frame)), class = "data.frame")
}

take_rows <- function(frame, rows) {
  columns <- lapply(frame, function(x) if (is.matrix(x)) x[rows, , drop = FALSE] else x[rows])
  replace_columns(list2DF(nrow = length(rows)), columns)
}

# Gives a formula an environment with copies of just what it needs from outside the data, so that a
# saved fit is whole and drags nothing else along.
portable <- function(formula, data) {
  kept <- new.env(parent = globalenv())
  for (name in setdiff(all.names(formula), names(data))) {
    value <- get0(name, environment(formula) %||% globalenv())
    from_base <- is.function(value) &&
      identical(value, get0(name, asNamespace("stats"), inherits = FALSE) %||% get0(name, baseenv()))
    if (!is.null(value) && !from_base) assign(name, value, kept)
  }
  environment(formula) <- kept
  formula
}

# Turns an argument that names a column, captured by `rlang::enquo()`, into a one-sided formula.
column_argument <- function(captured, data, name) {
  expression <- rlang::quo_get_expr(captured)
  if (is.null(expression) || rlang::is_missing(expression)) {
    return(NULL)
  }
  formula <- rlang::new_formula(NULL, expression, environment_of(captured))
  value <- evaluate_in(formula, data, name)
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

# The right side of a formula, or another `expression`, evaluated among the columns of `data`.
evaluate_in <- function(formula, data, name, expression = formula[[length(formula)]]) {
  twice <- intersect(all.vars(expression), names(data)[duplicated(names(data))])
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
  value <- tryCatch(eval(expression, data, environment(formula)), error = function(e) refuse(conditionMessage(e)))
  if (is.function(value)) {
    refuse("it is a function.")
  }
  value
}

# The same where the value must have one entry for each row. A column named after the expression stands for it.
read_column <- function(formula, data, name, expression = formula[[length(formula)]]) {
  if (is.null(formula)) {
    return(NULL)
  }
  value <- (if (is.call(expression)) data[[deparse1(expression)]]) %||% evaluate_in(formula, data, name, expression)
  if (inherits(value, "POSIXlt")) {
    value <- as.POSIXct(value)
  }
  if (!is.atomic(value) || length(value) != nrow(data)) {
    abort(sprintf("`%s` in `%s` must have one plain value for each row of the data.", column_label(expression), name))
  }
  if (is.array(value)) {
    dim(value) <- NULL
  }
  value
}

column_label <- function(x) {
  if (inherits(x, "formula")) {
    x <- x[[length(x)]]
  }
  if (is.name(x)) {
    as.character(x)
  } else if (is.call(x)) {
    deparse1(x)
  } else {
    "the vector"
  }
}

# Text without stray spaces, and with blanks as missing.
tidy_text <- function(x) {
  seen <- unique(x)
  valid <- ifelse(validEnc(seen), seen, iconv(seen, "latin1", "UTF-8"))
  tidied <- gsub("^ | $", "", gsub("[[:space:]\u00a0]+", " ", enc2utf8(as.character(valid))))
  tidied[tidied %in% c("", "NA")] <- NA
  # Sorting needs accented text to be marked as UTF-8.
  if (identical(tidied, seen) && identical(Encoding(tidied), Encoding(seen))) x else tidied[match(x, seen)]
}

tidy_factor <- function(x) {
  labels <- tidy_text(levels(x))
  kept <- unique(labels[!is.na(labels)])
  structure(match(labels, kept)[x], levels = kept, class = "factor")
}

# The numbers of a column that haven has labelled, with its declared missing values as NA.
unlabelled <- function(x) {
  if (!inherits(x, "haven_labelled")) {
    return(x)
  }
  values <- as.vector(unclass(x))
  range <- attr(x, "na_range") %||% c(Inf, -Inf)
  replace(values, values %in% attr(x, "na_values") | (is.numeric(values) & values >= range[1] & values <= range[2]), NA)
}

# Labels of people or households.
read_labels <- function(x) {
  x <- unlabelled(x)
  if (inherits(x, "integer64") || is.complex(x) || is.raw(x)) {
    x <- as.character(x)
  }
  if (is.character(x)) {
    tidy_text(x)
  } else if (is.factor(x)) {
    tidy_factor(x)
  } else {
    x
  }
}

looks_numeric <- function(text) grepl("^[-+<>]? ?[0-9]*[.,]?[0-9]+([.,][0-9]+)?([eE][-+]?[0-9]+)? ?%?$", text)

refuse_numbers_as_text <- function(values, label) {
  odd <- values[is.na(suppressWarnings(as.numeric(values)))]
  abort(
    sprintf("Column `%s` holds numbers read as text: %s.", label, listed(quoted(if (length(odd)) odd else values), 3)),
    if (any(grepl("[0-9],[0-9]", odd))) {
      "Read the file with `dec = \",\"`, as `read.csv2()` does."
    } else {
      "Make it numeric, with NA for missing values, or make it a factor if these are categories."
    }
  )
}

read_numbers <- function(x, label) {
  x <- read_labels(x)
  if (is.character(x) || is.factor(x)) {
    values <- as.character(unique(x[!is.na(x)]))
    if (any(looks_numeric(values))) {
      refuse_numbers_as_text(values, label)
    }
    abort(sprintf("Column `%s` must hold numbers, not %s.", label, listed(quoted(values), 3)))
  }
  as.numeric(x)
}

# The one value that each person has among `x`, where `person` numbers them. `describe(rows)` names people.
person_value <- function(x, person, people, problem, describe) {
  known <- which(!is.na(x))
  source <- rep(NA_integer_, people)
  source[person[known]] <- known
  differs <- known[x[known] != x[source[person[known]]]]
  if (length(differs)) {
    abort(sprintf("%s (%s).", problem, describe(differs)))
  }
  x[source]
}

# Key columns for all combinations of some data frames or named vectors, the last varying fastest.
cross <- function(...) {
  frames <- lapply(Filter(Negate(is.null), list(...)), function(x) if (is.data.frame(x)) x else list2DF(x))
  sizes <- vapply(frames, nrow, 0L)
  columns <- lapply(seq_along(frames), function(i) {
    take_rows(frames[[i]], rep(seq_len(sizes[i]), each = prod(sizes[-seq_len(i)]), times = prod(sizes[seq_len(i - 1)])))
  })
  columns <- do.call(c, lapply(columns, unclass))
  # A covariate called `state` or `time` must not hide the key of that name.
  own <- duplicated(names(columns), fromLast = TRUE)
  names(columns)[own] <- paste0(names(columns)[own], ".data")
  replace_columns(list2DF(nrow = prod(sizes)), columns)
}

in_order <- function(x) factor(x, x)
