#' Who infects whom
#'
#' For a model with [cluster_transmission()], `transmission_rates()` gives the rate of infection from `outside`, and
#' that from the `household`: from each infectious housemate or, under `scale = "frequency"`, from all if all were
#' infectious.
#'
#' `transmission_risks()` gives two measures. `home_share` is the share of infections that are caught from housemates,
#' as the model expects them in the data's households over their follow-up. `housemate_risk` is the probability that one
#' case infects a given susceptible housemate before the infection ends, if nobody else does first. Both people have the
#' covariates shown. With two states it is `b / (b + g)`, where `g` is the rate of clearance.
#'
#' @inheritParams estimates
#' @inheritParams transitions
#' @param size Integer or `NULL`. Under `scale = "frequency"`, the number of members for `housemate_risk`; by default
#'   the median among households of two or more.
#' @return A data frame keyed by `source` or by `measure`, and by the covariates. See [estimates].
#' @inherit cluster_transmission examples
#' @export
transmission_rates <- function(fit, newdata = NULL, ..., level = 0.95, vcov = NULL, interval = NULL, point = NULL) {
  check_no_dots(...)
  fit <- as_transmitting(fit)
  estimate_tables(fit, list(transmission_table(fit, newdata)), uncertainty(fit, level, vcov, interval, point))
}

#' @rdname transmission_rates
#' @export
transmission_risks <- function(
  fit,
  newdata = NULL,
  size = NULL,
  ...,
  level = 0.95,
  vcov = NULL,
  interval = NULL,
  point = NULL
) {
  check_no_dots(...)
  fit <- as_transmitting(fit)
  estimate_tables(fit, risk_tables(fit, newdata, size), uncertainty(fit, level, vcov, interval, point))
}

as_transmitting <- function(fit) {
  fit <- as_fit(fit)
  if (is.null(fit$model$transmission)) {
    abort("This needs a fit from `latent_markov()` with `cluster_transmission()`.")
  }
  fit
}

# The engine's three values at each row of covariates, with one of the `labels` each, which are kept unless NA.
pair_table <- function(fit, newdata, labels, size = 2) {
  at <- transition_rows(fit, newdata)
  quantity <- latent_quantity(fit, "transmission", rows = at$row, members = size, model = at$model)
  keys <- covariates_last(at$covariates, labels)
  new_table(quantity, keys, c("log", "log", "logit"), !is.na(keys[[1]]), c(c(1, 1) / mean_gap(fit$model), 1))
}

transmission_table <- function(fit, newdata = NULL) {
  pair_table(fit, newdata, list(source = c("outside", "household", NA)))
}

risk_tables <- function(fit, newdata = NULL, size = NULL) {
  by_frequency <- fit$model$transmission$by_frequency
  if (!by_frequency && !is.null(size)) {
    abort("`size` is for `scale = \"frequency\"`; otherwise the risk is the same in any household.")
  }
  sizes <- household_sizes(fit$visits)
  size <- check_count(size %||% floor(stats::median(sizes[sizes > 1])), "size", least = 2)
  risk <- pair_table(fit, newdata, list(measure = c(NA, NA, "housemate_risk")), size)
  if (by_frequency) {
    risk$keys$size <- size
  }
  panel <- fit$model$panel
  panel[c("step_pattern", "pattern_setting", "results", "numbers")] <- list(
    1L + 0L * panel$step_pattern,
    1L,
    list(),
    NULL
  )
  keys <- replace(take_rows(risk$keys, NA_integer_), "measure", "home_share")
  list(new_table(latent_quantity(fit, "home_share", panel = panel), keys, "logit"), risk)
}

warn_about_fast_rates <- function(fit) {
  if (is.null(fit$model$transmission) || fit$arguments$method == "prior") {
    return(invisible())
  }
  tables <- list(transmission_table(fit), transition_tables(fit)[[1]])
  rates <- unlist(lapply(tables, table_draws, fit = fit, draws = cbind(fit$result$theta)))
  if (any(rates * fit$model$transmission$gap > 55 & !rates %in% fit$model$parts$transition$blocks[[1]]$fixed)) {
    warn(
      "A rate has reached 60 moves between visits, the most that is estimated with `cluster_transmission()`.",
      "The data cannot tell it from instant. Use fewer states, or fix that rate."
    )
  }
}
