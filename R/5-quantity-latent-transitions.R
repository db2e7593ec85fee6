#' How people move between states
#'
#' `transitions()` gives transition probabilities over one step in discrete time, and rates in
#' continuous time unless `interval` is a length of time. `sojourn_times()` gives the mean time, or
#' number of steps, spent in a state before leaving it. With households, values are averaged over
#' classes by their shares of people, or over the normal effect.
#'
#' @inheritParams estimates
#' @param newdata Data frame or `NULL`. Covariates of the transitions; `previous(x)` is a column of that
#'   name, or else `x`. By default, the combinations in the data of factors and of numbers with at most four
#'   values, and the mean of other numbers.
#' @param interval Lengths of time, or numbers of steps, over which to give probabilities; or the
#'   kind of confidence interval, as in [estimates]; or a list of both.
#' @param by Character, one-sided formula or `NULL`. `"class"` for each household class; `"time"` for each occasion;
#'   and columns of the data, within which values are averaged over the moves in the data, with their own values of the
#'   other covariates. A sojourn time is then one over the mean rate of leaving. A column in
#'   [piecewise()] stands for its pieces.
#' @return A data frame keyed by `from` and `to`, or by `state`, and by the covariates. Rates are
#'   given for moves between different states. See [estimates].
#' @examples
#' fit <- latent_markov(pcr + tf + ti ~ 1, trachoma_sim, c("id", "month"), time = "continuous")
#' transitions(fit)
#' transitions(fit, interval = 12)
#' sojourn_times(fit)
#' sojourn_times(update(fit, latent = ~ 1 | period + destination(month)), by = "period")
#' @export
transitions <- function(fit, newdata = NULL, interval = NULL, by = NULL, ..., level = 0.95, vcov = NULL, point = NULL) {
  check_no_dots(...)
  fit <- as_fit(fit, "latent")
  parts <- if (is.list(interval)) interval else list(interval)
  is_kind <- vapply(parts, is.character, NA)
  announce_lone_person(fit)
  tables <- transition_tables(fit, newdata, by, gaps = do.call(c, parts[!is_kind]))
  estimate_tables(fit, tables, uncertainty(fit, level, vcov, unlist(parts[is_kind]), point))
}

#' @rdname transitions
#' @export
sojourn_times <- function(
  fit,
  newdata = NULL,
  by = NULL,
  ...,
  level = 0.95,
  vcov = NULL,
  interval = NULL,
  point = NULL
) {
  check_no_dots(...)
  fit <- as_fit(fit, "latent")
  announce_lone_person(fit)
  estimate_tables(
    fit,
    transition_tables(fit, newdata, by, sojourns = TRUE),
    uncertainty(fit, level, vcov, interval, point)
  )
}

announce_lone_person <- function(fit) {
  if (!is.null(fit$model$transmission)) {
    inform("These are for someone with no infectious housemate; see `transmission_rates()`.")
  }
}

# The covariates at which to show transitions, with the model and its transition rows for them.
transition_rows <- function(fit, newdata) {
  recipe <- fit$layout$recipes$transition
  shifts <- fit$layout$shifts
  key <- shifts$key
  extra <- if (!is.null(key) && !key %in% recipe$variables) {
    stats::setNames(list(shifts$values[match(occasion_numbers(fit$visits), shifts$index)]), key)
  }
  if (!is.null(newdata) && !is.null(key) && !key %in% names(newdata)) {
    newdata <- as_data(newdata, "newdata")
    own <- if (key == "time") newdata[[fit$visits$keys[2]]]
    newdata <- if (is.null(own)) {
      cross(newdata, stats::setNames(list(shifts$values), key))
    } else {
      cbind(newdata, time = own)
    }
  }
  rows <- rows_to_show(fit, "transition", newdata, fit$model$panel$step_move > 0, extra)
  covariates <- rows$keys
  shift <- if (!is.null(key)) shifts$index[match(as.character(covariates[[key]]), as.character(shifts$values))]
  if (anyNA(shift)) {
    abort(sprintf("`%s` in `newdata` must be among %s.", key, listed(shifts$values, 12)))
  }
  design <- with_extra_sources(apply_design(recipe, rows$frame), shifts, shift)
  list(covariates = covariates, shift = shift, row = design$row, model = with_design(fit$model, "transition", design$x))
}

read_gaps <- function(gaps, fit) {
  time <- fit$visits$time
  if (inherits(gaps, "difftime") && fit$layout$time == "continuous" && !is.numeric(time)) {
    gaps <- as.numeric(gaps, units = time_units(time))
  }
  if (fit$layout$time == "discrete") {
    check_count(gaps, "interval", most = 10000, null = TRUE, several = TRUE)
  } else {
    check_number(gaps, "interval", 0, null = TRUE, several = TRUE, closed = TRUE)
  }
}

# The rows to show, with their `moves` over each of the `gaps`.
transition_moves <- function(fit, newdata, by, gaps) {
  averaged <- length(by$columns) > 0 || by$time
  if (averaged && !is.null(newdata)) {
    abort("With `newdata`, each row is shown on its own, so `by` can only be \"class\".")
  }
  at <- if (averaged) transition_margins(fit, by) else transition_rows(fit, newdata)
  at$moves <- new_moves(rep(at$row, each = max(1, length(gaps))), gaps)
  if (length(newdata) * length(gaps) > 0 && fit$layout$time == "continuous") following_clocks(fit, at, gaps) else at
}

transition_tables <- function(fit, newdata = NULL, by = NULL, gaps = NULL, sojourns = FALSE) {
  if (is.null(fit$layout$time)) {
    abort("A latent class model has no transitions.")
  }
  by <- read_by(by, fit)
  gaps <- read_gaps(gaps, fit)
  at <- transition_moves(fit, newdata, by, gaps)
  is_rate <- fit$layout$time == "continuous" && is.null(gaps)
  kind <- if (sojourns) {
    "exits"
  } else if (is_rate) {
    "rates"
  } else {
    "probabilities"
  }
  states <- in_order(fit$layout$states)
  cells <- if (sojourns) list(state = states) else cross(list(from = states), list(to = states))
  covariates <- cross(at$covariates, if (length(gaps) > 1) list(interval = gaps))
  gap <- mean_gap(fit$model)
  by_class(fit, by, function(class, key) {
    quantity <- c(
      latent_quantity(
        fit,
        "transitions",
        class = class,
        moves = at$moves,
        as = kind,
        model = without_transmission(at$model)
      ),
      by_membership(fit, people = TRUE)
    )
    keys <- cross(key, covariates_last(covariates, cells))
    table <- new_table(
      averaged_within(quantity, at, nrow(keys) / nrow(at$covariates)),
      keys,
      if (is_rate) "log" else "logit",
      if (kind == "rates") keys$from != keys$to else TRUE,
      if (is_rate) 1 / gap else 1
    )
    replace(table, "reciprocal", sojourns)
  })
}
