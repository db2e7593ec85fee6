# From the many ways of writing a test result to category numbers.

result_words <- list(
  negative = c(
    "0",
    "-",
    "\u2212",
    "\u2013",
    "-ve",
    "n",
    "no",
    "neg",
    "negative",
    "false",
    "f",
    "absent",
    "not present",
    "nonreactive",
    "non reactive",
    "not reactive",
    "not detected",
    "undetected",
    "undetectable",
    "seronegative",
    "uninfected",
    "not infected",
    "n\u00e9gatif",
    "negatif",
    "negativo",
    "non"
  ),
  positive = c(
    "1",
    "+",
    "+ve",
    "y",
    "yes",
    "p",
    "pos",
    "positive",
    "true",
    "t",
    "present",
    "reactive",
    "detected",
    "detectable",
    "seropositive",
    "infected",
    "positif",
    "positivo",
    "oui"
  )
)

# Stata and SPSS put the code before a label, as in "1. Positive" or "[1] Positive".
squeeze <- function(text) {
  gsub("^\\[?[0-9]+[].:)] *(?=[a-z])|(?<=[a-z])[-_ ](?=[a-z])|\\.$| ", "", tolower(text), perl = TRUE)
}
squeezed_words <- squeeze(unlist(result_words, use.names = FALSE))
word_meanings <- rep(1:2, lengths(result_words))

# 1 for a negative word, 2 for a positive one, NA for any other.
word_meaning <- function(text) {
  places <- match(text, squeezed_words)
  word_meanings[if (anyNA(places)) match(squeeze(text), squeezed_words) else places]
}

# A column as its distinct `values` in order, their `labels`, and each row's `index` among them.
# `is_labelled` says that the labels are haven's.
distinct_results <- function(x) {
  labels <- if (inherits(x, "haven_labelled")) attr(x, "labels")
  x <- read_labels(x)
  if (is.factor(x)) {
    return(list(values = factor(levels(x), levels(x)), labels = levels(x), index = as.integer(x)))
  }
  rows <- if (length(x) > 500) number_rows(list(x))
  distinct <- if (is.null(rows)) x else x[rows$first]
  values <- unique(distinct)
  values <- values[!is.na(values)]
  # Most tests have two values, and `order()` is slow to start.
  is_pair <- length(values) == 2 && !is.character(values)
  values <- values[
    if (!is_pair) {
      order(values, method = "radix")
    } else if (values[1] < values[2]) {
      1:2
    } else {
      2:1
    }
  ]
  text <- as_label(values)
  if (length(labels)) {
    text <- ifelse(values %in% labels, tidy_text(names(labels))[match(values, labels)], text)
  }
  list(
    values = values,
    labels = text,
    index = if (is.null(rows)) match(x, values) else match(distinct, values)[rows$group],
    is_labelled = length(labels) > 0
  )
}

# The category of each distinct value.
categorise <- function(found, seen, test, refuse) {
  meaning <- found$meaning
  if (!anyNA(meaning[seen])) {
    warn_about_dashes(found$labels[seen], meaning[seen], test)
    return(meaning)
  }
  numbers <- suppressWarnings(as.numeric(found$labels))
  if (is.factor(found$values)) {
    categorise_levels(found$labels, seen, meaning, test)
  } else if (!anyNA(numbers)) {
    categorise_numbers(numbers, test, refuse)
  } else if (is.numeric(found$values)) {
    # Labelled numbers.
    if (all(1:2 %in% meaning[is.na(numbers)])) {
      refuse(is.na(meaning))
    }
    in_line_with_words(categorise_numbers(found$values, test, refuse), replace(meaning, !is.na(numbers), NA))
  } else {
    categorise_text(found$labels, meaning, numbers, test, refuse)
  }
}

# A dash is the opposite of a plus, but beside "neg" or 0 it more often means that the test was not done.
warn_about_dashes <- function(labels, meaning, test) {
  is_dash <- labels %in% c("-", "\u2212", "\u2013")
  if (any(is_dash) && any(meaning[!is_dash] == 1) && !"+" %in% labels) {
    warn(
      sprintf("In `%s`, a dash is read as negative, like %s.", test, listed(quoted(labels[!is_dash & meaning == 1]))),
      "If it means that the test was not done, set it to NA."
    )
  }
}

