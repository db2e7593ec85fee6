# Simulation from a fitted hazard model.

# A baseline's growth from age `from` to `to` or, given an `amount`, the age between them at which it
# has grown by that much, Inf if it has not. `baseline` has its `name`, `level` and `shape`, for ages in
# units of `scale`.
follow_baseline <- function(baseline, from, to, amount = NULL) {
  found <- run_engine(
    "baseline",
    baseline = baseline$name,
    level = baseline$level,
    shape = baseline$shape,
    from = rep_len(from, length(to)) / baseline$scale,
    to = to / baseline$scale,
    amount = amount,
    control = list(threads = 1)
  )
  if (is.null(amount)) pmax(0, found) else found * baseline$scale
}

baseline_at <- function(fit, process, theta) {
  process <- fit$layout$processes[[process]]
  shape <- sum(theta[process$shape])
  list(
    name = process$baseline,
    level = theta[process$columns[1]],
    shape = switch(process$link, free = shape, positive = exp(shape), negative = -exp(shape)),
    scale = fit$layout$scale
  )
}

# What a fit needs to simulate at some rows of its data: the design `x` of each part, and each row's
# `unit` and `person`. Rows that lack a covariate have NA.
simulation_rows <- function(fit, rows, before = NULL) {
  covariates <- take_rows(fit$observations$covariates, rows)
  x <- lapply(fit$layout$recipes, function(recipe) {
    known <- which(stats::complete.cases(cbind(covariates[recipe$variables], 0)))
    design <- apply_design(
      recipe,
      new_frame(for_own_data(recipe), take_rows(covariates, known), before),
      needed = FALSE
    )
    design$x[design$row[match(seq_along(rows), known)], , drop = FALSE]
  })
  levels <- lapply(read_random(fit$arguments$random, fit$arguments$data)$columns, function(column) {
    level <- read_labels(read_column(column, fit$arguments$data, "random"))[rows]
    if (anyNA(level)) fill_covariate(level, fit$observations$person[rows])$values else level
  })
  list(
    x = x,
    unit = if (length(levels)) number_rows(levels[1])$group,
    person = if (length(levels)) number_rows(levels)$group
  )
}

# Draws the random effects, and returns each row's hazard ratio in each process.
draw_ratios <- function(fit, at, theta) {
  effects <- fit$model$effects
  q <- length(effects$loadings[[1]]) - 1
  if (q > 0) {
    x <- cbind(1, if (length(fit$layout$variances$correlation)) 1, at$x$slopes)
    z <- cbind(
      stats::rnorm(max(at$unit))[at$unit],
      matrix(stats::rnorm(q * max(at$person)), ncol = q)[at$person, , drop = FALSE]
    )
  }
  Map(
    function(process, x_own, loadings) {
      loadings <- vapply(loadings, function(factors) if (length(factors)) prod(theta[factors]) else 0, 0)
      frailty <- if (q == 0) {
        1
      } else if (effects$gamma && loadings[2]^2 > 1e-12) {
        stats::rgamma(max(at$person), loadings[2]^-2, loadings[2]^-2)[at$person]
      } else {
        exp(drop((x * z) %*% loadings))
      }
      exp(drop(x_own[, -1, drop = FALSE] %*% theta[process$columns[-1]])) * frailty
    },
    fit$layout$processes,
    at$x[names(fit$layout$processes)],
    effects$loadings
  )
}

hazard_data_simulator <- function(fit) {
  fit <- unweighted(fit)
  simulate <- switch(
    fit$fitter,
    infection_hazard = simulate_outcomes,
    joint_visits = simulate_joint_log,
    sis_visits = simulate_sis_log
  )
  at <- simulation_rows(fit, fit$observations$rows, fit$observations$before)
  function(theta, seed) with_seed(seed, simulate(fit, theta, at, draw_ratios(fit, at, theta)))
}

