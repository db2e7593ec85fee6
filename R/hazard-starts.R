# Where the search for a hazard model's maximum begins.

hazard_starting_points <- function(fit) {
  layout <- fit$layout
  p <- length(layout$names)
  centre <- numeric(p)
  for (number in seq_along(layout$processes)) {
    process <- layout$processes[[number]]
    shape <- baselines[[process$baseline]]$start
    centre[process$shape] <- if (process$link == "free") shape else log(abs(shape %||% 1))
    rate <- if (is.null(layout$sis)) {
      records <- fit$model$records
      crude_rate(
        records,
        fit$model$units$process[records$group] == number & records$to * layout$scale < 0.5 * (layout$open_end %||% Inf)
      )
    } else {
      sis_rates(fit$model)$infection
    }
    centre[process$columns[1]] <- log(rate) + (process$baseline == "fractional")
  }
  centre[unlist(layout$variances$sets)] <- 0.5
  centre[layout$psi] <- 1
  centre[layout$negative_share] <- log(
    (sum(fit$model$records$negative) + 0.5) / (sum(fit$model$records$positive) + 0.5)
  )
  if (!is.null(layout$sis)) {
    centre <- sis_start(centre, fit)
  }
  list(
    centre = centre,
    order = numeric(p),
    spread = rep(0.3, p),
    ties = seq_len(p),
    usual = if (fit$fitter == "infection_hazard") 1 else 2
  )
}

# Events over time at risk, with an event somewhere in a span counted at its middle.
crude_rate <- function(records, which) {
  time <- (records$to - records$from) * c(1, 0.5, 0)[records$kind]
  (sum((records$weight * (records$kind != record_kinds[["survived"]]))[which]) + 0.5) /
    sum((records$weight * time)[which], 1e-8)
}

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

sis_start <- function(centre, fit) {
  sis <- fit$layout$sis
  rates <- sis_rates(fit$model)
  centre[c(sis$columns$clearance[1], sis$waning)] <- log(rates$clearance)
  centre[c(sis$columns$symptomatic[1], sis$prevalence$parameter)] <- stats::qlogis(c(
    rates$symptomatic,
    if (!is.null(sis$prevalence)) min(0.9, rates$prevalence)
  ))
  centre[c(sis$sensitivity$parameter, sis$specificity$parameter)] <- 3
  centre
}
