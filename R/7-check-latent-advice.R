# What the misfit of a latent model suggests, leaving out what the model already has.

misfit_advice <- function(tables, fit) {
  statistics <- tables$statistics
  if (any(statistics$df <= 0, na.rm = TRUE)) {
    return("The model has as many parameters as the table has free cells, or more, so a misfit could not show.")
  }
  if (is_survey(fit)) {
    return(sprintf(
      paste(
        "Counts are weighted. There are no p-values, since replicates cannot follow a survey design.",
        "At its mean design effect, residuals beyond about %.1f deserve a look."
      ),
      2 * sqrt(fit$result$survey$effect)
    ))
  }
  if (all(is.na(statistics$p.value))) {
    return("Without replicates there are no p-values. Residuals beyond about 2 deserve a look.")
  }
  worst_misfits(tables, fit)
}

worst_misfits <- function(tables, fit) {
  statistics <- tables$statistics
  poor <- function(name) any(statistics$p.value[startsWith(statistics$statistic, name)] <= 0.05, na.rm = TRUE)
  worst <- function(table) table[which.max(table$statistic), ]
  advice <- c(
    if (poor("largest for a distribution")) distribution_advice(worst(tables$distributions)$test, fit),
    if (poor("largest for a pair")) pair_advice(worst(tables$pairs), fit),
    if (poor("largest across")) lag_advice(worst(tables$across), fit),
    if (poor("largest for unscheduled")) visit_advice(worst(tables$visits)),
    if (poor("spread of unscheduled")) {
      "Some people come unscheduled more often than their states explain: try another state, or `cluster_classes()`."
    }
  )
  if (!length(advice) && (poor("visit") || poor("histories"))) {
    advice <- "The patterns fit poorly, though no pair of tests stands out: try another state, or further covariates."
  }
  advice %||% "There is no sign of misfit in these tables."
}

distribution_advice <- function(test, fit) {
  coding <- fit$visits$codings[[test]]
  remedies <- c(
    if (inherits(coding, "epilatent_measured")) "another `family`, a limit of detection, ",
    if (identical(coding$family, "poisson")) "the negative binomial, ",
    "covariates of the results, or another state"
  )
  sprintf("The results of %s do not follow their fitted distributions: try %s.", test, paste(remedies, collapse = ""))
}

# Whether one of some parts of `dependence` holds all these tests.
holds_tests <- function(parts, tests, fit) {
  any(vapply(parts, function(part) all(tests %in% names(fit$visits$codings)[part$tests]), NA))
}

could_add_effect <- function(tests, fit) is.null(fit$model$transmission) && !holds_tests(fit$layout$effects, tests, fit)

pair_advice <- function(pair, fit) {
  tests <- c(pair$test1, pair$test2)
  codings <- fit$visits$codings[tests]
  can_covary <- !any(needs_cutoff(codings)) || all(vapply(codings, is_normal_test, NA))
  remedies <- c(
    if (can_covary && !holds_tests(fit$layout$pairs, tests, fit)) "`covariance()`",
    if (could_add_effect(tests, fit)) "`random_effect()`"
  )
  sprintf(
    "%s and %s agree %s than the model allows, so tests may %s: try %sanother state.",
    tests[1],
    tests[2],
    if (pair$residual > 0) "more" else "less",
    if (pair$residual > 0) "err together" else "depend on each other, or on something else",
    if (length(remedies)) paste(paste(remedies, collapse = " or "), "in `dependence` for them, or ") else ""
  )
}

lag_advice <- function(lag, fit) {
  markov <- !is.null(fit$layout$time)
  remedies <- c(
    if (could_add_effect(lag$test, fit)) "`random_effect()`",
    if (markov) "further covariates on the transitions",
    if (markov && is.null(fit$layout$cluster)) "`cluster_classes()`",
    "another state"
  )
  sprintf(
    "%s agrees with its own next result %s than the model allows, so people may differ lastingly: try %s.",
    lag$test,
    if (lag$residual > 0) "more" else "less",
    paste(remedies, collapse = ", or ")
  )
}

visit_advice <- function(gaps) {
  sprintf(
    "There are %s unscheduled visits in gaps %s than the model expects: try %s.",
    if (gaps$residual > 0) "more" else "fewer",
    gaps$gaps,
    if (startsWith(gaps$gaps, "after")) {
      "another state, such as a protected or an ill one"
    } else {
      "`piecewise()` transitions"
    }
  )
}