categorise_text <- function(labels, meaning, numbers, test, refuse) {
  if (all(looks_numeric(labels))) {
    if (any(grepl("^[<>]", labels))) {
      abort(
        sprintf(
          "Column `%s` holds numbers read as text: %s.",
          test,
          listed(quoted(grep("^[<>]", labels, value = TRUE)), 3)
        ),
        sprintf("`measured(%s)` reads those as beyond a limit of detection.", test)
      )
    }
    refuse_numbers_as_text(labels, test)
  }
  if (any(!is.na(meaning))) {
    refuse(is.na(meaning) & !(numbers %in% 2 & 1 %in% numbers))
  }
  spellings <- tolower(labels)
  if (length(unique(spellings)) != 2) {
    refuse(!is.na(labels))
  }
  match(spellings, sort(unique(spellings), method = "radix"))
}

categorise_numbers <- function(numbers, test, refuse) {
  if (!all(is.finite(numbers))) {
    refuse(!is.finite(numbers))
  }
  values <- if (is.unsorted(numbers, strictly = TRUE)) sort(unique(numbers)) else numbers
  if (length(values) > 2 && any(values != round(values))) {
    abort(
      sprintf(
        "Column `%s` holds measurements such as %s, not test results.",
        test,
        listed(values[values %% 1 != 0], 3)
      ),
      sprintf("Model them as they are, with `measured(%s)`, or apply a cut-off, as in `I(%s > 0.5)`.", test, test)
    )
  }
  # Codes such as 9 or -1 beside a binary result nearly always stand for a missing one.
  far <- numbers < 0 | numbers >= 7
  if (any(far) && (setequal(numbers[!far], 0:1) || setequal(numbers[!far], 1:2))) {
    refuse(far)
  }
  warn_about_far_codes(values, test)
  if (length(values) > 10 && length(values) <= limits$categories) {
    inform(sprintf("Each of the %d numbers in `%s` is modelled as a category.", length(values), test), kinds_hint(test))
  }
  match(numbers, values)
}

kinds_hint <- function(test) {
  sprintf(
    "For counts use `counted(%s)`, for other numbers `measured(%s)`, and for grades `graded(%s)`.",
    test,
    test,
    test
  )
}

# Far from some grades, 99 or -9 and their like usually stand for a missing result too, but could be a grade.
warn_about_far_codes <- function(values, test) {
  if (length(values) <= 2) {
    return(invisible())
  }
  top <- values[length(values)]
  codes <- c(
    values[1][grepl("^-(7+|8+|9+[78]?)$", values[1]) && values[2] >= 0],
    top[grepl("^(9+|8+|9+[78])$", top) && top > 5 * values[length(values) - 1]]
  )
  for (code in codes) {
    warn(
      sprintf("In `%s`, %s is modelled as a category.", test, code),
      "If it stands for a missing result, set it to NA."
    )
  }
}

categorise_levels <- function(labels, seen, meaning, test) {
  refuse_decimal_commas(labels[seen], test)
  if (length(labels) == 2) {
    seen[] <- TRUE
  }
  meaning[labels %in% c("0", "1")] <- NA
  spellings <- ifelse(is.na(meaning), tolower(labels), paste("meaning", meaning))
  if (
    all(1:2 %in% word_meaning(labels[seen])) &&
      identical(labels, sort(labels)) &&
      anyNA(suppressWarnings(as.numeric(labels)))
  ) {
    odd <- labels[seen & is.na(word_meaning(labels))]
    warn(
      sprintf(
        "Factor `%s` has %s beside its positive and negative results, which is modelled as a category.",
        test,
        listed(quoted(odd))
      ),
      "If it is a slip, set it to NA."
    )
  }
  in_line_with_words(match(spellings, unique(spellings[seen][order(!meaning[seen] %in% 1)])), meaning)
}

# Turns two categories round if a known word says that they are the wrong way.
in_line_with_words <- function(category, meaning) {
  if (max(category, na.rm = TRUE) == 2 && any(category != meaning, na.rm = TRUE)) 3L - category else category
}

announce_codings <- function(codings) {
  codings <- codings[vapply(codings, .subset2, NA, "assumed")]
  if (!length(codings)) {
    return(invisible())
  }
  assumed <- vapply(codings, coding_text, "")
  for (text in unique(assumed)) {
    inform(sprintf("Results of %s are read as %s.", listed(code(names(assumed)[assumed == text])), text))
  }
}
