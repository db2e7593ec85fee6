#' Let the members of a household infect each other
#'
#' A value for the `cluster` argument of [latent_markov()] in continuous time. The members of a household form one
#' chain. Someone in the first state is infected at rate `a + b I`, where `I` counts their housemates who are
#' infectious. Covariates of that move multiply the whole rate, and other moves are as in any latent Markov model.
#' [transmission_rates()] gives `a` and `b`, and [transmission_risks()] what follows from them.
#'
#' @section Who belongs:
#' Everyone belongs from their household's first row to its last, and is unobserved where they have no row or no
#' result. Members start independently, and may be seen at different times. Give a row to those who were never tested
#' too, with or without a time, since they can still infect the others. [decode()] includes each member at the
#' household's first and last times. Its `state` is the most likely at each visit, since joint paths are too many to
#' search.
#'
#' @section Large households:
#' The likelihood is exact over the `k^n` joint states of `n` members, up to 65,536: 16 members with two states, 10
#' with three and 8 with four. The work doubles with each member at least.
#'
#' With `exact = FALSE`, households of more than 8 members, or 6,561 joint states, are approximated. That follows the
#' distribution of the number who are infectious, and each member's own chances given that number, and takes households
#' of up to 200. With two states its bias was under a third of a standard error in our simulations; with more it can be
#' larger. `docs/validation.md` in the source has the figures. Every output says when it was used.
#'
#' @section Coefficients and limits:
#' The coefficients of the move are those of `a`, and `transmission:ratio:(Intercept)` is `log(b / a)`, whose prior is
#' `transmission`. If `fixed$transition` sets `a` to 0, as in a closed experiment, they are those of `b`. Rates are not
#' estimated beyond 60 in a mean gap between visits. [transitions()] and [sojourn_times()] are for someone with no
#' infectious housemate.
#'
#' Any tests, covariates and [covariance()] may be used. [random_effect()], `stationary`, `weights`, `exact_entry`,
#' `unscheduled` and `treated` may not. To test for no transmission, use [bootstrap_lrt()] against the model
#' without `cluster`.
#'
#' @inheritParams cluster_classes
#' @param scale String. With `"density"`, each infectious housemate adds `b`. With `"frequency"`, `I` is divided by the
#'   number of housemates.
#' @param infectious Names or numbers of the states that infect; by default all but the first.
#' @param exact Logical. `FALSE` allows the approximation for large households.
#' @param into Name or number of the state that infection leads to. By default it is the first infectious one that
#'   `fixed` lets the first state move to, or failing that the first of any kind.
#' @return A description of the clustering.
#' @examples
#' people <- data.frame(id = 1:240, household = rep(1:60, each = 4))
#' cohort <- simulate_latent(merge(people, data.frame(time = 0:7)),
#'   sensitivity = c(pcr = 0.9, culture = 0.7), specificity = c(pcr = 0.97, culture = 1),
#'   initial = 0.2, transition = rbind(c(0, 0.05), c(0.5, 0)), time = "continuous",
#'   cluster = cluster_transmission(~household), transmission = 0.15, seed = 1
#' )
#' fit <- latent_markov(pcr + culture ~ 1, cohort, c("id", "time"),
#'   time = "continuous", cluster = cluster_transmission(~household)
#' )
#' transmission_rates(fit)
#' transmission_risks(fit)
#' plot(fit, "households")
#' @export
cluster_transmission <- function(
  column,
  scale = c("density", "frequency"),
  infectious = NULL,
  exact = TRUE,
  into = NULL
) {
  cluster <- list(
    column = one_column(column, "column"),
    shift = "transmission",
    scale = check_choice(scale, "scale", c("density", "frequency")),
    infectious = infectious,
    exact = check_flag(exact, "exact"),
    into = into
  )
  structure(cluster, class = "epilatent_cluster")
}

check_transmission <- function(arguments) {
  if (!identical(arguments$time, "continuous")) {
    abort(
      "`cluster_transmission()` needs `latent_markov()` with `time = \"continuous\"`.",
      paste(
        "That serves evenly spaced visits too. For households that only resemble each other, use",
        "`cluster_classes()` or `cluster_normal()`."
      )
    )
  }
  given <- c(
    names(without_nulls(arguments[c("weights", "exact_entry", "unscheduled", "treated")])),
    if (isTRUE(arguments$stationary)) "stationary"
  )
  if (length(given)) {
    abort(sprintf("`cluster_transmission()` cannot be used with %s.", listed(code(given))))
  }
  if (identical(arguments$k, 1L)) {
    abort("`cluster_transmission()` needs two states or more.")
  }
}