hazard_unweighted <- function(fit) {
  weight <- fit$observations$row_weight[fit$observations$rows]
  if (all(weight == 1)) {
    return(fit)
  }
  check_whole_weights(weight)
  data <- take_rows(fit$arguments$data, rep(fit$observations$rows, weight))
  with_data(fit, replace(data, column_label(fit$arguments$weights), 1))
}

# The same model, with the same meaning for every parameter, on other data.
with_data <- function(fit, data) {
  fit$arguments$data <- data
  suppressMessages(with_observations(fit, read_observations(fit$fitter, fit$arguments)))
}

hazard_replicator <- function(fit) {
  if (fit$fitter == "joint_visits") {
    return(routine_replicator(fit))
  }
  draw <- data_simulator(fit)
  function(theta, seed, models = list(fit)) lapply(models, with_data, draw(theta, seed))
}

# Of a joint model only the routine results can be drawn exactly. They replace the fit's records.
routine_replicator <- function(fit) {
  routine <- take_rows(fit$observations$records, which(fit$observations$records$process == 1))
  at <- simulation_rows(fit, routine$row)
  function(theta, seed) {
    total <- follow_baseline(baseline_at(fit, 1, theta), 0, routine$to)
    positive <- with_seed(seed, stats::rexp(length(total)) < total * draw_ratios(fit, at, theta)$routine)
    fit$observations$records <- replace(routine, "kind", list(record_kinds[1 + positive]))
    list(fit)
  }
}

# Writes new values where an expression reads them. A column named after an expression stands for it.
with_values <- function(data, expression, values, keep = NULL) {
  data[setdiff(intersect(all.vars(expression), names(data)), keep)] <- NA
  data[[column_label(expression)]] <- values
  data
}

simulate_outcomes <- function(fit, theta, at, ratios) {
  outcomes <- fit$observations$outcomes
  data <- take_rows(fit$arguments$data, fit$observations$rows)
  baseline <- baseline_at(fit, 1, theta)
  side <- fit$arguments$formula[[2]]
  keep <- c(names(fit$observations$covariates), all.vars(fit$arguments$age), all.vars(fit$arguments$entry))
  if (is.null(outcomes$age)) {
    return(with_event_ages(data, side, simulate_event_ages(outcomes, baseline, ratios[[1]]), keep))
  }
  trials <- outcomes$positive + outcomes$negative
  positive <- stats::rbinom(
    length(trials),
    trials,
    -expm1(-ratios[[1]] * follow_baseline(baseline, outcomes$entry, outcomes$age))
  )
  if (!is.null(fit$observations$coding)) {
    return(with_values(data, side, fit$observations$coding$values[positive + 1], keep))
  }
  with_counts(data, side, positive, trials - positive, keep)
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

# The follow-up of a row that had an event is unknown beyond it. It is drawn from the Kaplan-Meier
# estimate of follow-up, and ages are coarsened to a grid of the row's own width, or a borrowed one.
simulate_event_ages <- function(outcomes, baseline, ratio) {
  censored <- is.infinite(outcomes$upper)
  time <- ifelse(censored, outcomes$lower, outcomes$upper) - outcomes$entry
  curve <- survival::survfit(survival::Surv(time, censored) ~ 1)
  beyond <- curve$surv[findInterval(time * (1 + 1e-7), curve$time)] * stats::runif(length(time))
  end <- outcomes$entry +
    ifelse(censored, time, pmax(time, c(curve$time, max(time))[findInterval(-beyond, -curve$surv) + 1]))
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
with_event_ages <- function(data, side, ages, keep) {
  parts <- if (rlang::is_call(side, "Surv")) as.list(match.call(survival::Surv, side))[-1]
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
  response <- if (form %in% c("3", "counting")) {
    survival::Surv(ages$entry, ages$lower, event)
  } else {
    survival::Surv(ages$lower, ages$upper, type = "interval2")
  }
  with_values(data, side, response, keep)
}
