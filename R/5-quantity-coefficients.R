#' Coefficients and their covariance
#'
#' Coefficients are on the logit scale, or the log scale for rates, in the units of the covariates.
#' A name gives the part, the cell and the term: `initial:positive:age`,
#' `transition:negative->positive:(Intercept)`, `transition:->positive:x` for `destination(x)`,
#' `response:pcr:positive:(Intercept)` for the logit of a positive `pcr` in the state `positive`.
#' For the [test_kinds] that coefficient is the location, and a shape is `response:titre:positive:log(sd)` or the like.
#'
#' Hazard models name a covariate as `glm()` does, after its part where there are several: `routine:x`.
#'
#' The robust covariance is the sandwich over independent units: people, or the households of a
#' model that has them. With `cluster` the units' scores are first summed by cluster, and the result
#' is multiplied by G / (G - 1) for G clusters. Fewer than 20 give too small a variance, and a warning.
#'
#' Under a [survey design][survey_designs] the covariance is always the design's.
#' For a Bayesian fit these are the posterior medians, covariance and intervals.
#'
#' A coefficient that is on the boundary or not identified has `NA` for its variance. The matrix
#' then carries what accessors need for the quantities that are still well determined.
#'
#' @param object A fit.
#' @param type String. `"observed"` for the inverse of the observed information, or `"robust"`.
#'   Giving `cluster` implies `"robust"`.
#' @param cluster One-sided formula or string that names any column of the data, or `NULL`.
#' @param parm Names or numbers of coefficients; by default all.
#' @inheritParams estimates
#' @return `coef()`: a named vector. `vcov()` and `confint()`: matrices.
#' @examples
#' fit <- latent_markov(pcr + tf + ti ~ 1, trachoma_sim, index = c("id", "visit"))
#' confint(fit)
#' diagnostic_accuracy(fit, vcov = vcov(fit, type = "robust", cluster = ~household))
#' @export
vcov.epilatent_fit <- function(object, type = c("observed", "robust"), cluster = NULL, ...) {
  check_no_dots(...)
  fit <- as_fit(object)
  cluster <- check_quoted(cluster, "cluster")
  if (missing(type) && !is.null(cluster)) {
    type <- "robust"
  }
  refuse_observed(fit, type)
  robust <- check_choice(type, "type", c("observed", "robust")) == "robust"
  if (!robust && !is.null(cluster)) {
    abort("`cluster` needs `type = \"robust\"`.")
  }
  covariance <- if (robust) {
    sandwich(fit, cluster)
  } else if (missing(type) && !is.null(fit$bootstrap)) {
    stats::cov(t(fit$bootstrap$theta))
  } else {
    fit$result$covariance
  }
  covariance <- map_covariance(function(x) as_coefficients(fit, x), covariance)
  dimnames(covariance) <- list(fit$layout$names, fit$layout$names)
  covariance <- covariance[shown_coefficients(fit), shown_coefficients(fit), drop = FALSE]
  loose <- loose_coefficients(fit)[shown_coefficients(fit)]
  if (!any(loose)) {
    return(covariance)
  }
  shown <- covariance
  shown[loose, ] <- shown[, loose] <- NA
  structure(shown, held = structure(covariance, class = "epilatent_held"))
}

#' @export
print.epilatent_held <- function(x, ...) {
  cat("<the covariance with the NA coefficients held at their estimates>\n")
  invisible(x)
}

# The coefficients that change along a direction in which the likelihood is flat.
loose_coefficients <- function(fit, flat = cbind(fit$result$flat, fit$result$unidentified$flat)) {
  if (length(flat) == 0) {
    return(logical(fit$model$dimension))
  }
  rowSums(as_coefficients(fit, flat)^2) > 1e-4 * rowSums(as_coefficients(fit, diag(nrow(flat)))^2)
}

#' @rdname vcov.epilatent_fit
#' @export
coef.epilatent_fit <- function(object, ...) {
  check_no_dots(...)
  fit <- as_fit(object)
  theta <- typical_parameters(fit)
  values <- if (is.null(fit$layout$map)) {
    (as_coefficients(fit, theta) + coefficient_origin(fit))[shown_coefficients(fit), , drop = FALSE]
  } else {
    quantity_values(fit, coefficient_table(fit)$quantity, theta)
  }
  stats::setNames(apply(values, 1, stats::median), fit$layout$names[shown_coefficients(fit)])
}

#' @rdname vcov.epilatent_fit
#' @importFrom stats confint
#' @export
confint.epilatent_fit <- function(object, parm, level = 0.95, vcov = NULL, interval = NULL, ...) {
  check_no_dots(...)
  fit <- as_fit(object)
  names <- fit$layout$names[shown_coefficients(fit)]
  chosen <- if (missing(parm)) {
    seq_along(names)
  } else if (is.character(parm)) {
    match(parm, names)
  } else {
    seq_along(names)[parm]
  }
  if (anyNA(chosen)) {
    abort("`parm` must name or number coefficients of the fit.")
  }
  table <- estimate_tables(
    fit,
    list(coefficient_table(fit, shown_coefficients(fit)[chosen])),
    uncertainty(fit, level, vcov, interval)
  )
  tails <- paste(format(50 * (1 + c(-level, level)), trim = TRUE, digits = 3), "%")
  matrix(c(table$conf.low, table$conf.high), ncol = 2, dimnames = list(names[chosen], tails))
}

coefficient_table <- function(fit, chosen = seq_along(fit$layout$names)) {
  chosen <- chosen[!chosen %in% fit$layout$offsets]
  map <- coefficient_map(fit)
  weights <- map$weights[chosen, , drop = FALSE]
  bends <- matrix(as.numeric(unlist(Filter(function(bend) bend[["value"]] %in% chosen, map$bends))), 3)
  quantity <- list(
    family = "coefficients",
    dimension = ncol(weights),
    weights = t(weights),
    offsets = map$offsets[chosen],
    bend_values = match(bends[1, ], chosen),
    bend_parameters = bends[2, ],
    bend_multiples = bends[3, ]
  )
  new_table(quantity, list2DF(list(term = fit$layout$names[chosen])), "identity", unit = sqrt(rowSums(weights^2)))
}
