#' Compare fits of the same data
#'
#' @param ... Fits, or one list of them, with names if you like. A fit that chose among several
#'   models, as with `k = 1:4`, brings them all.
#' @return A data frame with a row for each model: its name, `k`, the columns of
#'   [glance()][glance.epilatent_fit], whether its maximum was `replicated`, and `delta_BIC` from the best.
#' @examples
#' fit <- latent_markov(pcr + tf + ti ~ 1, trachoma_sim, index = c("id", "visit"), k = 1:3)
#' compare_models(fit)
#' compare_models(constant = update(fit, k = 2), periods = update(fit, k = 2, latent = ~ 1 | period))
#' @export
compare_models <- function(...) {
  fits <- named_fits(list(...), rlang::enexprs(...))
  if (!same_data(fits)) warn("These fits are not of the same data, so their criteria cannot be compared.")
  tables <- Map(function(fit, name) {
    table <- fit$candidates %||% comparison_table(stats::setNames(list(fit), name))
    if (length(fits) > 1 && !is.null(fit$candidates)) table$model <- paste0(name, ": ", table$model)
    table
  }, fits, names(fits))
  table <- do.call(rbind, unname(tables))
  table$delta_BIC <- table$BIC - min(table$BIC)
  structure(table, class = c("epilatent_comparison", "data.frame"))
}

named_fits <- function(fits, expressions) {
  labels <- vapply(expressions, function(x) if (is.name(x)) as.character(x) else "", "")
  if (length(fits) == 1 && is.list(fits[[1]]) && !is.object(fits[[1]])) {
    fits <- fits[[1]]
    labels <- character(length(fits))
  }
  if (!length(fits)) abort("Give at least one fit.")
  labels <- ifelse(nzchar(rlang::names2(fits)), rlang::names2(fits), ifelse(nzchar(labels), labels, paste("model", seq_along(fits))))
  stats::setNames(lapply(fits, as_fit), labels)
}

# A few numbers that differ between fits of different results, whatever their models.
data_signature <- function(fit) UseMethod("data_signature")

#' @export
data_signature.epilatent_latent <- function(fit) {
  visits <- fitted_visits(fit)
  weight <- visits$weight[visits$person]
  totals <- vapply(visits$results, function(codes) c(sum(weight * (codes > 0)), sum(weight * codes)), numeric(2))
  c(fit$nobs, totals[, order(colnames(totals))])
}

same_data <- function(fits) {
  signatures <- lapply(fits, data_signature)
  all(vapply(signatures, function(signature) isTRUE(all.equal(signature, signatures[[1]], tolerance = 1e-12)), NA))
}

comparison_table <- function(fits) {
  rows <- lapply(fits, function(fit) cbind(k = fit$model$states %||% NA, glance(fit), replicated = is_replicated(fit$result)))
  cbind(model = names(fits), do.call(rbind, unname(rows)))
}
