#' Likelihood-ratio tests
#'
#' `anova()` refers twice the gain in log-likelihood to a chi-squared distribution. That suits
#' covariates, stationarity, measurement invariance and equality constraints. It is invalid when the
#' smaller model lies on the boundary of the larger: for the number of states or household classes,
#' for random effects, and for probabilities fixed at 0 or 1. There `anova()` gives no p-value.
#'
#' `bootstrap_lrt()` is valid there too. It simulates from the null model, with gaps as in
#' [bootstrap()], refits both models, and gives p = (1 + exceedances) / (1 + times). A replicate that
#' fails counts as an exceedance. The work follows the plan of the future package, as in [simulation_study()].
#'
#' @param null,alternative,object Fits of the same data by maximum likelihood, the null nested in the alternative.
#' @param ... For `anova()`, further fits, each nested in the next larger.
#' @param times Integer. The number of replicates.
#' @param starts Integer or `NULL`. Starts for each refit; by default up to 20. Too few for the
#'   alternative make the test reject too often.
#' @param seed Integer or `NULL` to take one from R's generator.
#' @return `bootstrap_lrt()`: an `htest`, with the simulated statistics as `replicates`. `anova()`: a table.
#' @examples
#' constant <- latent_markov(pcr + tf + ti ~ 1, trachoma_sim, index = c("id", "visit"))
#' anova(constant, update(constant, latent = ~ 1 | period))
#' bootstrap_lrt(constant, update(constant, k = 3), times = 19, seed = 1)
#' @export
bootstrap_lrt <- function(null, alternative, times = 199, ..., starts = NULL, seed = NULL) {
  check_no_dots(...)
  label <- paste(
    substring(c(deparse1(substitute(null)), deparse1(substitute(alternative))), 1, 60),
    collapse = " against "
  )
  fits <- check_nested(list(null, alternative))
  refuse_survey(
    fits[[1]],
    "`bootstrap_lrt()`",
    "its replicates would be simple random samples",
    "`anova()` corrects for the design."
  )
  fits[[1]] <- with_households_of(fits[[1]], fits[[2]])
  if (!identical(step_layout(fits[[1]]), step_layout(fits[[2]]))) {
    abort("The two fits must have the same rows of data, and the same occasions.")
  }
  times <- check_count(times, "times", least = 2)
  starts <- check_count(starts, "starts", null = TRUE) %||%
    vapply(fits, function(fit) 1 + min(19, starting_points(fit)$usual), 0)
  observed <- likelihood_ratio(fits)
  runs <- map_tasks(
    times,
    refit_task(
      simulating(with_columns_of(fits[[1]], fits[[2]]), fits),
      lapply(fits, function(fit) fit$result$theta),
      starts,
      likelihood_ratio
    ),
    engine_seed(check_seed(seed))
  )
  replicates <- unlist(successes(runs, "They count against the alternative."))
  test <- list(
    statistic = c(LR = observed),
    parameter = c(times = times),
    p.value = (1 + times - sum(replicates < observed - 1e-4)) / (1 + times),
    method = "Parametric bootstrap likelihood-ratio test",
    data.name = label,
    replicates = replicates
  )
  structure(test, class = "htest")
}

# Under transmission, people belong for as long as their household is seen. So they must in a null model without it.
with_households_of <- function(null, alternative) {
  if (is.null(alternative$model$transmission) || identical(step_layout(null), step_layout(alternative))) {
    return(null)
  }
  arguments <- replace(
    null$arguments,
    c("k", "whole_households"),
    list(null$model$states, alternative$layout$cluster$column)
  )
  whole <- suppressMessages(specify_latent(null$fitter, null$call, arguments))[[1]]
  refit_maximum(whole, NULL, 10, 1)
}

step_layout <- function(fit) list(fit$visits$person, fit$visits$observed, fit$visits$weight, fit$visits$time)

likelihood_ratio <- function(fits) max(0, 2 * (fits[[2]]$result$log_likelihood - fits[[1]]$result$log_likelihood))

check_nested <- function(fits) {
  fits <- lapply(fits, as_maximised)
  if (!same_data(fits) || fits[[1]]$fitter != fits[[2]]$fitter) {
    abort("The fits must be of the same data, by the same model function.", same_data_hint(fits))
  }
  if (!identical(error_df(fits[[1]]), error_df(fits[[2]]))) {
    abort("The fits must have the same survey design.")
  }
  if (!nested_kinds(fits[[1]], fits[[2]])) {
    abort("Models with these kinds of test are not nested.", "Use `compare_models()`.")
  }
  sizes <- vapply(fits, function(fit) length(free_parameters(fit)), 0L)
  if (sizes[1] >= sizes[2]) {
    abort(sprintf(
      "The null model must have fewer parameters than the alternative, not %d against %d.",
      sizes[1],
      sizes[2]
    ))
  }
  if (fits[[1]]$result$log_likelihood > fits[[2]]$result$log_likelihood + 0.02) {
    warn(
      "The larger model fits worse than the smaller.",
      "Either they are not nested, or the larger needs more starts."
    )
  }
  fits
}

