# Linear maps of a hazard model's parameters: to the user's scale, and to positive standard deviations.

hazard_map <- function(layout) {
  p <- length(layout$names)
  shift <- log(layout$scale)
  map <- list(weights = diag(p), offsets = numeric(p), bends = list())
  columns <- hazard_columns(layout)
  for (part in names(columns)) {
    map$weights[columns[[part]], columns[[part]]] <- layout$recipes[[part]]$transform
  }
  for (process in layout$processes) {
    entry <- baselines[[process$baseline]]
    level <- process$columns[1]
    if (entry$level_by == "one") {
      map$offsets[level] <- -shift
    }
    if (is.null(process$shape)) {
      next
    }
    if (process$link == "free") {
      map$weights[process$shape, process$shape] <- layout$scale^entry$shape_unit
      if (entry$level_by == "shape") map$weights[level, process$shape] <- -shift
    } else {
      map$offsets[process$shape] <- entry$shape_unit * shift
      if (entry$level_by == "shape") {
        map$bends <- union(map$bends, list(c(value = level, parameter = process$shape, multiple = -shift)))
      }
    }
  }
  map$offsets[c(columns$clearance[1], columns$reversion[1], layout$sis$waning)] <- -shift
  map <- with_measured_units(map, layout$serology$measured)
  map$weights[cbind(layout$slope_sds, layout$slope_sds)] <- if (length(layout$slope_sds)) {
    diag(layout$recipes$slopes$transform)[-1]
  } else {
    1
  }
  map
}

with_measured_units <- function(map, measured) {
  if (!is.null(measured)) {
    map$weights[cbind(measured$parameters[1:2], measured$parameters[1:2])] <- measured$scale
    map$offsets[measured$parameters] <- rep(c(measured$centre, log(measured$scale)), each = 2)
  }
  map
}

# The slopes of the coefficients by the parameters, at the estimate.
#' @export
as_coefficients.epilatent_hazard <- function(fit, theta, inverse = FALSE) {
  slopes <- fit$layout$map$weights
  for (bend in fit$layout$map$bends) {
    slopes[bend[[1]], bend[[2]]] <- bend[[3]] * exp(fit$result$theta[bend[[2]]])
  }
  if (inverse) solve(slopes, theta, tol = 0) else slopes %*% theta
}

# Sets of parameters whose signs flip together, each led by one that is reported as positive.
sd_groups <- function(layout) {
  correlation <- layout$variances$correlation
  alone <- setdiff(unlist(layout$variances$sets), correlation[1:2])
  c(as.list(alone), if (length(correlation)) list(correlation[1:2]))
}

#' @export
aligned_with.epilatent_hazard <- function(fit, theta, reference) {
  for (group in sd_groups(fit$layout)) {
    theta[group, ] <- theta[group, , drop = FALSE] * rep(1 - 2 * (theta[group[1], ] < 0), each = length(group))
  }
  theta
}

#' @export
in_standard_order.epilatent_hazard <- function(fit, theta) {
  sign <- 1 - 2 * (as.vector(aligned_with(fit, cbind(theta), theta)) != theta)
  function(theta) sign * theta
}

# For each part with a formula, the parameters of its columns.
hazard_columns <- function(layout) c(lapply(layout$processes, `[[`, "columns"), own_parts(layout)$columns)

# What an SIS model or a serosurvey has beside its hazard: the `columns` of other parts, and its test.
own_parts <- function(layout) layout$sis %||% layout$serology
