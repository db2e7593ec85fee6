# Directions in which no data of a design could tell parameters apart.

# An ordinary point `theta`, and the directions there, `flat`, in which the distribution of the data
# does not change; NULL if there are none. A maximum that is curved in all directions has none.
structural_ridge <- function(fit) {
  free <- free_parameters(fit)
  if (!length(fit$result$flat) || length(free) > 1000) {
    return(NULL)
  }
  starts <- latent_starts(fit)
  theta <- off_plane(
    fit,
    cbind(with_seed(1, starts$centre + starts$order + stats::runif(length(starts$centre), -0.6, 0.6) * starts$spread)[
      free
    ])
  )[, 1]
  wanted <- 100 + 10 * length(free)
  # The scores of a few of the observed units usually settle it.
  scores <- some_scores(fit, theta, wanted)
  if (nrow(scores) >= ncol(scores) && ncol(null_space(scores)) == 0) {
    return(NULL)
  }
  flat <- null_space(rbind(scores, simulated_scores(fit, theta, wanted)))
  if (ncol(flat) > 0) list(theta = theta, flat = off_plane(fit, flat, directions = TRUE))
}

# The scores by the free parameters of up to `most` units, spread over the data.
some_scores <- function(fit, theta, most) {
  count <- length(fit$model$panel$households$weight %||% fit$model$panel$weight)
  scores <- unit_scores(fit, theta, evenly_spread(count, most))
  if (is.null(fit$plane)) scores else scores %*% fit$plane$basis
}

# Scores of data simulated at `theta`, for enough copies of the design to have the `wanted` number of units.
simulated_scores <- function(fit, theta, wanted) {
  visits <- fit$visits
  people <- length(visits$id)
  households <- households_of(visits)$group %||% seq_len(people)
  # A few members show all that a household's class or effect can.
  some <- which(stats::ave(seq_len(people), households, FUN = seq_along) <= 50)
  copies <- max(
    1,
    min(ceiling(wanted / max(households)), 2e6 %/% length(visits$person)),
    if (people < 1000) pmin(20, ceiling(visits$weight))
  )
  household <- rep(households[some], copies) + max(households) * rep(seq_len(copies) - 1, each = length(some))
  copy <- latent_replicator(with_people(fit, rep(some, copies), 1, household), rules = NULL)(theta, 1)[[1]]
  some_scores(copy, theta, max(wanted, 2e7 %/% length(theta)))
}

null_space <- function(scores) {
  size <- sqrt(colSums(scores^2))
  rounding <- 1e-10 * max(size)
  size[size <= rounding] <- max(size, 1)
  none <- matrix(0, ncol(scores), 0)
  # The cheaper tests come first, since with hundreds of parameters the last takes many seconds.
  some <- scores[evenly_spread(nrow(scores), 100 + 2 * ncol(scores)), , drop = FALSE]
  if (all(colSums(some^2) > rounding^2) && clearly_independent(some)) {
    return(none)
  }
  square <- rbind(t(t(scores) / size), matrix(0, max(0, ncol(scores) - nrow(scores)), ncol(scores)))
  if (all(svd(square, 0, 0)$d >= 1e-9)) {
    return(none)
  }
  decomposition <- svd(square, nu = 0)
  directions <- decomposition$v[, decomposition$d < 1e-9, drop = FALSE] / size
  if (ncol(directions) > 0) qr.Q(qr(directions)) else directions
}

#' @export
with_identifiability.epilatent_latent <- function(fit) {
  fit$result$unidentified <- structural_ridge(fit)
  # The engine screens by the slope at the boundary; the profile says whether it stays that flat.
  suspect <- fit$result$soft_boundary &&
    is.null(fit$result$unidentified) &&
    length(fit$visits$codings) <= 100 &&
    !all(needs_cutoff(fit$visits$codings))
  fit$result$soft_boundary <- FALSE
  if (suspect) {
    found <- suppressWarnings(estimate_tables(
      fit,
      list(response_table(fit, first_category = FALSE)),
      uncertainty(fit),
      notes = TRUE
    ))
    fit$result$soft_boundary <- any(found$note == "boundary" & found$conf.high - found$conf.low > 0.2, na.rm = TRUE)
  }
  fit
}

#' @export
identifying_changes.epilatent_latent <- function(fit) {
  layout <- fit$layout
  c(
    if (is.null(layout$time)) {
      paste0(
        "add a test, a repeat sample, or a population of different prevalence",
        if (!length(layout$recipes$initial$variables)) " (`latent = ~ population`)"
      )
    } else {
      "add a test or visits"
    },
    if (length(c(layout$effects, layout$pairs))) "model less dependence",
    if (fit$model$states > 2) "use fewer states"
  )
}

# A covariate's effect on a probability of zero is open as a matter of course.
#' @export
essential_tables.epilatent_latent <- function(fit) {
  tables <- parameter_tables(fit)
  tables[setdiff(names(tables), c("covariance", if (is.null(fit$result$unidentified)) "coefficient"))]
}
