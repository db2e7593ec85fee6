# Simulation from a fitted hazard model.

# A baseline's growth from age `from` to `to` or, given an `amount`, the age between them at which it
# has grown by that much, Inf if it has not. `baseline` has its `name`, `level` and `shape`, for ages in
# units of `scale`. Under clocks it has the whole `process`, covariates included, which is followed at some `rows`.
follow_baseline <- function(baseline, from, to, amount = NULL, rows = seq_along(to)) {
  found <- run_engine(
    "baseline",
    baseline = baseline$name,
    level = baseline$level,
    shape = baseline$shape,
    process = baseline$process,
    theta = baseline$theta,
    rows = baseline$row[rows],
    from = rep_len(from, length(to)) / baseline$scale,
    to = to / baseline$scale,
    amount = amount,
    control = list(threads = 1)
  )
  if (is.null(amount)) pmax(0, found) else found * baseline$scale
}

# `at` is from `simulation_rows()`.
baseline_at <- function(fit, process, theta, at) {
  clocked <- at$clocked[[process]]
  process <- fit$layout$processes[[process]]
  shape <- sum(theta[process$shape])
  list(
    name = process$baseline,
    level = theta[process$columns[1]],
    shape = switch(process$link, free = shape, positive = exp(shape), negative = -exp(shape)),
    scale = fit$layout$scale,
    process = clocked$process,
    row = clocked$row,
    theta = theta
  )
}

# What a fit needs to simulate at some rows of its data: the design `x` of each part, and each row's
# `unit` and `person`. Rows that lack a covariate have NA. Where the engine applies a hazard's covariates, as it does in
# one that is `clocked`, its `x` is 0.
simulation_rows <- function(fit, rows, before = NULL) {
  layout <- fit$layout
  covariates <- take_rows(fit$observations$covariates, rows)
  known <- lapply(layout$recipes, function(recipe) which(stats::complete.cases(cbind(covariates[recipe$variables], 0))))
  part_x <- function(recipe, known, part) {
    if (has_clocks(recipe) || (part == "infection" && !is.null(layout$serology))) {
      return(outer(0 * match(seq_along(rows), known), numeric(length(recipe$names))))
    }
    design <- apply_design(
      recipe,
      new_frame(for_own_data(recipe), take_rows(covariates, known), before),
      needed = FALSE
    )
    design$x[design$row[match(seq_along(rows), known)], , drop = FALSE]
  }
  clocked <- function(process, recipe, known) {
    if (has_clocks(recipe) && is.null(layout$serology)) {
      now <- (fit$observations$row_age[rows] %||% fit$observations$outcomes$age[match(rows, fit$observations$rows)])[
        known
      ]
      life <- list(now = now, from = 0 * now, to = now + Inf)
      design <- clocked_design(recipe, take_rows(covariates, known), life, before = before, needed = FALSE)
      list(process = engine_process(process, design, layout$scale), row = design$row[match(seq_along(rows), known, 1L)])
    }
  }
  parts <- names(layout$processes)
  levels <- lapply(read_random(fit$arguments$random, fit$arguments$data)$columns, function(column) {
    level <- read_labels(read_column(column, fit$arguments$data, "random"))[rows]
    if (anyNA(level)) fill_covariate(level, fit$observations$person[rows])$values else level
  })
  list(
    x = Map(part_x, layout$recipes, known, names(known)),
    clocked = Map(clocked, layout$processes, layout$recipes[parts], known[parts]),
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

# A function of parameters and a seed that draws the random effects, and leaves the rest to `simulate()`.
hazard_simulator <- function(fit, simulate) {
  at <- simulation_rows(fit, fit$observations$rows, fit$observations$before)
  function(theta, seed) with_seed(seed, simulate(fit, theta, at, draw_ratios(fit, at, theta)))
}

#' @export
unweighted.epilatent_hazard <- function(fit) {
  weight <- fit$observations$row_weight[fit$observations$rows]
  if (all(weight == 1)) {
    return(fit)
  }
  check_whole_weights(weight)
  data <- take_rows(fit$arguments$data, rep(fit$observations$rows, weight))
  data[setdiff(column_label(fit$arguments$weights), covariate_names(fit))] <- 1
  fit$arguments$weights <- NULL
  with_data(fit, data)
}

# The same model, with the same meaning for every parameter, on other data.
with_data <- function(fit, data) {
  fit$arguments$data <- data
  suppressMessages(with_observations(fit, read_observations(fit)))
}

#' @export
replicator.epilatent_hazard <- function(fit) {
  draw <- data_simulator(fit, replicate = TRUE)
  function(theta, seed, models = NULL) lapply(models %||% list(fit), with_data, draw(theta, seed))
}

# Writes new values where an expression reads them. A column named after an expression stands for it.
with_values <- function(data, expression, values, keep = NULL) {
  data[setdiff(intersect(all.vars(expression), names(data)), keep)] <- NA
  data[[column_label(expression)]] <- values
  data
}

# A hazard model simulates a data frame, which must hold the other's covariates too.
#' @export
with_columns_of.epilatent_hazard <- function(fit, other) {
  if (nrow(fit$arguments$data) == nrow(other$arguments$data)) {
    for (place in list(c("arguments", "data"), c("observations", "covariates"))) {
      extra <- setdiff(names(other[[place]]), names(fit[[place]]))
      fit[[place]][extra] <- other[[place]][extra]
    }
  }
  fit
}
