# The variables that formulas use, cleaned and filled in at missed visits.

# The variables of some one-sided formulas that have a value for each row of `data`.
read_covariates <- function(formulas, data) {
  columns <- list()
  # Worked out once, and only if some column needs cleaning.
  delayedAssign("uses", {
    sides <- unique(lapply(formulas[lengths(lapply(formulas, all.vars)) > 0], `[[`, 2))
    column_uses(Reduce(function(a, b) call("+", a, b), sides), formula = TRUE)
  })
  for (formula in formulas) {
    for (name in all.vars(formula)) {
      if (is.null(columns[[name]])) {
        as_text <- names_inside(formula[[2]], c("factor", "as.factor", "as.numeric", "==", "!=", "%in%"))
        columns[[name]] <- read_covariate(name, formula, data, name %in% as_text, uses[names(uses) == name])
      }
    }
  }
  reserved <- names(columns)[names(columns) %in% c(".age", ".back")]
  if (length(reserved) && any(terms_with("clock") %in% unlist(lapply(formulas, all.names)))) {
    abort(
      sprintf("A covariate cannot be called `%s`: `piecewise()` and `spline()` use that name.", reserved[1]),
      "Rename the column."
    )
  }
  replace_columns(data, columns)
}

# NULL for a name that is no covariate, such as a cut-off.
read_covariate <- function(name, formula, data, text_allowed, use) {
  if (name == ".") {
    abort("A formula cannot use `.` for all other columns as covariates.", "Name the covariates.")
  }
  value <- evaluate_in(formula, data, attr(formula, "argument") %||% "formula", as.name(name), use)
  if (name %in% names(data) || (NROW(value) == nrow(data) && is.atomic(value))) {
    clean_covariate(value, name, text_allowed)
  }
}

clean_covariate <- function(x, name, text_allowed) {
  if (!is.atomic(x) || NCOL(x) > 1) {
    abort(sprintf("Covariate `%s` must be a plain column.", name))
  }
  x <- as_measured(x)
  x <- if (text_allowed) read_labels(x) else labels_as_factor(x)
  if (is.array(x)) {
    dim(x) <- NULL
  }
  if (has_infinite(x)) {
    refuse_rows(is.infinite(x), sprintf("Covariate `%s` has infinite values", name))
  }
  if (is.character(x) || is.factor(x)) clean_categories(x, name, text_allowed) else x
}

clean_categories <- function(x, name, text_allowed) {
  values <- as.character(unique(x[!is.na(x)]))
  refuse_decimal_commas(values, name)
  if (is.factor(x) || text_allowed) {
    # Reading a file with `stringsAsFactors` makes a factor of numbers that have a word among them.
    numbers <- if (!text_allowed && length(values) > 12) text_numbers(values, name, "plain")
    return(numbers[match(x, values)] %||% x)
  }
  # A few dates are rounds of a survey, and many are a measurement.
  (if (length(values) > 12) text_dates(values, name)[match(x, values)]) %||% factor(x, check_categories(values, name))
}

# The same in new data, where labels count if they made the `fitted` column a factor.
new_covariate <- function(x, name, fitted) {
  x <- clean_column(x, name, if (is.null(fitted) || is.factor(fitted) || is.character(fitted)) "text" else "computed")
  clean_covariate(if (is.factor(fitted)) labels_as_factor(x) else x, name, text_allowed = TRUE)
}

# A column that haven has labelled throughout is a factor.
labels_as_factor <- function(x) {
  labels <- if (inherits(x, "haven_labelled")) attr(x, "labels")
  x <- read_labels(x)
  if (length(labels) && all(x %in% c(labels, NA))) factor(x, labels, names(labels)) else x
}

# The levels of a column of text, unless it looks like something else.
check_categories <- function(values, name) {
  if (isTRUE(mean(looks_numeric(values)) > 0.5)) {
    refuse_numbers_as_text(values, name)
  }
  if (length(values) > 12 && all(looks_like_date(values))) {
    refuse_text_times(values, name)
  }
  alike <- tolower(values) %in% tolower(values)[duplicated(tolower(values))]
  if (any(alike)) {
    warn(sprintf("Covariate `%s` has categories that differ only in case: %s.", name, listed(quoted(values[alike]))))
  }
  sort(values)
}

# For each step, the nearest earlier step of the same person where `known`, or else the nearest later one.
nearest_known <- function(known, person) {
  position <- seq_along(known)
  earlier <- cummax(position * known)
  later <- rev(cummin(rev(ifelse(known, position, length(known)))))
  later[!known[later] | person[later] != person] <- NA
  ifelse(earlier > 0 & person[pmax(earlier, 1)] == person, earlier, later)
}

# Fills the gaps in a covariate: from the occasion if it depends on time alone, from the person if
# it is constant within people, and otherwise by carrying it forward. `carried` marks those last steps.
fill_covariate <- function(x, person, occasion = NULL) {
  if (!anyNA(x)) {
    return(list(values = x, carried = FALSE))
  }
  by_person <- shared_value(x, person, max(person))
  tells_people_apart <- length(unique(by_person[!is.na(by_person)])) > 1
  by_occasion <- if (!is.null(occasion) && !tells_people_apart) shared_value(x, occasion, max(occasion))
  if (!is.null(by_occasion)) {
    x <- by_occasion[occasion]
  } else if (!is.null(by_person)) {
    return(list(values = by_person[person], carried = FALSE))
  }
  list(values = x[nearest_known(!is.na(x), person)], carried = is.na(x))
}

# Says at how many of the steps that are `used` a value was carried.
announce_carried <- function(name, filled, used = TRUE) {
  count <- if (any(filled$carried)) sum(filled$carried & !is.na(filled$values) & used) else 0
  if (count > 0) {
    inform(sprintf(
      "`%s` is missing at %s, and is carried forward (or back to a person's start).",
      name,
      how_many(count, "visit")
    ))
  }
}
