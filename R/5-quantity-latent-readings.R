# How each test is read as positive or negative, for its accuracy.
#
# A reading has the engine's `items`, each one way of reading one test, and any `combinations` that stand in for them;
# their `keys`; and for each of their measures, the `rows` that say how it is estimated and whether it is shown.

accuracy_measures <- c("sensitivity", "specificity", "ppv", "npv", "accuracy", "cutoff", "auc")

# Each test at its `cutoff`, or with its `positive` categories. Without `logits`, values can be subtracted.
test_readings <- function(fit, positive = NULL, cutoff = NULL, logits = TRUE) {
  codings <- fit$visits$codings
  cutoffs <- read_cutoffs(cutoff, codings)
  categories <- positive_categories(codings, positive)
  twice <- intersect(names(cutoffs), names(without_nulls(categories)))
  if (length(twice)) {
    abort(sprintf("%s is in both `positive` and `cutoff`.", listed(code(twice))))
  }
  items <- lapply(seq_along(codings), function(test) {
    if (is.null(categories[[test]])) {
      cutoff_item(codings, test, cutoffs[[names(codings)[test]]], logits)
    } else {
      list(test = test, categories = categories[[test]], with_area = FALSE, as_logits = FALSE)
    }
  })
  new_reading(items, list(test = names(codings)), codings)
}

cutoff_item <- function(codings, test, cutoff, logits = TRUE, with_area = TRUE) {
  c(
    cutoff_rule(codings[[test]], cutoff, names(codings)[test]),
    list(test = test, with_area = with_area, as_logits = logits)
  )
}

# `shown` names the measures to show, where an item has them.
new_reading <- function(items, keys, codings, shown = accuracy_measures, combinations = NULL) {
  plain <- list(with_area = FALSE, as_logits = FALSE, test = 1L)
  rows <- lapply(if (is.null(combinations)) items else rep(list(plain), length(combinations)), function(item) {
    coding <- codings[[item$test]]
    is_sought <- item$with_area && is.null(item$cutoff)
    on_log <- is_sought && isTRUE(coding$family %in% c("lognormal", "gamma"))
    is_cutoff <- accuracy_measures == "cutoff"
    list(
      scale = ifelse(is_cutoff, if (on_log) "log" else "identity", if (item$as_logits) "identity" else "logit"),
      unit = ifelse(is_cutoff, if (on_log) exp(coding$centre) else coding$scale %||% 1, 1),
      keep = accuracy_measures %in% shown & (item$with_area | !accuracy_measures %in% c("cutoff", "auc")),
      logits = item$as_logits & !is_cutoff,
      steps = lapply(is_cutoff & item$with_area, function(is_shown) if (is_shown) coding$numbers)
    )
  })
  fields <- stats::setNames(nm = names(rows[[1]]))
  rows <- lapply(fields, function(field) do.call(c, lapply(rows, `[[`, field)))
  list(items = items, combinations = combinations, keys = keys, rows = rows)
}

# A `cutoff` argument as a list named by test. Several values for one test stay together.
read_cutoffs <- function(cutoff, codings) {
  tests <- names(codings)[needs_cutoff(codings)]
  if (!length(cutoff)) {
    return(list())
  }
  if (!length(tests)) {
    abort("`cutoff` is for `measured()`, `counted()` and `graded()` tests, and the model has none.")
  }
  if (is.null(names(cutoff)) && length(tests) == 1) {
    cutoff <- stats::setNames(list(unlist(cutoff)), tests)
  }
  cutoff <- as.list(check_names(cutoff, "cutoff", tests, "tests that need a cut-off"))
  # `c()` makes text of the numbers beside a grade.
  numeric <- is_numeric_test(codings[names(cutoff)]) & vapply(cutoff, is.character, NA)
  replace(cutoff, numeric, lapply(cutoff[numeric], utils::type.convert, as.is = TRUE))
}

