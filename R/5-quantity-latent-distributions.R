#' The distribution of a number or a grade in each state
#'
#' `result_distributions()` gives the parameters of the [test_kinds]. With a random effect they are those of a typical
#' person, whose effect is zero. The cuts of a graded test belong to no one state. It also serves [infection_hazard()].
#'
#' `roc_table()` gives their sensitivity and specificity at many cut-offs, as [diagnostic_accuracy()] does at one.
#' `plot(fit, "roc")` draws the curves, and `plot(fit, "densities")` the distributions over the data.
#'
#' @inheritParams estimates
#' @inheritParams diagnostic_accuracy
#' @param newdata Data frame or `NULL`. As in [response_probs()] or, for `roc_table()`, [diagnostic_accuracy()].
#' @param tests Character, or `NULL` for all that need a cut-off.
#' @param cutoff List of numbers named by test, or numbers where there is one test. By default up to 40 span the
#'   results.
#' @return A data frame keyed by `test`, `state` and `parameter`, and by any covariates; or by `test`, `cutoff` and
#'   `measure`. See [estimates].
#' @examples
#' fit <- latent_class(
#'   measured(titre, "lognormal", lower = 10) + graded(cca) ~ 1, subset(schisto_sim, slide == 1)
#' )
#' result_distributions(fit)
#' roc_table(fit, cutoff = list(titre = c(30, 60, 120)))
#' plot(fit, "roc")
#' @export
result_distributions <- function(fit, newdata = NULL, ..., level = 0.95, vcov = NULL, interval = NULL, point = NULL) {
  check_no_dots(...)
  fit <- as_fit(fit)
  if (!is.null(fit$layout$serology$measured)) {
    return(estimate_tables(fit, list(assay_table(fit)), uncertainty(fit, level, vcov, interval, point)))
  }
  if (!any(needs_cutoff(fit$visits$codings))) {
    abort("This needs a `measured()`, `counted()` or `graded()` test.", "`response_probs()` serves the others.")
  }
  estimate_tables(fit, list(distribution_table(fit, newdata)), uncertainty(fit, level, vcov, interval, point))
}

distribution_table <- function(fit, newdata = NULL) {
  at <- response_rows(fit, newdata)
  codings <- fit$visits$codings[needs_cutoff(fit$visits$codings)]
  rows <- lapply(codings, distribution_rows, in_order(fit$layout$states))
  field <- function(name) unlist(unname(lapply(rows, `[[`, name)))
  keys <- list(
    test = rep(names(rows), lengths(lapply(rows, `[[`, "state"))),
    state = field("state"),
    parameter = field("parameter")
  )
  # A count that is always zero has no size.
  is_idle <- lapply(fit$model$parts$response$blocks[needs_cutoff(fit$visits$codings)], function(block) {
    if (block$link == "identity") {
      c(rbind(FALSE, block$fixed[, 1] %in% never_counted))
    } else {
      logical(sum(dim(block$fixed)) - 1)
    }
  })
  quantity <- latent_quantity(fit, "distributions", settings = new_settings(at$row), at_zero = TRUE, model = at$model)
  keep <- !is.na(keys$parameter) & !unlist(is_idle)
  new_table(quantity, covariates_last(at$covariates, keys), field("scale"), keep, field("unit"))
}

#' @rdname result_distributions
#' @export
roc_table <- function(
  fit,
  tests = NULL,
  cutoff = NULL,
  condition = NULL,
  by = NULL,
  newdata = NULL,
  ...,
  samples = 1,
  effects = c("average", "zero"),
  level = 0.95,
  vcov = NULL,
  interval = NULL,
  point = NULL
) {
  check_no_dots(...)
  fit <- as_fit(fit, "latent")
  tables <- accuracy_tables(fit, condition, by, NULL, samples, effects, newdata, roc_readings(fit, tests, cutoff))
  estimate_tables(fit, tables, uncertainty(fit, level, vcov, interval, point))
}

# Among the visits with a result of one `test`, and at the estimates: the share that is in each state and above each of
# some `cutoffs`, as a matrix by state and cut-off. Its first column is the states' shares.
shares_above <- function(fit, test, cutoffs) {
  seen <- fit$model$panel$results[[test]][fit$model$panel$step_pattern] > 0L
  request <- c(
    grouped_population(fit, population_of(fit), FALSE, seen, with_settings = TRUE)$request,
    set = 1L,
    at_zero = FALSE
  )
  theta <- cbind(fit$result$theta)
  shares <- quantity_values(fit, c(latent_quantity(fit, "prevalence"), request), theta)[, 1]
  items <- lapply(cutoffs, function(cutoff) {
    list(test = test, cutoff = cutoff, high = TRUE, with_area = FALSE, as_logits = FALSE)
  })
  reading <- new_reading(items, list(cutoff = cutoffs), fit$visits$codings, "sensitivity")
  above <- lapply(seq_along(shares), function(state) {
    own <- c(request, list(condition = seq_along(shares) == state))
    table_draws(fit, accuracy_table(fit, fit$model, own, reading, 1, list2DF(nrow = 1)), theta)[, 1]
  })
  above <- do.call(rbind, above)
  shares * cbind(1, replace(above, is.na(above), 0))
}

# The default cut-off of each test that has one, at the estimates, as a list. With no `condition`, all states but the
# first have it.
best_cutoffs <- function(fit, condition = NULL) {
  if (fit$model$states == 1 || !any(needs_cutoff(fit$visits$codings))) {
    return(list())
  }
  table <- suppressMessages(accuracy_tables(fit, condition %||% seq_len(fit$model$states)[-1]))[[1]]
  table <- keeping(table, table$keys$measure == "cutoff")
  values <- stats::setNames(table_draws(fit, table, cbind(fit$result$theta))[, 1], table$keys$test[table$keep])
  as.list(values[!is.na(values)])
}
