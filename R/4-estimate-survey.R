# A fit under a survey's design: its weights, and its variance.

# The design's row for each row of the data.
design_rows_used <- function(fit) which(sampling_weights(fit$arguments$design) > 0)

# The design's row for each row of the data that a unit has, and that `unit`.
unit_rows <- function(fit) {
  units <- fit_units(fit)
  known <- !is.na(units$row)
  list(
    row = design_rows_used(fit)[units$row[known]],
    unit = units$of_row[known],
    name = units$name,
    count = length(units$weight)
  )
}

# A specified model with the weights of its design, if it has one, scaled to sum to its number of people.
with_survey_weights <- function(fit) {
  design <- fit$arguments$design
  if (is.null(design)) {
    return(fit)
  }
  rows <- unit_rows(fit)
  one_each <- function(x, problem, hint) {
    found <- group_values(x, rows$unit, rows$count)
    if (length(found$differ)) {
      abort(sprintf("A %s %s (%s of the design).", rows$name, problem, naming(rows$row[found$differ], "row")), hint)
    }
    found$values
  }
  weight <- one_each(
    signif(sampling_weights(design)[rows$row], 10),
    "has more than one weight",
    paste(
      "It is one term of the likelihood. Give its rows one weight or, for a group, leave it out of the model: the",
      "design allows for it."
    )
  )
  # Rows of one sampling unit have the same replicate weights.
  primary <- design$cluster[[1]] %||%
    signif(stats::weights(design, "analysis") %*% sqrt(1 + seq_len(ncol(design$repweights))), 10)
  one_each(
    primary[rows$row],
    "lies in more than one primary sampling unit",
    "Name the sampled units in the design, as in `ids = ~id`."
  )
  sizes <- unit_sizes(fit)
  scale <- sum(sizes) / sum(sizes * weight)
  fit <- with_sampled_units(fit, scale * weight)
  replace(fit, "weight_scale", scale)
}

#' @export
unit_sizes.epilatent_latent <- function(fit) {
  units <- fit_units(fit)
  tabulate(units$of_row[first_steps(fit$visits)], length(units$weight))
}

#' @export
unit_sizes.epilatent_hazard <- function(fit) {
  outcomes <- fit$observations$outcomes
  if (is.null(outcomes$positive) || length(fit$observations$labels)) {
    return(diff(fit$model$units$first_person))
  }
  known <- !is.na(fit$observations$of_row)
  group_sums(
    (outcomes$positive + outcomes$negative)[known],
    fit$observations$of_row[known],
    length(fit$model$units$weight)
  )
}

#' @export
with_sampled_units.epilatent_latent <- function(fit, weight) {
  fit$visits[c("weight", "is_sampled")] <- list(weight[fit_units(fit)$of_row[first_steps(fit$visits)]], TRUE)
  with_unit_weights(fit, weight)
}

#' @export
with_sampled_units.epilatent_hazard <- function(fit, weight) {
  units <- fit_units(fit)
  fit$observations$unit_weight <- replace(numeric(nrow(fit$arguments$data)), units$row, weight[units$of_row])
  with_unit_weights(fit, weight)
}

# The design's covariance of the weighted sums of some values, which have a row for each unit.
design_variance <- function(fit, values, rows = unit_rows(fit)) {
  spread <- matrix(0, nrow(fit$arguments$design$variables), ncol(values))
  spread[rows$row, ] <- fit$weight_scale * values[rows$unit, , drop = FALSE] / tabulate(rows$unit)[rows$unit]
  found <- tryCatch(
    stats::vcov(survey::svytotal(spread, fit$arguments$design)),
    error = function(e) {
      abort(
        paste("The survey package could not find the design's variance:", conditionMessage(e)),
        "For a stratum with one sampling unit, see `?survey::surveyoptions`."
      )
    }
  )
  matrix(found, ncol(values))
}

# By how much the weights alone multiply the variance of some sums, to which the units add by columns of `shares`.
weight_effects <- function(fit, shares) {
  weight <- fit_units(fit)$weight
  drop(crossprod(shares, weight^2) / crossprod(shares, weight))
}

determined_count <- function(fit) length(free_parameters(fit)) - ncol(fit$result$flat)

# A maximum with the design's `covariance`. Its `survey` has the `unadjusted` one, the degrees of freedom, and the mean
# design `effect` over the parameters. If all are on a boundary, that is the effect of the weights.
with_design_variance <- function(fit) {
  if (!is_survey(fit)) {
    return(fit)
  }
  inverse <- fit$result$covariance
  variance <- design_variance(fit, unit_scores(fit))
  df <- survey::degf(fit$arguments$design)
  if (df < 1) {
    abort("The design has no degrees of freedom, so it gives no variance.", "It needs more sampling units than strata.")
  }
  determined <- determined_count(fit)
  effect <- if (determined > 0) sum(inverse * variance) / determined else weight_effects(fit, unit_sizes(fit))
  fit$result$survey <- list(unadjusted = inverse, df = df, effect = effect)
  fit$result$covariance <- map_covariance(function(x) inverse %*% x, variance)
  fit
}
