# The values of a column as labels or as numbers, whatever way a spreadsheet left them.

tidy_factor <- function(x) {
  labels <- tidy_text(levels(x))
  kept <- unique(labels[!is.na(labels)])
  structure(match(labels, kept)[x], levels = kept, class = "factor")
}

# Whole numbers too large for a double serve as labels, and as numbers once they are rounded.
as_measured <- function(x) if (inherits(x, "integer64")) from_integer64(x, exactly = FALSE) else x

# Labels of people or households.
read_labels <- function(x) {
  if (is.numeric(x) && !is.object(x)) {
    return(x)
  }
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

read_numbers <- function(x, label, dates = FALSE) {
  if (!dates && inherits(x, c("Date", "POSIXt"))) {
    abort(sprintf("Column `%s` must hold numbers, not dates.", label))
  }
  x <- read_labels(as_measured(x))
  if (is.character(x) || is.factor(x)) {
    values <- as.character(unique(x[!is.na(x)]))
    if (any(means_missing(values)) && is.numeric(numbers <- from_text(as.character(x), label, "plain"))) {
      return(numbers)
    }
    if (any(looks_numeric(values))) {
      refuse_numbers_as_text(values, label)
    }
    abort(sprintf("Column `%s` must hold numbers, not %s.", label, listed(quoted(values), 3)))
  }
  as.numeric(x)
}

# A finite sum settles it without making a flag for every row.
has_infinite <- function(x) is.double(x) && !is.finite(sum(unclass(x), na.rm = TRUE)) && any(is.infinite(x))

# `formula` names the column of the weights, which count people.
announce_fractional <- function(weight, formula) {
  if (any(weight %% 1 != 0)) {
    inform(
      sprintf(
        paste(
          "Weights in `%s` are not whole numbers, yet they count as people. If they are sampling weights, the",
          "estimates hold, but standard errors, intervals, tests and BIC are those of %s people, and ignore the design."
        ),
        column_label(formula),
        format(round(sum(weight)), big.mark = ",", scientific = FALSE)
      ),
      "Give a design from the survey package as `data`, or use `vcov(fit, cluster = )` with the sampled units."
    )
  }
}

# The last decimal place that some numbers use, as 0.1 for 2.5; 1e-8 if they are not rounded to six places.
rounding_unit <- function(x) {
  10^(1 - Position(function(digits) all(abs(x - round(x, digits)) < 1e-9), 0:6, nomatch = 9))
}
