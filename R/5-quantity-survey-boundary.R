# The design effect of values on or near a boundary, where their own variance shows nothing of it.

# For the values at some `places` of a quantity: the effect of the weights of the units that bear on each, times
# whatever the design adds to that for the fit as a whole.
boundary_effects <- function(fit, quantity, places) {
  survey <- fit$result$survey
  scores <- unit_scores(fit)
  leverage <- rowSums((scores %*% survey$unadjusted) * scores)
  clustering <- max(1, survey$effect / weight_effects(fit, leverage), na.rm = TRUE)
  # Scores vanish on a boundary, so they are taken at ordinary values along the flat directions.
  flat <- tcrossprod(qr.Q(qr(fit$result$flat)))
  theta <- fit$result$theta + drop(flat %*% (starting_points(fit)$centre - fit$result$theta))
  slopes <- quantity_slopes(fit, quantity, theta)$slopes[places, , drop = FALSE]
  influence <- unit_scores(fit, theta) %*% ((survey$unadjusted + 1e6 * flat) %*% t(slopes))
  effects <- clustering * weight_effects(fit, abs(influence))
  replace(effects, !is.finite(effects), max(1, survey$effect))
}