# By test, which categories are positive; NULL for a test that is read at a cut-off.
positive_categories <- function(codings, positive) {
  if (!is.null(positive) && !is.list(positive)) {
    positive <- if (is.null(names(positive))) list(positive) else as.list(positive)
  }
  many <- names(codings)[coding_sizes(codings) > 2]
  positive <- if (length(positive)) {
    by_test(positive, "positive", if (is.null(names(positive))) many else names(codings))
  }
  numeric <- intersect(names(positive), names(codings)[is_numeric_test(codings)])
  if (length(numeric)) {
    abort(sprintf("%s has no categories for `positive` to choose.", listed(code(numeric))), "Use `cutoff`.")
  }
  at_cutoff <- setdiff(names(codings)[needs_cutoff(codings)], names(positive))
  assumed <- setdiff(many, c(names(positive), at_cutoff))
  if (length(assumed)) {
    inform(
      sprintf("All but the lowest category of %s count as positive.", listed(code(assumed))),
      "`positive` chooses others."
    )
  }
  Map(
    function(coding, test) if (!test %in% at_cutoff) chosen_categories(coding, positive[[test]], test),
    codings,
    names(codings)
  )
}

chosen_categories <- function(coding, chosen, test) {
  chosen <- as.character(chosen %||% coding$categories[-1])
  if (!all(chosen %in% coding$categories) || length(unique(chosen)) %in% c(0, length(coding$categories))) {
    abort(sprintf(
      "`positive` must choose some, but not all, of the categories of `%s`: %s.",
      test,
      toString(coding$categories)
    ))
  }
  coding$categories %in% chosen
}

# The counts whose mean can be a person's own. A negative binomial without a random effect has all the differences
# between people in its size.
intensity_tests <- function(fit) {
  families <- vapply(fit$visits$codings, function(coding) coding$family %||% "", "")
  has_effect <- seq_along(families) %in% unlist(lapply(fit$layout$effects, `[[`, "tests"))
  which(families == "poisson" | (families == "negbin" & has_effect))
}

# The sensitivity of each of those at each `intensity`.
intensity_readings <- function(fit, intensity, cutoff) {
  codings <- fit$visits$codings
  tests <- intensity_tests(fit)
  if (!length(tests)) {
    abort(
      "`intensity` needs a `counted()` test that has a random effect, or is Poisson.",
      "With repeat samples, add `dependence = random_effect()` for the count."
    )
  }
  cutoffs <- read_cutoffs(cutoff, codings[tests])
  keys <- cross(list(test = names(tests)), list(intensity = check_number(intensity, "intensity", 0, several = TRUE)))
  item <- function(test, intensity) {
    c(
      cutoff_item(codings, tests[[test]], cutoffs[[test]], with_area = FALSE),
      list(location = log(intensity) - codings[[test]]$centre)
    )
  }
  new_reading(unname(Map(item, keys$test, keys$intensity)), keys, codings, "sensitivity")
}

# Some `tests` at many cut-offs: those in `cutoff`, or about `count` that span their results.
roc_readings <- function(fit, tests, cutoff, count = 40) {
  codings <- fit$visits$codings
  known <- names(codings)[needs_cutoff(codings)]
  if (!length(known)) {
    abort("This needs a `measured()`, `counted()` or `graded()` test.", "`diagnostic_accuracy()` serves the others.")
  }
  tests <- check_quoted(tests, "tests")
  chosen <- names(check_names(stats::setNames(nm = tests %||% known), "tests", known, "tests that need a cut-off"))
  cutoffs <- read_cutoffs(cutoff, codings[chosen])
  chosen <- if (is.null(tests) && length(cutoffs)) names(cutoffs) else chosen
  items <- lapply(chosen, function(test) {
    values <- cutoffs[[test]] %||% usual_cutoffs(codings[[test]], count)
    lapply(values, cutoff_item, codings = codings, test = match(test, names(codings)), with_area = FALSE)
  })
  items <- unname(do.call(c, items))
  shown <- function(item) codings[[item$test]]$numbers[item$cutoff + 1] %||% item$cutoff
  keys <- list(test = names(codings)[vapply(items, `[[`, 0L, "test")], cutoff = vapply(items, shown, 0))
  new_reading(items, keys, codings, c("sensitivity", "specificity"))
}
