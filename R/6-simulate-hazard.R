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
