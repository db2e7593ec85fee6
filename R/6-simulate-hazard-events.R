# Simulation of the responses of `infection_hazard()`, in the form of the data.

# `kept()` says which rows of current status are seen, given their results.
simulate_outcomes <- function(fit, theta, at, ratios, kept = NULL) {
  outcomes <- fit$observations$outcomes
  data <- take_rows(fit$arguments$data, fit$observations$rows)
  baseline <- baseline_at(fit, 1, theta, at)
  side <- fit$arguments$formula[[2]]
  keep <- c(covariate_names(fit), all.vars(fit$arguments$age), all.vars(fit$arguments$entry))
  if (is.null(outcomes$age)) {
    outcomes$upper[outcomes$upper >= (fit$layout$open_end %||% Inf)] <- Inf
    ages <- simulate_event_ages(outcomes, baseline, ratios[[1]], at$x[[1]])
    data <- with_clocks_moved(data, fit, last_ages(ages) - fit$observations$row_age[fit$observations$rows])
    return(with_event_ages(data, side, ages, keep, fit$observations$surv_type))
  }
  trials <- outcomes$positive + outcomes$negative
  chance <- if (is.null(fit$layout$serology)) {
    -expm1(-ratios[[1]] * follow_baseline(baseline, outcomes$entry, outcomes$age))
  } else {
    pmin(1, own_shares(fit, cbind(theta), ratios[[1]])[, 1])
  }
  positive <- stats::rbinom(length(trials), trials, chance)
  data <- if (is.null(fit$observations$coding)) {
    with_counts(data, side, positive, trials - positive, keep)
  } else if (is.null(outcomes$code)) {
    with_values(data, side, written_results(fit$observations$coding, positive + 1L), keep)
  } else {
    test <- formula_tests(fit$arguments$formula)[[1]]
    with_values(
      data,
      test$expression,
      drawn_measurements(fit, theta, positive),
      c(keep, unlist(lapply(test$others, all.vars)))
    )
  }
  if (is.null(kept)) data else take_rows(data, which(kept(positive)))
}

# A measured result for each row, given whether it is seropositive, at that row's limits.
drawn_measurements <- function(fit, theta, positive) {
  coding <- fit$observations$coding
  parameters <- matrix(quantity_values(fit, assay_table(fit)$quantity, cbind(theta))[1:4, 1], 2)[,
    positive + 1,
    drop = FALSE
  ]
  drawn <- switch(
    coding$family,
    normal = stats::rnorm(length(positive), parameters[1, ], parameters[2, ]),
    lognormal = stats::rlnorm(length(positive), parameters[1, ], parameters[2, ]),
    gamma = pmax(stats::rgamma(length(positive), parameters[2, ], parameters[2, ] / parameters[1, ]), 1e-300)
  )
  found <- drawn_results(coding, drawn, fit$observations$outcomes$code, fit$observations$numbers)
  written_results(coding, found$codes, found$numbers)
}

# Counts go back into their own columns where the formula is `cbind(a, b)` or `cbind(a, n - a)`.
with_counts <- function(data, side, positive, negative, keep) {
  columns <- if (rlang::is_call(side, "cbind", n = 2)) as.list(side)[-1] else list(1, 1)
  named <- vapply(columns, is.name, NA)
  by_total <- rlang::is_call(columns[[2]], "-", n = 2) && identical(columns[[2]][[3]], columns[[1]])
  if (named[1] && (named[2] || by_total)) {
    return(replace(data, as.character(columns[named]), list(positive, negative)[named]))
  }
  with_values(data, side, cbind(positive, negative), keep)
}

# If every event is only known to follow entry, each row was tested once, and is so again. Otherwise the
# follow-up of a row that had an event is unknown beyond it. It is drawn, among rows of the same covariates
# `x` if those are many, and ages are coarsened to a grid of the row's own width, or a borrowed one.
simulate_event_ages <- function(outcomes, baseline, ratio, x) {
  censored <- is.infinite(outcomes$upper)
  time <- ifelse(censored, outcomes$lower, outcomes$upper) - outcomes$entry
  if (all(censored | outcomes$lower == outcomes$entry & time > 0)) {
    end <- ifelse(censored, outcomes$lower, outcomes$upper)
    event <- stats::rexp(length(end)) < ratio * follow_baseline(baseline, outcomes$entry, end)
    return(list(entry = outcomes$entry, lower = ifelse(event, outcomes$entry, end), upper = ifelse(event, end, NA)))
  }
  groups <- number_rows(list(x))$group
  groups <- if (max(groups) <= length(time) / 50) groups else rep(1L, length(time))
  end <- outcomes$entry + unsplit(Map(drawn_follow_up, split(time, groups), split(censored, groups)), groups)
  age <- follow_baseline(baseline, outcomes$entry, end, stats::rexp(length(time)) / ratio)
  width <- outcomes$upper - outcomes$lower
  width[censored] <- width[!censored][sample.int(sum(!censored), sum(censored), replace = TRUE)]
  lower <- ifelse(width > 0, outcomes$lower + width * floor((age - outcomes$lower) / width), age)
  event <- is.finite(age)
  list(
    entry = outcomes$entry,
    lower = ifelse(event, pmax(outcomes$entry, lower), end),
    upper = ifelse(event, pmin(end, lower + width), NA)
  )
}

# Ages go back into their own columns where `Surv()` has plain names.
with_event_ages <- function(data, side, ages, keep, type) {
  parts <- if (rlang::is_call(side, "Surv") && is.null(side$origin)) as.list(match.call(survival::Surv, side))[-1]
  columns <- parts[names(parts) != "type"]
  form <- if (is.null(parts$type)) as.character(length(columns)) else as.character(parts$type)
  event <- as.integer(!is.na(ages$upper))
  values <- switch(
    form,
    interval2 = ages[c("lower", "upper")],
    "2" = list(ages$lower, event),
    "3" = list(ages$entry, ages$lower, event)
  )
  if (length(values) && all(vapply(columns, is.name, NA))) {
    return(replace(data, as.character(columns), values))
  }
  response <- if (type == "counting") {
    survival::Surv(ages$entry, ages$lower, event)
  } else {
    survival::Surv(ages$lower, ages$upper, type = "interval2")
  }
  with_values(data, side, response, keep)
}

#' @export
data_simulator.epilatent_infection_hazard <- function(fit, replicate = FALSE) {
  fit <- unweighted(fit)
  leaving <- if (replicate) status_leaving(fit)
  hazard_simulator(leaving$fit %||% fit, function(...) simulate_outcomes(..., kept = leaving$kept))
}
