#' Household classes
#'
#' For a model with [cluster_classes()], `class_shares()` gives the share of households in each
#' class, and `class_probs()` each household's class probabilities given its members' results.
#'
#' @inheritParams estimates
#' @param newdata Data frame of household covariates, or `NULL` to average over the households in the data.
#' @return `class_shares()`: a data frame keyed by `class`; see [estimates]. `class_probs()`: a row
#'   for each household, with its most likely `class` and a `prob_` column for each class.
#' @examples
#' fit <- latent_class(pcr + tf + ti ~ 1, subset(trachoma_sim, visit == 1),
#'   cluster = cluster_classes(~household)
#' )
#' class_shares(fit)
#' head(class_probs(fit))
#' @export
class_shares <- function(fit, newdata = NULL, ..., level = 0.95, vcov = NULL, interval = NULL, point = NULL) {
  check_no_dots(...)
  fit <- as_classed(fit)
  estimate_tables(fit, list(share_table(fit, newdata)), uncertainty(fit, level, vcov, interval, point))
}

as_classed <- function(fit) {
  fit <- as_fit(fit, "latent")
  if (!has_classes(fit$layout)) {
    abort("The model has no household classes.", "Fit it with `cluster = cluster_classes()` and `k` of 2 or more.")
  }
  fit
}

share_table <- function(fit, newdata = NULL) {
  classes <- list(class = class_names(fit))
  if (is.null(newdata)) {
    return(new_table(shares_quantity(fit), cross(classes), "logit"))
  }
  recipe <- fit$layout$recipes$membership
  rows <- given_rows(recipe, newdata, fit$visits$covariates)
  newdata <- rows$keys
  design <- apply_design(recipe, rows$frame)
  model <- with_design(fit$model, "membership", design$x[design$row, , drop = FALSE])
  quantity <- latent_quantity(
    fit,
    "shares",
    set = seq_len(nrow(newdata)),
    weight = rep(1, nrow(newdata)),
    model = model
  )
  new_table(quantity, covariates_last(newdata, classes), "logit")
}

#' @rdname class_shares
#' @export
class_probs <- function(fit) {
  fit <- as_classed(fit)
  classes <- class_names(fit)
  probabilities <- decode_model(fit, paths = FALSE)$levels
  household <- fit$visits$household[households_of(fit$visits)$first]
  keys <- stats::setNames(
    list(household, classes[max.col(probabilities, "first")]),
    c(column_label(fit$layout$cluster$column), "class")
  )
  list2DF(c(keys, probability_columns(probabilities, classes)))
}