# What a model has that a smaller one can only lack by lying on a boundary.
boundary_features <- function(fit) {
  layout <- fit$layout
  is_certain <- function(block) block$fixed == if (block$link == "identity") never_counted else 0
  certain <- unlist(lapply(fit$model$parts, function(part) lapply(part$blocks, is_certain)))
  held_at_zero <- names(Filter(function(value) is.numeric(value) && isTRUE(value == 0), fit$arguments$fixed))
  accuracy <- if (inherits(fit, "epilatent_hazard")) vapply(test_keys(fit), test_value, 0, arguments = fit$arguments)
  list(
    "the number of states" = fit$model$states,
    "the number of household classes" = layout$cluster$k,
    "random effects" = list(
      if (!is.null(fit$visits)) fit$model$effects,
      identical(layout$cluster$shift, "normal"),
      setdiff(layout$names[unlist(layout$variances$sets)], held_at_zero)
    ),
    "a covariance that must be positive" = sum(unlist(lapply(layout$pairs, `[[`, "positive"))),
    "probabilities fixed at 0 or 1" = sum(certain, accuracy == 1, na.rm = TRUE),
    "the size of a negative binomial" = sum(unlist(lapply(fit$visits$codings, `[[`, "family")) == "negbin"),
    "a protected state" = is.null(layout$sis$waning),
    "transmission within households" = is.null(fit$model$transmission),
    superinfection = is.null(layout$sis$superinfection),
    reversion = is.null(layout$recipes$reversion),
    "an effect of treatment" = is.null(fit$model$parts$treatment)
  )
}

# Rao and Scott's mean design effect, in the second of two fits, of the directions that it adds to the first. The
# regression of one fit's scores on the other's finds those, however the two name their parameters.
scaling_correction <- function(fits) {
  larger <- fits[[2]]
  if (!is_survey(larger)) {
    return(1)
  }
  units <- lapply(fits, fit_units)
  counts <- vapply(fits, determined_count, 0L)
  if (ncol(larger$result$flat) > ncol(fits[[1]]$result$flat)) {
    warn(
      "A parameter that the larger model adds is on a boundary, where the design's effect on the test is unknown.",
      paste0(if (counts[2] > counts[1]) "That of the others stands in. ", "Read its profile interval in `confint()`.")
    )
  }
  if (counts[2] <= counts[1]) {
    return(NA_real_)
  }
  if (counts[1] == 0 || !identical(units[[1]]$of_row, units[[2]]$of_row)) {
    return(larger$result$survey$effect)
  }
  scores <- lapply(fits, standard_scores)
  root <- sqrt(units[[2]]$weight)
  shared <- qr.coef(qr(root * scores[[2]]), root * scores[[1]])
  axes <- qr.Q(qr(replace(shared, is.na(shared), 0)), complete = TRUE)
  added <- axes[, seq_len(ncol(axes)) > ncol(shared), drop = FALSE]
  mean(diag(design_variance(larger, scores[[2]] %*% added)))
}

# A survey's scores along the directions that it determines, in which the information is the identity.
standard_scores <- function(fit) {
  axes <- eigen(fit$result$survey$unadjusted, symmetric = TRUE)
  kept <- seq_len(determined_count(fit))
  unit_scores(fit) %*% t(t(axes$vectors[, kept, drop = FALSE]) * sqrt(pmax(0, axes$values[kept])))
}

#' @rdname bootstrap_lrt
#' @importFrom stats anova
#' @export
anova.epilatent_fit <- function(object, ...) {
  fits <- named_fits(list(object, ...), c(substitute(object), rlang::enexprs(...)))
  if (length(fits) < 2) {
    abort("`anova()` compares two or more nested fits.")
  }
  df <- vapply(fits, function(fit) length(free_parameters(fit)), 0L)
  fits <- fits[order(df)]
  tests <- vapply(
    seq_along(fits)[-1],
    function(i) {
      pair <- check_nested(fits[i - 1:0])
      refuse_unnested(pair[[1]], pair[[2]])
      differs <- names(Filter(isFALSE, Map(identical, boundary_features(pair[[1]]), boundary_features(pair[[2]]))))
      if (length(differs)) {
        warn(
          sprintf("The chi-squared test is invalid for %s, so it gives no p-value.", differs[1]),
          if (is_survey(pair[[1]])) "No test of that follows a survey design." else "Use `bootstrap_lrt()`."
        )
      }
      c(likelihood_ratio(pair) / scaling_correction(pair), !length(differs))
    },
    numeric(2)
  )
  df <- sort(df)
  p <- ifelse(tests[2, ] == 1, stats::pf(tests[1, ] / diff(df), diff(df), error_df(fits[[1]]), lower.tail = FALSE), NA)
  table <- data.frame(
    df,
    vapply(fits, function(fit) fit$result$log_likelihood, 0),
    c(NA, tests[1, ]),
    c(NA, diff(df)),
    c(NA, p),
    row.names = make.unique(names(fits))
  )
  structure(
    stats::setNames(table, c("Parameters", "logLik", "Chisq", "Df", "Pr(>Chisq)")),
    heading = paste0("Likelihood-ratio tests", if (is_survey(fits[[1]])) ", scaled for the survey design", "\n"),
    class = c("anova", "data.frame")
  )
}
