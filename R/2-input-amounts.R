# Results that are numbers, perhaps written as text with a limit of detection.

limit_words <- list(
  below = "^(<=?|below|b)(l?lo[dq]|l[dq]|dl|ql|limit|detection|detectionlimit|range)$",
  above = "^(>=?|above|a)(u?lo[dq]|lq|ql|limit|range)$",
  negative = "^(und|undet(ermined|ected|ectable)?|notdetected|neg(ative)?|noc[tq]|noamp(lification)?|nonreactive)$"
)

# For each entry of `x`: its `value`, its `side` of a limit, and its `text`. A missing entry has no side, and a word for
# being beyond a limit has no value. Words for a negative result lie on the side `negative`. `refuse` is from
# `value_refuser()`.
read_amounts <- function(x, label, refuse, negative = -1) {
  refuse_labelled_codes(x, refuse)
  x <- read_labels(as_measured(x))
  if (is.character(x) || is.factor(x)) {
    return(text_amounts(as.character(x), label, refuse, negative))
  }
  if (!(is.numeric(x) || inherits(x, "difftime") || all(is.na(x)))) {
    abort(sprintf("Column `%s` must hold numbers, not values such as %s.", label, listed(x[!is.na(x)], 2)))
  }
  x <- as.numeric(x)
  if (anyNA(x) && grepl("(", label, fixed = TRUE)) {
    refuse(is.nan(x), x, "has values that could not be worked out", "A logarithm needs numbers above zero.")
  }
  side <- numeric(length(x))
  list(value = x, side = if (anyNA(x)) replace(side, is.na(x), NA) else side, text = x)
}

# A labelled value among amounts is a code, unless its label is an amount or a word for none.
refuse_labelled_codes <- function(x, refuse) {
  if (!inherits(x, "haven_labelled")) {
    return(invisible())
  }
  x <- without_missing_codes(x)
  labels <- attr(x, "labels")
  text <- tidy_text(names(labels) %||% character())
  is_amount <- grepl(paste(c(limit_words, "^[<>]?=?[0-9]"), collapse = "|"), tight_text(text)) | labels == 0
  codes <- which(!is_amount | means_missing(text))
  found <- codes[match(unlabelled(x), labels[codes])]
  refuse(
    !is.na(found),
    sprintf("%s for %s", labels, quoted(text))[found],
    "has labelled codes",
    "Set them to NA or, if they are results, drop the labels."
  )
}

# In lower case, without spaces or the full stops of abbreviations.
tight_text <- function(text) {
  gsub("(?<![0-9]) | (?![0-9])|[.]$|(?<=[a-z])[.]", "", chartr("\u2264\u2265\u2212", "<>-", tolower(text)), perl = TRUE)
}

text_amounts <- function(text, label, refuse, negative) {
  absent <- means_missing(text)
  if (any(absent & !is.na(text))) {
    inform(sprintf("In `%s`, %s is read as missing.", label, listed(quoted(text[absent & !is.na(text)]))))
  }
  tight <- tight_text(text)
  number <- sub("^[<>]=?", "", tight)
  is_number <- grepl("^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)(e[-+]?[0-9]+)?$", number)
  if (any(grepl("^[-+]?[0-9.]+,[0-9.,]+$", number))) {
    refuse_numbers_as_text(grep(",", text, value = TRUE), label)
  }
  side <- ifelse(is_number, startsWith(tight, ">") - startsWith(tight, "<"), NA)
  for (kind in names(limit_words)) {
    side[grepl(limit_words[[kind]], tight)] <- c(below = -1, above = 1, negative = negative)[[kind]]
  }
  refuse(
    is.na(side) & !absent,
    quoted(text),
    "has values that are not numbers",
    "If nothing was detected, write \"not detected\", or 0 for a count. If the test was not done, set them to NA."
  )
  list(value = as.numeric(replace(number, !is_number, NA)), side = side, text = text)
}