# The engine's description of transmission, but for its `gap`, and whether anyone is infected from `outside`.
read_transmission <- function(layout, fixed, visits) {
  cluster <- layout$cluster
  if (length(layout$effects)) {
    abort(
      "`cluster_transmission()` cannot be used with `random_effect()`.",
      "Tests that err together can have a `covariance()`."
    )
  }
  if (!anyDuplicated(visits$household)) {
    abort(sprintf(
      "Nobody shares their `%s` with anyone, so there is no transmission to model.",
      column_label(cluster$column)
    ))
  }
  states <- seq_along(layout$states)
  infectious <- states %in% state_numbers(cluster$infectious %||% states[-1], "infectious", layout$states)
  is_open <- !fixed$transition[1, ] %in% 0
  into <- if (is.null(cluster$into)) c(which(is_open & infectious), which(is_open), which(infectious))[1]
  into <- into %||% state_numbers(cluster$into, "into", layout$states)
  if (infectious[1] || length(into) != 1 || into == 1) {
    abort(
      "The first state is the susceptible one, so it cannot be `infectious`, and infection leads `into` one other.",
      "States go from the fewest positive results to the most, unless `fixed` has matrices."
    )
  }
  list(
    into = into,
    infectious = infectious,
    by_frequency = cluster$scale == "frequency",
    most_states = if (cluster$exact) limits$joint_states else min(length(states), 3)^8,
    outside = is_open[into]
  )
}

# The part for the ratio of the rate from a housemate to that from outside.
transmission_parts <- function(transmission) {
  if (isTRUE(transmission$outside)) {
    list(transmission = plain_part(matrix(NA_real_), "log", TRUE, "transmission", "ratio"))
  }
}

# The model with its transmission in place, if its rates are within reach.
with_transmission <- function(model, transmission) {
  gap <- mean_gap(model)
  if (any(model$parts$transition$blocks[[1]]$fixed * gap > 1000, na.rm = TRUE)) {
    abort("A rate in `fixed$transition` gives over 1,000 moves between visits, too many for `cluster_transmission()`.")
  }
  replace(model, "transmission", list(c(transmission, gap = gap)))
}

household_sizes <- function(visits) tabulate(households_of(visits)$group)

check_household_sizes <- function(visits, layout) {
  sizes <- household_sizes(visits)
  k <- length(layout$states)
  most <- if (layout$cluster$exact) floor(log(limits$joint_states, k) + 1e-9) else limits$members
  large <- order(-sizes)[seq_len(sum(sizes > most))]
  if (length(large)) {
    names <- sprintf("%s (%d people)", as_label(visits$household[households_of(visits)$first[large]]), sizes[large])
    abort(
      sprintf(
        "With %d states, the %s likelihood takes households of up to %d, which `%s` exceeds at %s.",
        k,
        if (layout$cluster$exact) "exact" else "approximate",
        most,
        column_label(layout$cluster$column),
        listed(names)
      ),
      if (layout$cluster$exact) "Ask for the approximation, with `exact = FALSE` in `cluster_transmission()`."
    )
  }
}

# How many of a fit's households are approximated.
approximated <- function(fit) {
  most <- fit$model$transmission$most_states
  if (is.null(most)) 0 else sum(fit$model$states^household_sizes(fit$visits) > most)
}

approximation_note <- function(fit) {
  if (approximated(fit) > 0) {
    sprintf("The likelihood is approximate (`exact = FALSE`) in %s.", how_many(approximated(fit), "large household"))
  }
}

# The model of someone with no infectious housemate.
without_transmission <- function(model) {
  if (isFALSE(model$transmission$outside)) {
    model$parts$transition$blocks[[1]]$parameter[1, model$transmission$into, ] <- 0L
    model$parts$transition$blocks[[1]]$fixed[1, model$transmission$into] <- 0
  }
  model[names(model) != "transmission"]
}

announce_approximation <- function(fit) {
  if (approximated(fit) > 0) inform(approximation_note(fit))
}
