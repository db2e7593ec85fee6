# The covariance matrix of the engine's parameters: from the information, a sandwich, or the user.

sandwich <- function(fit, cluster = NULL) {
  if (is_bayesian(fit)) {
    abort("Robust covariances are for fits by maximum likelihood.")
  }
  if (is_survey(fit)) {
    return(
      if (is.null(cluster)) {
        fit$result$covariance
      } else {
        refuse_survey(fit, "`cluster`", "the design has its own clusters")
      }
    )
  }
  units <- fit_units(fit)
  scores <- unit_scores(fit)
  if (is.null(cluster)) {
    scores <- scores * sqrt(units$weight)
  } else {
    scores <- rowsum(scores * units$weight, unit_clusters(fit, cluster, units))
    scores <- scores * sqrt(nrow(scores) / (nrow(scores) - 1))
  }
  if (nrow(scores) < 2) {
    abort("A robust covariance needs at least two independent units or clusters.")
  }
  warn_about_few_units(if (is.null(cluster)) sum(units$weight) else nrow(scores))
  crossprod(scores %*% fit$result$covariance)
}

warn_about_few_units <- function(count) {
  if (count < 20) {
    warn(
      sprintf("With only %s independent units or clusters, these standard errors tend to be too small.", format(count)),
      "Cluster at a finer level, and make a few large groups a covariate."
    )
  }
}

# The number of each unit's cluster, from a column of the data.
unit_clusters <- function(fit, cluster, units = fit_units(fit)) {
  cluster <- one_column(cluster, "cluster")
  label <- column_label(cluster)
  values <- read_labels(read_column(cluster, fit$arguments$data, "cluster"))[units$row]
  describe <- function(which) naming(units$row[which], "row")
  values <- constant_value(
    values,
    units$of_row,
    length(units$weight),
    sprintf("A %s is in more than one `%s`", units$name, label),
    describe
  )
  if (anyNA(values)) {
    abort(sprintf(
      "Column `%s` is missing in %s.",
      label,
      describe(which(is.na(values)[units$of_row] & !is.na(units$row)))
    ))
  }
  match(values, unique(values))
}

refuse_observed <- function(fit, type) {
  if (identical(type, "observed")) {
    refuse_survey(
      fit,
      "The observed information",
      "it takes the weights for people",
      "By default the covariance is the design's."
    )
  }
}

# An accessor's `vcov` argument, on the engine's scale.
engine_covariance <- function(fit, vcov) {
  refuse_observed(fit, vcov)
  if (is.null(vcov) || is.character(vcov)) {
    return(
      if (check_choice(vcov, "vcov", c("observed", "robust")) == "robust") sandwich(fit) else fit$result$covariance
    )
  }
  shown <- shown_coefficients(fit)
  names <- fit$layout$names[shown]
  if (
    !is.numeric(vcov) || !identical(dim(vcov), rep(length(names), 2)) || !identical(rownames(vcov) %||% names, names)
  ) {
    abort("`vcov` must be a covariance matrix of this fit's coefficients, as `vcov(fit)` gives.")
  }
  whole <- matrix(0, fit$model$dimension, fit$model$dimension)
  whole[shown, shown] <- if (anyNA(vcov)) held_covariance(vcov) else vcov
  map_covariance(function(x) as_coefficients(fit, x, inverse = TRUE), whole)
}

held_covariance <- function(vcov) {
  held <- unclass(attr(vcov, "held"))
  if (is.null(held) || !isTRUE(all.equal(held[!is.na(vcov)], vcov[!is.na(vcov)]))) {
    abort("`vcov` has missing values.", "Pass the matrix as `vcov(fit)` returned it.")
  }
  held
}
