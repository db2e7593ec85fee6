# What Stata, SPSS, databases and spreadsheets leave in a column, removed before any expression sees it.

computing_functions <- c(
  c("+", "-", "*", "/", "^", "%%", "%/%", "==", "!=", "%in%", "&", "|", "!"),
  c("abs", "sqrt", "exp", "log", "log2", "log10", "log1p", "sin", "cos", "floor", "ceiling", "round", "trunc"),
  c("min", "max", "pmin", "pmax", "sum", "mean", "median", "quantile", "sd", "scale", "cut", "findInterval"),
  c("poly", "ns", "bs", "offset", "cbind", "difftime", "as.numeric", "as.double", "as.integer")
)

# How an expression uses each name: as it stands ("plain"), in a computation ("computed"), in a comparison of size
# ("ordered"), or in some other way, which may need its text as it is written ("text").
# In a `formula`, operators only join terms.
column_uses <- function(expression, formula = FALSE, use = "plain") {
  if (!is.call(expression)) {
    return(if (is.name(expression) && nzchar(expression)) stats::setNames(use, as.character(expression)))
  }
  name <- called(expression, bare = TRUE)
  formula <- formula &&
    (name %in% formula_operators || (name == "only" && any(names(expression) %in% unlist(only_arguments))))
  if (!formula && !name %in% c("(", "I", "Surv", "is.na", "ifelse", terms_with("looks_back"))) {
    use <- use_in_call(name, expression)
  }
  uses <- unlist(lapply(unname(as.list(expression)[-1]), column_uses, formula, use))
  if (length(uses) > 1) {
    uses <- uses[order(match(uses, c("text", "ordered", "computed", "plain")))]
  }
  uses[!duplicated(names(uses))]
}

formula_operators <- c("+", "-", "*", "/", "^", ":", "|", "(", "%in%", "destination")

use_in_call <- function(name, call) {
  has_text <- function(x) is.character(x) || (is.call(x) && any(vapply(as.list(x)[-1], has_text, NA)))
  if (name %in% c("<", ">", "<=", ">=")) {
    "ordered"
  } else if (name == "spline" || (name == "piecewise" && any(c("at", "by") %in% names(call)))) {
    "computed"
  } else if (name %in% computing_functions && !(name %in% c("==", "!=", "%in%") && has_text(call))) {
    "computed"
  } else {
    "text"
  }
}

# The columns of `data`, with those named in `uses` cleaned.
cleaned_columns <- function(data, uses) {
  columns <- unclass(data)
  for (name in names(uses)[names(uses) %in% names(columns)]) {
    if (is.object(columns[[name]]) || is.character(columns[[name]])) {
      columns[[name]] <- clean_column(columns[[name]], name, uses[[name]])
    }
  }
  columns
}

# Those of some variables outside the data that need cleaning, as `other$age` may.
cleaned_outsiders <- function(names, home) {
  if (!length(names)) {
    return(list())
  }
  is_foreign <- function(x) inherits(x, c("haven_labelled", "integer64"))
  clean <- function(name) {
    x <- get0(name, home)
    if (is_foreign(x)) {
      clean_column(x, name, "text")
    } else if (is.data.frame(x) && any(foreign <- vapply(x, is_foreign, NA))) {
      replace_columns(x, cleaned_columns(x, stats::setNames(rep("text", sum(foreign)), names(x)[foreign])))
    }
  }
  without_nulls(sapply(names, clean, simplify = FALSE))
}

clean_column <- function(x, label, use = "plain") {
  computed <- use %in% c("computed", "ordered")
  if (inherits(x, "haven_labelled")) {
    x <- without_missing_codes(x)
    x <- if (computed) unlabelled(x) else x
  }
  if (inherits(x, "integer64")) {
    x <- from_integer64(x, label, exactly = !computed)
  }
  if (is.character(x) && !is.object(x) && is.null(dim(x)) && use != "text") from_text(x, label, use) else x
}

# Unless bit64 is loaded, R takes the bits of such a column for those of a double. Whole numbers that are too large
# for a double stay as they are if they are needed `exactly`, as ids are.
from_integer64 <- function(x, label, exactly) {
  bytes <- writeBin(as.vector(unclass(x)), raw(), endian = "little")
  limbs <- matrix(readBin(bytes, "integer", 4 * length(x), size = 2, signed = FALSE, endian = "little"), 4)
  high <- limbs[3, ] + 2^16 * (limbs[4, ] - 2^16 * (limbs[4, ] >= 2^15))
  low <- limbs[1, ] + 2^16 * limbs[2, ]
  values <- replace(2^32 * high + low, high == -2^31 & low == 0, NA)
  if (!exactly || !any(abs(values) >= 2^53, na.rm = TRUE)) {
    return(values)
  }
  if (!requireNamespace("bit64", quietly = TRUE)) {
    abort(sprintf("Column `%s` holds whole numbers too large to read without the package bit64.", label), "Install it.")
  }
  x
}

# Text as numbers, if it is only kept from them by words for a missing value or is computed with; or else as dates.
from_text <- function(x, label, use) {
  plain <- use == "plain"
  first <- tidy_text(utils::head(x, 20))
  if (plain && !all(means_missing(first) | looks_numeric(first))) {
    return(x)
  }
  seen <- unique(x)
  text <- tidy_text(seen)
  values <- text_numbers(text, label, use) %||% if (!plain) text_dates(text, label)
  if (is.null(values)) x else values[match(x, seen)]
}

text_numbers <- function(text, label, use) {
  absent <- means_missing(text)
  words <- text[absent & !is.na(text)]
  if (use == "plain" && (all(absent) || !length(words))) {
    return(NULL)
  }
  if (are_numbers(text[!absent], unless_labels = use == "plain")) {
    if (length(words)) {
      inform(sprintf("In `%s`, %s is read as missing.", label, listed(quoted(words))))
    }
    return(as.numeric(replace(text, absent, NA)))
  }
  # Text is compared by the alphabet, in which "9" comes after "10".
  if (use == "ordered" && mean(looks_numeric(text[!absent])) > 0.5) {
    refuse_numbers_as_text(text[!absent], label)
  }
}

# Labels such as "007", or of more digits than a number holds, would change if they were read as numbers.
are_numbers <- function(text, unless_labels) {
  all(grepl("^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)([eE][-+]?[0-9]+)?$", text)) &&
    !(unless_labels && any(grepl("^0[0-9]|^[0-9]{16}", text)))
}
