#' The probability of each result in each state
#'
#' `response_probs()` gives the measurement model itself, for the tests that have categories or grades; for numbers, see
#' [result_distributions()]. `covariances()` gives the covariance and
#' correlation within each state of the pairs of tests in [covariance()]. Where pairs overlap, these are
#' marginal: they include what two tests share through the others.
#'
#' @inheritParams estimates
#' @inheritParams diagnostic_accuracy
#' @param newdata Data frame or `NULL`. Covariates of the results. By default, the combinations in
#'   the data of factors and of numbers with at most four values, and the mean of other numbers.
#' @return A data frame keyed by `test`, `state` and `category`, or for `covariances()` by `test1`,
#'   `test2`, `state`, `samples` and `measure`; and by any covariates. See [estimates].
#' @examples
#' fit <- latent_class(pcr + tf + ti ~ 1, subset(trachoma_sim, visit == 1))
#' response_probs(fit)
#' @export
response_probs <- function(
  fit,
  newdata = NULL,
  ...,
  effects = c("average", "zero"),
  level = 0.95,
  vcov = NULL,
  interval = NULL,
  point = NULL
) {
  check_no_dots(...)
  fit <- as_fit(fit, "latent")
  if (all(is_numeric_test(fit$visits$codings))) {
    abort("No test of this model has categories.", "Use `result_distributions()`.")
  }
  estimate_tables(fit, list(response_table(fit, newdata, effects)), uncertainty(fit, level, vcov, interval, point))
}

# Every test, state and category in the engine's order, with the category's `number`.
response_keys <- function(fit) {
  states <- in_order(fit$layout$states)
  categories <- lapply(fit$visits$codings, reported_cells)
  counts <- rep(lengths(categories), each = length(states))
  list2DF(list(
    test = rep(names(counts), counts),
    state = rep(rep(states, length(categories)), counts),
    category = unlist(rep(categories, each = length(states)), use.names = FALSE),
    number = sequence(counts)
  ))
}

# The covariates at which to show results, with the model and its response rows for them.
response_rows <- function(fit, newdata, parts = "response") {
  recipe <- fit$layout$recipes$response
  rows <- rows_to_show(fit, parts, newdata, fit$visits$observed)
  design <- with_extra_sources(apply_design(recipe, rows$frame[names(recipe$expressions)]))
  list(
    covariates = rows$keys,
    frame = rows$frame,
    row = design$row,
    model = with_design(fit$model, "response", design$x)
  )
}

# Puts the covariates, which vary slowest, after the other keys.
covariates_last <- function(covariates, ...) {
  keys <- cross(covariates, ...)
  keys[c(setdiff(seq_along(keys), seq_along(covariates)), seq_along(covariates))]
}

response_table <- function(fit, newdata = NULL, effects = NULL, first_category = TRUE) {
  at <- response_rows(fit, newdata)
  keys <- response_keys(fit)
  quantity <- latent_quantity(
    fit,
    "responses",
    settings = new_settings(at$row),
    at_zero = at_zero(effects),
    model = at$model
  )
  keep <- first_category | keys$number > 1 | category_counts(fit)[keys$test] > 2
  new_table(quantity, covariates_last(at$covariates, keys[names(keys) != "number"]), "logit", keep)
}

#' @rdname response_probs
#' @export
covariances <- function(fit, newdata = NULL, ..., level = 0.95, vcov = NULL, interval = NULL, point = NULL) {
  check_no_dots(...)
  fit <- as_fit(fit, "latent")
  if (!length(fit$layout$pairs)) {
    abort("The model has no `covariance()` between tests.")
  }
  estimate_tables(fit, list(covariance_table(fit, newdata)), uncertainty(fit, level, vcov, interval, point))
}

covariance_table <- function(fit, newdata = NULL) {
  recipe <- fit$layout$recipes$covariance
  at <- response_rows(fit, newdata, c("response", if (!is.null(recipe$terms)) "covariance"))
  counts <- fit$layout$sample_counts
  each <- rep(seq_along(at$row), each = length(counts))
  design <- covariance_design(
    recipe,
    take_rows(at$frame, each),
    counts,
    needed = !is.null(newdata) && length(counts) == 1
  )
  settings <- new_settings(at$row[each], design$row, counts)
  pairs <- fit$layout$pairs
  test <- function(which) names(fit$visits$codings)[vapply(pairs, function(pair) pair$tests[which], 0L)]
  keys <- cross(
    list(samples = counts),
    list(test1 = test(1), test2 = test(2)),
    list(state = in_order(fit$layout$states)),
    list(measure = c("covariance", "correlation"))
  )
  model <- with_design(at$model, "covariance", design$x)
  # By pair and state, and by setting: the parameter that acts there.
  blocks <- lapply(model$parts$covariance$blocks, function(block) matrix(block$parameter[, 2, ], fit$model$states))
  acting <- do.call(rbind, blocks) %*% t(design$x[design$row, , drop = FALSE])
  shown <- unlist(lapply(pairs, `[[`, "states")) & (acting > 0 | rowSums(do.call(rbind, blocks)) == 0)
  table <- new_table(
    latent_quantity(fit, "covariances", settings = settings, at_zero = FALSE, model = model),
    covariates_last(at$covariates, keys[c("test1", "test2", "state", "samples", "measure")]),
    c("identity", "correlation"),
    rep(shown, each = 2),
    c(rbind(rep(vapply(pairs, pair_unit, 0, fit$visits$codings), each = fit$model$states), 1))
  )
  # A covariance at the end of its range is on the boundary, though its value does not show it.
  table$bounded_by <- rep(acting, each = 2)
  table
}

pair_unit <- function(pair, codings) prod(unlist(lapply(codings[pair$tests], `[[`, "scale")))

at_zero <- function(effects) check_choice(effects, "effects", c("average", "zero")) == "zero"
