#' Random effects of a hazard model
#'
#' `variances()` gives the variance of each normal effect on the log hazard, or of a gamma frailty.
#' `predicted_effects()` gives each household's and each person's own effect on the log hazard, given
#' their data: its mean, its standard deviation, and a normal interval from those. By maximum
#' likelihood these take the estimates as known; a Bayesian fit averages over up to 200 draws.
#'
#' @inheritParams estimates
#' @return A data frame keyed by `group`, the name of the grouping column; by `term` where there are
#'   slopes or correlated intercepts; and for `predicted_effects()` by the `label` of the household or
#'   person. See [estimates].
#' @examples
#' fit <- infection_hazard(positive ~ net, subset(malaria_sim, clinical == 0),
#'   age = age, random = ~ 1 | household / id
#' )
#' variances(fit)
#' head(predicted_effects(fit))
#' @export
variances <- function(fit, ..., level = 0.95, vcov = NULL, interval = NULL, point = NULL) {
  check_no_dots(...)
  fit <- as_mixed(fit)
  estimate_tables(fit, list(variance_table(fit)), uncertainty(fit, level, vcov, interval, point))
}

as_mixed <- function(fit) {
  if (!length(as_fit(fit, "hazard")$layout$variances$sets)) {
    abort("The model has no random effects.", "Fit it with `random`, as in `~ 1 | id`.")
  }
  fit
}

variance_table <- function(fit) {
  variances <- fit$layout$variances
  keys <- variances$keys
  quantity <- do.call(hazard_quantity, c("variances", variances[names(variances) != "keys"]))
  scale <- ifelse(seq_len(nrow(keys)) > length(variances$sets), "correlation", "log")
  new_table(
    quantity,
    if (all(keys$term == "(Intercept)")) keys["group"] else keys,
    scale,
    unit = c(variances$factors, 1)[seq_len(nrow(keys))]
  )
}

# What the data say about effects and states, at each of a few typical parameter vectors.
inferred <- function(fit, theta) {
  run_engine("infer_hazard", model = fit$model, theta = theta, control = fit$arguments$control)
}

#' @rdname variances
#' @export
predicted_effects <- function(fit, ..., level = 0.95) {
  check_no_dots(...)
  fit <- as_mixed(fit)
  critical <- stats::qnorm((1 + check_number(level, "level", 0, 1)) / 2)
  theta <- typical_parameters(fit, 200)
  found <- inferred(fit, theta)
  variances <- fit$layout$variances
  labels <- fit$observations$labels
  tables <- lapply(seq_along(variances$sets), function(i) {
    moments <- Reduce(
      `+`,
      lapply(seq_along(found), function(draw) effect_moments(fit, found[[draw]], theta[, draw], variances$sets[[i]]))
    ) /
      length(found)
    moments <- moments * variances$factors[i]^c(0.5, 1)
    error <- sqrt(pmax(0, moments[2, ] - moments[1, ]^2))
    label <- labels[[variances$keys$group[i]]]
    if (ncol(moments) < length(label)) {
      label <- label[utils::head(fit$model$units$first_person, -1)]
    }
    data.frame(
      variances$keys[i, ],
      label = as_label(label),
      estimate = moments[1, ],
      std.error = error,
      conf.low = moments[1, ] - critical * error,
      conf.high = moments[1, ] + critical * error,
      row.names = NULL
    )
  })
  table <- do.call(rbind, tables)
  if (all(table$term == "(Intercept)")) table[names(table) != "term"] else table
}

# The first two moments, as rows, of the effect whose loadings are the parameters `set`.
effect_moments <- function(fit, found, theta, set) {
  loadings <- fit$model$effects$loadings
  slot <- vapply(
    set,
    function(i) max(vapply(loadings, function(process) match(list(i), process, nomatch = 0L), 0L)),
    0L
  ) -
    1
  if (slot[1] == 0) {
    return(matrix(found$households, 2) * theta[set]^(1:2))
  }
  q <- length(loadings[[1]]) - 1
  weights <- replace(numeric(q), slot, theta[set])
  moments <- matrix(found$people, q + q^2)
  rbind(
    weights %*% moments[seq_len(q), , drop = FALSE],
    c(outer(weights, weights)) %*% moments[-seq_len(q), , drop = FALSE]
  )
}
