# Where the search for a hazard model's maximum begins.

#' @export
starting_points.epilatent_hazard <- function(fit) {
  layout <- fit$layout
  p <- length(layout$names)
  centre <- numeric(p)
  rates <- rough_rates(fit)
  for (number in seq_along(layout$processes)) {
    process <- layout$processes[[number]]
    shape <- baselines[[process$baseline]]$start
    centre[process$shape] <- if (process$link == "free") shape else log(abs(shape %||% 1))
    centre[process$columns[1]] <- log(rates[number]) + (process$baseline == "fractional")
  }
  centre[unlist(layout$variances$sets)] <- 0.5
  centre[layout$psi] <- 1
  centre[layout$negative_share] <- log(
    (sum(fit$model$records$negative) + 0.5) / (sum(fit$model$records$positive) + 0.5)
  )
  list(centre = centre, order = numeric(p), spread = rep(0.3, p), ties = seq_len(p), usual = 2)
}

#' @export
starting_points.epilatent_infection_hazard <- function(fit) {
  starts <- NextMethod()
  serology <- fit$layout$serology
  accuracy <- c(serology$sensitivity$parameter, serology$specificity$parameter)
  starts$centre[accuracy] <- 3
  starts$centre[serology$columns$reversion[1]] <- -1
  if (!is.null(serology$measured)) {
    coding <- fit$observations$coding
    places <- c(0.9 * coding$places[c(11, 191)] + 0.1 * coding$places[c(191, 11)])
    shape <- if (coding$family == "gamma") -2 * log(0.5 * coding$width) else log(0.5)
    # A negative state that starts wide can stay so, and take both tails.
    narrow <- shape + if (coding$family == "gamma") 1.5 else -0.75
    starts$centre[serology$measured$parameters] <- c(if (coding$high) places else rev(places), narrow, shape)
  }
  # With errors or reversion, a plateau can be explained in more than one way.
  own <- c(accuracy, serology$columns$reversion[1], serology$measured$parameters)
  starts$spread[own] <- ifelse(own %in% serology$measured$parameters, 0.4, 1)
  replace(
    starts,
    "usual",
    if (!is.null(serology$measured)) {
      12
    } else if (length(own)) {
      6
    } else {
      1
    }
  )
}

# Events over time at risk, with an event somewhere in a span counted at its middle, unless that span has no real end.
#' @export
rough_rates.epilatent_hazard <- function(fit) {
  records <- fit$model$records
  weight <- records$weight * (records$to * fit$layout$scale < 0.5 * (fit$layout$open_end %||% Inf))
  total <- function(x) group_sums(weight * x, fit$model$units$process[records$group], length(fit$layout$processes))
  (total(records$kind != record_kinds[["survived"]]) + 0.5) /
    (total((records$to - records$from) * c(1, 0.5, 0)[records$kind]) + 1e-8)
}

#' @export
rough_rates.epilatent_sis_visits <- function(fit) sis_rates(fit$model)$infection

# Rough rates to start from, from what follows each kind of visit.
sis_rates <- function(model) {
  visits <- model$visits
  later <- setdiff(seq_along(visits$age), visits$first)
  gap <- visits$age[later] - visits$age[later - 1]
  was_positive <- visits$kind[later - 1] != sis_kinds[["negative"]]
  positive <- visits$kind[later] == sis_kinds[["positive"]]
  onset <- visits$kind[later] == sis_kinds[["onset"]]
  list(
    infection = (sum(onset | (positive & !was_positive)) + 0.5) / sum(gap) * 1.5,
    clearance = -log((sum(was_positive & positive) + 0.5) / (sum(was_positive) + 1)) /
      mean(c(gap[was_positive], mean(gap))),
    symptomatic = (sum(onset) + 0.5) / (sum(onset) + 2 * sum(positive) + 1),
    prevalence = (sum(visits$kind == sis_kinds[["positive"]]) + 0.5) / (length(later) + 1)
  )
}

#' @export
starting_points.epilatent_sis_visits <- function(fit) {
  starts <- NextMethod()
  centre <- starts$centre
  sis <- fit$layout$sis
  rates <- sis_rates(fit$model)
  centre[c(sis$columns$clearance[1], sis$waning)] <- log(rates$clearance)
  centre[c(sis$columns$symptomatic[1], sis$prevalence$parameter)] <- stats::qlogis(c(
    rates$symptomatic,
    if (!is.null(sis$prevalence)) min(0.9, rates$prevalence)
  ))
  centre[c(sis$sensitivity$parameter, sis$specificity$parameter)] <- 3
  # Long infections that are often missed, and short ones that come again, can each be a maximum.
  usual <- if (is.null(c(sis$sensitivity$parameter, sis$superinfection))) starts$usual else 4
  if (is.null(sis$superinfection) && is.null(fit$model$visits$treated)) {
    return(replace(starts, c("centre", "usual"), list(centre, usual)))
  }
  centre[sis$sensitivity$parameter] <- 1
  centre[sis$waning] <- log(rates$clearance) + 1.5
  starts$spread[c(sis$columns$clearance[1], sis$waning, sis$superinfection)] <- 0.8
  replace(starts, c("centre", "usual"), list(centre, usual))
}
