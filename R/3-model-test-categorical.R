# The categorical test: a probability for each of two or more categories in each state.

#' @export
as_test.default <- function(expression, label, home) {
  `class<-`(list(label = label, expression = expression), "epilatent_categorical")
}

# The coding has the `categories`, one of the `values` of the user's kind for each, and what `spellings` were seen
# for which.
#' @export
read_test.epilatent_categorical <- function(test, x, describe, pattern = seq_along(x)) {
  test <- test$label
  found <- distinct_results(x)
  found$meaning <- word_meaning(found$labels)
  seen <- tabulate(found$index, length(found$labels)) > 0
  if (!any(seen)) {
    abort(sprintf("Test `%s` has no results.", test), "Leave it out of the formula.")
  }
  refuse <- function(stray) {
    value_refuser(test, describe, found$index[pattern])(
      stray,
      quoted(found$labels),
      "has values that are not test results",
      paste(
        c(
          sprintf("Set them to NA, or make `%s` a factor to model them as a category.", test),
          if (sum(looks_numeric(found$labels)) > 4) kinds_hint(test)
        ),
        collapse = " "
      )
    )
  }
  category <- categorise(found, seen, test, refuse)
  codes <- category[found$index]
  if (anyNA(codes)) {
    codes[is.na(codes)] <- 0L
  }
  list(codes = codes, coding = describe_coding(found, category, test))
}

#' @export
reread_test.epilatent_categorical <- function(coding, x, label, describe, pattern) {
  found <- distinct_results(x)
  category <- coding$spellings[match(tolower(found$labels), tolower(names(coding$spellings)))]
  if (!coding$assumed) {
    category <- word_meaning(found$labels)
  }
  unknown <- is.na(category) & seq_along(category) %in% found$index
  if (any(unknown)) {
    abort(sprintf(
      "Column `%s` has results that the model has not seen: %s.",
      label,
      listed(quoted(found$labels[unknown]))
    ))
  }
  codes <- unname(category)[found$index]
  list(codes = replace(codes, is.na(codes), 0L))
}

#' @export
drawn_results.epilatent_categorical <- function(coding, drawn, codes, numbers) list(codes = drawn + 1L)

#' @export
written_results.epilatent_categorical <- function(coding, codes, numbers = NULL) {
  coding$values[replace(codes, codes == 0L, NA)]
}

#' @export
fixed_results.epilatent_categorical <- function(coding, given, name, states) {
  fixed_table(given, name, states, coding$categories)
}

#' @export
coding_text.epilatent_categorical <- function(coding) {
  if (length(coding$categories) > 2) {
    return(paste("categories", paste(coding$categories, collapse = " < ")))
  }
  spellings <- split(names(coding$spellings), coding$categories[coding$spellings])
  paste(vapply(spellings, paste, "", collapse = " / "), "=", names(spellings), collapse = ", ")
}

describe_coding <- function(found, category, test) {
  by_word <- identical(category, found$meaning)
  count <- if (by_word) 2 else max(category, na.rm = TRUE)
  if (count == 1) {
    abort(sprintf("Test `%s` has only the result %s, which may be positive or negative.", test, listed(found$labels)))
  }
  if (count > limits$categories) {
    abort(sprintf("Test `%s` has %d categories; the limit is %d.", test, count, limits$categories), kinds_hint(test))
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
  spellings <- `names<-`(category, found$labels)[!is.na(category)]
  categories <- if (count == 2) names(result_words) else found$labels[first]
  coding <- list(categories = categories, values = values, spellings = spellings, assumed = !by_word)
  `class<-`(coding, "epilatent_categorical")
}

#' @export
test_block.epilatent_categorical <- function(coding, label, fixed, columns, states, effect) {
  link <- effect$link %||% "logit"
  result <- if (dim(fixed)[2] == 2) label else paste0(label, "=", coding$categories[col(fixed)])
  block <- new_block(fixed, link, columns, function(column) {
    term <- columns$label[column]
    if (columns$role[column] == "shape") {
      return(rep(NA, length(fixed)))
    }
    if (columns$role[column] != "loading") {
      return(named_where(own_cells(fixed, link), "response", result, states, term))
    }
    if (!isTRUE(columns$factor[column] == effect$number)) {
      return(rep(NA, length(fixed)))
    }
    by_result <- effect$loadings != "both" && ncol(fixed) > 2
    own <- if (by_result) is.na(fixed) & col(fixed) > 1 & rowSums(is.na(fixed)) > 1 else own_cells(fixed, link)
    named_where(
      own,
      term,
      switch(effect$loadings, test = result, common = "common", state = states, both = paste(result, states, sep = ":"))
    )
  })
  c(block, kind = "categorical")
}

#' @export
test_start.epilatent_categorical <- function(coding, block, seen) {
  fixed <- block$fixed
  k <- dim(fixed)[1]
  # Both are by state, and are recycled over the categories.
  reference <- first_columns(is.na(fixed))
  state <- if (k > 1) (2 * seq_len(k) - k - 1) / (k - 1) else 0
  category <- rep(seq_along(seen), each = k)
  scale <- if (block$link == "probit") 0.6 else 1
  list(
    centre = scale * log(seen[category] / seen[reference]),
    order = scale * 1.5 * state * (category - reference) / (length(seen) - 1)^0.25,
    spread = scale * 1.3
  )
}

#' @export
reported_cells.epilatent_categorical <- function(coding) coding$categories
