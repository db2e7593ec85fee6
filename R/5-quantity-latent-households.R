# A household's own quantities, which depend on its effect or class as its members' results show it.

# Which of the `columns` of `by`, whose values are `keys`, name the fit's households: by their own column, or by
# another that is no covariate.
names_households <- function(fit, columns, keys) {
  cluster <- fit$layout$cluster$column
  if (is.null(cluster) || fit$arguments$method == "prior" || !is.null(fit$model$transmission)) {
    return(logical(length(columns)))
  }
  household <- fit$model$panel$households$of_person[fit$visits$person]
  is_cluster <- function(column) {
    identical(all.vars(column), all.vars(cluster)) || !any(all.vars(column) %in% covariate_names(fit))
  }
  alike <- vapply(keys, function(key) identical(number_rows(list(key))$group, number_rows(list(household))$group), NA)
  alike & vapply(columns, is_cluster, NA)
}

household_quantity <- function(fit, moments) {
  latent_quantity(fit, "household_levels", panel = fit$model$panel, moments = moments)
}

# The estimates of a table by household are means over the levels that each may have. This widens their
# errors and intervals by the spread over those levels.
with_household_spread <- function(found, fit, table, how) {
  if (!is.null(table$quantity$class)) {
    return(found)
  }
  household <- table$keys$.household[table$keep]
  by_level <- replace(table$quantity, c("own", "each_level"), list(NULL, TRUE))
  levels <- fit$layout$cluster$k %||% fit$model$household_nodes
  theta <- typical_parameters(fit, max(20, min(200, 2e7 %/% (levels * length(table$keep)))))
  values <- quantity_values(fit, by_level, theta)
  weights <- quantity_values(fit, household_quantity(fit, moments = FALSE), theta)
  mixtures <- lapply(seq_len(ncol(theta)), function(draw) {
    level_mixture(
      matrix(values[, draw], ncol = levels)[table$keep, , drop = FALSE],
      t(matrix(weights[, draw], levels))[household, , drop = FALSE],
      smooth = !has_classes(fit$layout)
    )
  })
  gather <- function(field) do.call(cbind, lapply(mixtures, `[[`, field))
  variance <- rowMeans(gather("variance"))
  rows <- which(variance > 1e-14 & !is.na(found$std.error))
  # Draws carry the error of the parameters; without them it is added to each component.
  error <- if (is_bayesian(fit)) 0 else found$std.error / (found$estimate * (1 - found$estimate))
  parts <- lapply(list(gather("centre"), sqrt(gather("spread") + error^2), gather("weight")), function(x) {
    x[rows, , drop = FALSE]
  })
  limit <- function(share) stats::plogis(mixture_quantile(share, parts[[1]], parts[[2]], parts[[3]]))
  found$std.error[rows] <- sqrt(found$std.error^2 + variance)[rows]
  found$conf.low[rows] <- pmin(found$estimate[rows], limit((1 - how$level) / 2))
  found$conf.high[rows] <- pmax(found$estimate[rows], limit((1 + how$level) / 2))
  found
}

# Probabilities by row and level as their `variance`, and on the logit scale as normal components: one for each class,
# or one for all the nodes of a `smooth` effect.
level_mixture <- function(values, weight, smooth) {
  variance <- function(x) pmax(0, rowSums(weight * x^2) - rowSums(weight * x)^2)
  logits <- stats::qlogis(pmin(pmax(values, 1e-12), 1 - 1e-12))
  components <- if (smooth) {
    list(centre = rowSums(weight * logits), spread = variance(logits), weight = rep(1, nrow(values)))
  } else {
    list(centre = logits, spread = 0 * logits, weight = weight)
  }
  c(components, list(variance = variance(values)))
}

# For each row, a quantile of the normal mixture with these components, by bisection.
mixture_quantile <- function(share, centre, spread, weight) {
  found <- numeric(nrow(centre))
  for (step in 32 / 2^(0:24)) {
    below <- rowSums(weight * stats::pnorm(found - centre, sd = spread)) < share * rowSums(weight)
    found <- found + ifelse(below, step, -step)
  }
  found
}
