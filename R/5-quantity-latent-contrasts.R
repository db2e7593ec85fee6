#' Compare tests, or combine them
#'
#' `compare_tests()` gives the differences between tests in sensitivity, in specificity and, where both have one, in the
#' area under the curve, with intervals that allow for the correlation of their estimates. Where either estimate is on
#' the boundary, the interval is by profile likelihood.
#'
#' `combine_tests()` gives the accuracy of reading several tests as one: in series, positive if all are; or in parallel,
#' positive if any is. It allows for the fitted dependence between them, and takes one sample for each test.
#'
#' @inheritParams estimates
#' @inheritParams diagnostic_accuracy
#' @param tests Character or `NULL` for all. The tests to compare two by two, or to combine. For `combine_tests()`, a
#'   list gives several combinations.
#' @param rule Character. `"series"`, `"parallel"`, or both.
#' @return A data frame keyed by `test1`, `test2` and `measure`, of the first test's value less the second's; or by
#'   `test`, `rule` and `measure`, as in [diagnostic_accuracy()]. See [estimates].
#' @examples
#' fit <- latent_markov(pcr + tf + ti ~ 1, trachoma_sim, c("id", "visit"),
#'   dependence = covariance(tf, ti)
#' )
#' compare_tests(fit)
#' combine_tests(fit, c("tf", "ti"))
#' @export
compare_tests <- function(
  fit,
  tests = NULL,
  condition = NULL,
  by = NULL,
  newdata = NULL,
  ...,
  samples = 1,
  positive = NULL,
  effects = c("average", "zero"),
  level = 0.95,
  vcov = NULL,
  interval = NULL,
  point = NULL,
  cutoff = NULL
) {
  check_no_dots(...)
  fit <- as_fit(fit, "latent")
  pairs <- utils::combn(test_numbers(tests, fit), 2)
  reading <- test_readings(fit, positive, cutoff, logits = FALSE)
  tables <- accuracy_tables(fit, condition, by, NULL, samples, effects, newdata, reading)
  tables <- lapply(tables, difference_table, pairs, names(fit$visits$codings))
  estimate_tables(fit, tables, uncertainty(fit, level, vcov, interval, point))
}

#' @rdname compare_tests
#' @export
combine_tests <- function(
  fit,
  tests = NULL,
  rule = c("series", "parallel"),
  condition = NULL,
  by = NULL,
  newdata = NULL,
  ...,
  prevalence = NULL,
  positive = NULL,
  effects = c("average", "zero"),
  level = 0.95,
  vcov = NULL,
  interval = NULL,
  point = NULL,
  cutoff = NULL
) {
  check_no_dots(...)
  fit <- as_fit(fit, "latent")
  if (!is.character(rule) || !length(rule) || !all(rule %in% c("series", "parallel"))) {
    abort("`rule` must be \"series\", \"parallel\", or both.")
  }
  sets <- lapply(if (is.list(tests) && length(tests)) tests else list(tests), test_numbers, fit)
  labels <- vapply(sets, function(set) paste(names(fit$visits$codings)[set], collapse = ", "), "")
  keys <- cross(
    list(test = unname(ifelse(nzchar(rlang::names2(sets)), names(sets), labels))),
    list(rule = unique(rule))
  )
  combination <- function(set, rule) list(tests = set, in_series = rule == "series")
  combinations <- unname(Map(combination, rep(sets, each = length(unique(rule))), keys$rule))
  how <- uncertainty(fit, level, vcov, interval, point)
  items <- lapply(test_readings(fit, positive, cutoff)$items, replace, "with_area", FALSE)
  reading <- new_reading(items, keys, fit$visits$codings, combinations = combinations)
  tables <- accuracy_tables(with_single_samples(fit, sets), condition, by, prevalence, 1, effects, newdata, reading)
  estimate_tables(fit, tables, how)
}

test_numbers <- function(tests, fit) {
  known <- names(fit$visits$codings)
  tests <- check_quoted(tests, "tests") %||% known
  unknown <- setdiff(unlist(tests), known)
  if (length(unknown)) {
    abort(
      sprintf("`tests` names %s, which is not a test.", listed(code(unknown))),
      sprintf("The tests are %s.", listed(known, 20))
    )
  }
  if (!is.character(tests) || length(unique(tests)) < 2) {
    abort("`tests` must name two different tests, or more.")
  }
  match(unique(tests), known)
}

# Covariances differ with the number of samples.
with_single_samples <- function(fit, sets) {
  joins <- function(joined) any(vapply(sets, function(set) sum(set %in% joined) > 1, NA))
  if (!any(vapply(connected_tests(fit$layout$pairs), joins, NA)) || all(fit$layout$sample_counts == 1)) {
    return(fit)
  }
  visits <- fitted_visits(fit)
  visits$samples[] <- 1L
  with_fitted_visits(fit, visits)
}

# From a table of accuracy, that of the differences within each column of `pairs`.
difference_table <- function(table, pairs, tests) {
  measures <- length(accuracy_measures)
  starts <- seq(0, nrow(table$keys) - 1, measures * length(tests))
  grid <- cross(list(start = starts), list(first = pairs[1, ], second = pairs[2, ]), list(measure = c(1, 2, measures)))
  place <- function(test) grid$start + (test - 1) * measures + grid$measure
  values <- cbind(place(grid$first), place(grid$second))
  keys <- take_rows(table$keys[names(table$keys) != ".household"], values[, 1])
  keys <- c(
    utils::head(as.list(keys), -2),
    list(test1 = tests[grid$first], test2 = tests[grid$second], measure = keys[[length(keys)]])
  )
  quantity <- weighted_quantity(table$quantity, row(values), values, c(1, -1)[col(values)])
  # The scale of correlations keeps an interval between -1 and 1.
  keep <- table$keep[values[, 1]] & table$keep[values[, 2]]
  c(new_table(quantity, list2DF(keys), "correlation", keep), list(made_of = list(table = table, values = values)))
}
