# Quantities of a serosurvey: its test, and what its own rows should show.

# Of a measured result: the parameters of its two states, or its accuracy at the best cut-off.
assay_table <- function(fit, accuracy = FALSE) {
  serology <- fit$layout$serology
  coding <- fit$observations$coding
  rows <- distribution_rows(coding, in_order(c("negative", "positive")))
  measures <- c("sensitivity", "specificity", "cutoff", "auc")
  keys <- if (accuracy) list(measure = rep(measures, 2)) else lapply(rows[c("state", "parameter")], rep, 2)
  on_log <- coding$family != "normal"
  new_table(
    c(hazard_quantity("assay"), engine_serology(serology)),
    cross(list(test = serology$measured$label), keys),
    c(rows$scale, "logit", "logit", if (on_log) "log" else "identity", "logit"),
    keep = rep(c(!accuracy, accuracy), each = 4),
    unit = c(rows$unit, 1, 1, if (on_log) exp(coding$centre) else coding$scale, 1)
  )
}

# The best cut-off at the estimates, held within any limits of detection. If the densities never cross, the median
# serves.
assay_cutoff <- function(fit) {
  if (is.null(fit$layout$serology$measured)) {
    return(0)
  }
  found <- quantity_values(fit, assay_table(fit)$quantity, cbind(fit$result$theta))[7, 1]
  coding <- fit$observations$coding
  min(max(if (is.finite(found)) found else coding$quantiles[101], coding$limits$lower), coding$limits$upper)
}

# A curve of prevalence as one of the share of results that are positive.
as_apparent <- function(quantity, fit) {
  if (!is.null(fit$layout$serology)) {
    quantity$test <- c(engine_serology(fit$layout$serology), cutoff = assay_cutoff(fit))
  }
  quantity
}

# For each row in use, the share who test positive or, for a measured result, who are seropositive. It is averaged over
# the random effects, unless each row's `frailty` is given.
own_shares <- function(fit, theta, frailty = NULL) {
  model <- fit$model
  samples <- model$samples
  sample <- rep(seq_along(samples$row), diff(samples$first_age))
  place <- match(samples$row, fit$observations$rows)[sample]
  reversion <- model$serology$reversion
  if (!is.null(reversion)) {
    reversion[c("x", "rows")] <- list(reversion$x[samples$reversion_row[sample], , drop = FALSE], length(sample))
  }
  quantity <- hazard_quantity(
    "curve",
    process = model$processes[[1]],
    effects = if (is.null(frailty)) model$effects else replace(model$effects, "loadings", list(list(list(NULL)))),
    as = "prevalence",
    rows = model$ages$row,
    slopes = if (length(model$units$covariates)) {
      model$units$covariates[findInterval(sample, samples$first), , drop = FALSE]
    },
    ages = model$ages$age,
    entries = samples$entry[sample],
    ratios = frailty[place],
    reversion = reversion,
    averaged = 1,
    per = 1,
    weighted = list(sum = place, value = seq_along(sample), weight = model$ages$share)
  )
  quantity_values(fit, if (is.null(model$serology$measured)) as_apparent(quantity, fit) else quantity, theta)
}
