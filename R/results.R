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

# 1 for a negative word, 2 for a positive one, NA for any other.
word_meaning <- function(text) {
  rep(1:2, lengths(result_words))[match(if (all(text %in% squeezed_words)) text else squeeze(text), squeezed_words)]
}

# A column as its distinct `values` in order, their `labels`, and each row's `index` among them.
# `is_labelled` says that the labels are haven's.
distinct_results <- function(x) {
  labels <- if (inherits(x, "haven_labelled")) attr(x, "labels")
  x <- read_labels(x)
  if (is.factor(x)) {
    return(list(values = factor(levels(x), levels(x)), labels = levels(x), index = as.integer(x)))
  }
  values <- unique(x)
  values <- values[order(values, na.last = NA, method = "radix")]
  text <- as_label(values)
  if (length(labels)) {
    text <- ifelse(values %in% labels, tidy_text(names(labels))[match(values, labels)], text)
  }
  list(values = values, labels = text, index = match(x, values), is_labelled = length(labels) > 0)
}

# Codes a test. Returns the category of each of `x` as `codes`, 0 if missing, and the test's `coding`: the
# `categories`, one of its `values` of the user's kind for each, and what `spellings` were seen for which.
# `pattern` is each data row's place in `x`.
code_results <- function(x, test, describe, pattern = seq_along(x)) {
  found <- distinct_results(x)
  found$meaning <- word_meaning(found$labels)
  seen <- tabulate(found$index, length(found$labels)) > 0
  if (!any(seen)) {
    abort(sprintf("Test `%s` has no results.", test), "Leave it out of the formula.")
  }
  refuse <- function(stray) {
    rows <- which(found$index[pattern] %in% which(stray))
    abort(
      sprintf(
        "Column `%s` has values that are not test results: %s (%s).",
        test,
        listed(quoted(found$labels[stray])),
        sub("^1 row: row", "row", paste0(counted(length(rows), "row"), ": ", describe(rows)))
      ),
      sprintf("Set them to NA, or make `%s` a factor to model them as a category.", test)
    )
  }
  category <- categorise(found, seen, test, refuse)
  codes <- category[found$index]
  if (anyNA(codes)) {
    codes[is.na(codes)] <- 0L
  }
  list(codes = codes, coding = describe_coding(found, category, test))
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
  values <- sort(unique(numbers))
  if (!all(is.finite(numbers))) {
    refuse(!is.finite(numbers))
  }
  if (length(values) > 2 && any(values != round(values))) {
    abort(
      sprintf(
        "Column `%s` holds measurements such as %s, not test results.",
        test,
        listed(values[values %% 1 != 0], 3)
      ),
      sprintf("Apply a cut-off, as in `I(%s > 0.5)`.", test)
    )
  }
  # Codes such as 9 or -1 beside a binary result nearly always stand for a missing one.
  far <- numbers < 0 | numbers >= 7
  if (any(far) && (setequal(numbers[!far], 0:1) || setequal(numbers[!far], 1:2))) {
    refuse(far)
  }
  warn_about_top_code(values, test)
  match(numbers, values)
}

# Far above some grades, 99 and its like usually stand for a missing result too, but could be a grade.
warn_about_top_code <- function(values, test) {
  top <- values[length(values)]
  if (length(values) > 2 && grepl("^(9+|8+|9+[78])$", top) && top > 5 * values[length(values) - 1]) {
    warn(
      sprintf("In `%s`, %s is modelled as a category.", test, top),
      "If it stands for a missing result, set it to NA."
    )
  }
}

categorise_levels <- function(labels, seen, meaning, test) {
  if (any(grepl("^[-+]?[0-9]+,[0-9]+$", labels[seen]))) {
    refuse_numbers_as_text(labels[seen], test)
  }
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

describe_coding <- function(found, category, test) {
  by_word <- identical(category, found$meaning)
  count <- if (by_word) 2 else max(category, na.rm = TRUE)
  if (count == 1) {
    abort(sprintf("Test `%s` has only the result %s, which may be positive or negative.", test, listed(found$labels)))
  }
  if (count > limits$categories) {
    abort(sprintf("Test `%s` has %d categories; the limit is %d.", test, count, limits$categories))
  }
  first <- match(seq_len(count), category)
  # Codes mean nothing without their labels, so a factor of the labels stands for them.
  values <- if (isTRUE(found$is_labelled)) in_order(make.unique(found$labels[first])) else found$values[first]
  if (anyNA(first)) {
    values <- if (is.logical(values)) {
      c(FALSE, TRUE)
    } else if (is.numeric(values)) {
      0:1
    } else {
      names(result_words)
    }
  }
  spellings <- stats::setNames(category, found$labels)[!is.na(category)]
  categories <- if (count == 2) names(result_words) else found$labels[first]
  list(categories = categories, values = values, spellings = spellings, assumed = !by_word)
}

coding_sizes <- function(codings) lengths(lapply(codings, `[[`, "categories"))

# Which spellings were read as which result, in words.
coding_text <- function(coding) {
  if (length(coding$categories) > 2) {
    return(paste("categories", paste(coding$categories, collapse = " < ")))
  }
  spellings <- split(names(coding$spellings), coding$categories[coding$spellings])
  paste(vapply(spellings, paste, "", collapse = " / "), "=", names(spellings), collapse = ", ")
}

announce_codings <- function(codings) {
  assumed <- vapply(Filter(function(coding) coding$assumed, codings), coding_text, "")
  for (text in unique(assumed)) {
    inform(sprintf("Results of %s are read as %s.", listed(code(names(assumed)[assumed == text])), text))
  }
}

# Codes new results in the way that a fit coded its own.
recode_results <- function(x, coding, test) {
  found <- distinct_results(x)
  category <- coding$spellings[match(tolower(found$labels), tolower(names(coding$spellings)))]
  if (!coding$assumed) {
    category <- word_meaning(found$labels)
  }
  unknown <- is.na(category) & seq_along(category) %in% found$index
  if (any(unknown)) {
    abort(sprintf(
      "Column `%s` has results that the model has not seen: %s.",
      test,
      listed(quoted(found$labels[unknown]))
    ))
  }
  codes <- unname(category)[found$index]
  list(codes = replace(codes, is.na(codes), 0L))
}
