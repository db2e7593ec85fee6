#' How often people come unscheduled, and what treatment does
#'
#' For a [latent_markov()] model. With `unscheduled`, `visit_rates()` gives the rate at which people in each state make
#' such visits, per unit of time. With `treated`, `treatment_outcomes()` gives the probability of each state just after
#' treatment, from each state before it. The cure rate is the one from an infected state to the uninfected. It is net of
#' reinfection and of natural clearance, which the transitions hold.
#'
#' @inheritParams estimates
#' @return A data frame keyed by `state`, or by `from` and `to`. See [estimates].
#' @examples
#' cohort <- simulate_latent(300,
#'   sensitivity = c(rdt = 0.8, pcr = 0.95), specificity = c(rdt = 0.95, pcr = 0.99),
#'   initial = 0.3, transition = rbind(c(0, 0.8), c(1, 0)), visits = seq(0, 3, 0.5),
#'   time = "continuous", visit_rates = c(0.3, 3),
#'   treatment = rbind(c(1, 0), c(0.85, 0.15)), treated = ~ rdt == 1, seed = 1
#' )
#' fit <- latent_markov(rdt + pcr ~ 1, cohort, c("id", "time"),
#'   time = "continuous", unscheduled = unscheduled, treated = treated,
#'   fixed = list(treatment = rbind(c(1, 0), NA))
#' )
#' visit_rates(fit)
#' treatment_outcomes(fit)
#' @export
visit_rates <- function(fit, ..., level = 0.95, vcov = NULL, interval = NULL, point = NULL) {
  check_no_dots(...)
  fit <- as_fit(fit)
  if (is.null(fit$model$parts$visit)) {
    abort("This needs a fit from `latent_markov()` with `unscheduled`.")
  }
  estimate_tables(fit, care_tables(fit)["visit"], uncertainty(fit, level, vcov, interval, point))
}

#' @rdname visit_rates
#' @export
treatment_outcomes <- function(fit, ..., level = 0.95, vcov = NULL, interval = NULL, point = NULL) {
  check_no_dots(...)
  fit <- as_fit(fit)
  if (is.null(fit$model$parts$treatment)) {
    abort("This needs a fit from `latent_markov()` with `treated`.")
  }
  estimate_tables(fit, care_tables(fit)["treatment"], uncertainty(fit, level, vcov, interval, point))
}

# The tables of those that a fit has.
care_tables <- function(fit) {
  states <- in_order(fit$layout$states)
  one <- function(part) {
    model <- fit$model
    model$parts[setdiff(care_names, part)] <- NULL
    quantity <- latent_quantity(fit, "care", model = model)
    if (part == "visit") {
      new_table(quantity, cross(list(state = states)), "log", unit = 1 / mean_gap(model))
    } else {
      new_table(quantity, cross(list(from = states), list(to = states)), "logit")
    }
  }
  lapply(stats::setNames(nm = intersect(care_names, names(fit$model$parts))), one)
}
