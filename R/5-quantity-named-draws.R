# The quantities that describe a model, under names like `sensitivity[pcr]`.

# Names like `transition[negative,positive]` for a table's kept rows. A `measure`, `term` or `parameter` key
# replaces `name`.
value_names <- function(table, name) {
  keys <- lapply(take_rows(table$keys, which(table$keep)), function(x) {
    if (is.double(x) && !is.object(x)) signif(x, 4) else x
  })
  inside <- do.call(paste, c(unname(keys[setdiff(names(keys), c("measure", "term", "parameter"))]), sep = ","))
  stateless <- which(is.na(keys[["state"]]))
  inside[stateless] <- sub(",NA", "", inside[stateless], fixed = TRUE)
  paste0(
    keys[["measure"]] %||% keys[["term"]] %||% keys[["parameter"]] %||% rep(name, sum(table$keep)),
    if (length(inside)) paste0("[", inside, "]")
  )
}

# The values of `parameter_tables()` at each column of `theta`, in named rows.
named_values <- function(fit, theta) {
  tables <- parameter_tables(fit)
  values <- do.call(rbind, lapply(tables, table_draws, fit = fit, draws = theta))
  rownames(values) <- unlist(Map(value_names, tables, names(tables)))
  values
}

named_draws <- function(fit) {
  fit <- as_bayesian(fit)
  values <- named_values(fit, fit$result$draws)
  values[!apply(values, 1, function(x) is_constant(x) || anyNA(x)), , drop = FALSE]
}

#' Posterior draws for other packages
#'
#' The draws of a Bayesian fit on the scale that people think in, for posterior, bayesplot and coda:
#' `sensitivity[pcr]`, `prevalence[positive]`, `transition[negative,positive]`, and coefficients by
#' their names in `coef()`. Fixed values are left out, and for coda so is the last of each set of
#' probabilities that sum to one.
#'
#' @param x A Bayesian fit.
#' @inheritParams estimates
#' @return A `draws_array`, an `mcmc.list`, or a plain array by iteration, chain and variable, as bayesplot reads.
#' @examplesIf requireNamespace("posterior", quietly = TRUE)
#' fit <- latent_class(mantoux + tine ~ 1, mantoux, latent = ~population,
#'   weights = n, method = "bayes"
#' )
#' posterior::summarise_draws(posterior::as_draws(fit))
#' @exportS3Method posterior::as_draws
as_draws.epilatent_fit <- function(x, ...) { # nolint: object_name_linter.
  posterior::as_draws_array(draws_array(x))
}

#' @rdname as_draws.epilatent_fit
#' @exportS3Method coda::as.mcmc.list
as.mcmc.list.epilatent_fit <- function(x, ...) { # nolint: object_name_linter.
  draws <- draws_array(x)
  # coda's multivariate diagnostics fail on probabilities that sum to one, so the last of each is left out.
  independent <- qr(scale(matrix(draws, ncol = dim(draws)[3])))
  draws <- draws[, , sort(independent$pivot[seq_len(independent$rank)]), drop = FALSE]
  coda::mcmc.list(lapply(asplit(draws, 2), coda::mcmc, start = x$result$warmup + 1))
}

#' @rdname as_draws.epilatent_fit
#' @export
as.array.epilatent_fit <- function(x, ...) draws_array(x)

draws_array <- function(fit) {
  values <- named_draws(fit)
  chains <- fit$result$chains
  array(
    t(values),
    c(ncol(values) / chains, chains, nrow(values)),
    list(iteration = NULL, chain = NULL, variable = rownames(values))
  )
}
