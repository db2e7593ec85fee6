#' Random effects
#'
#' `variances()` gives the variance of each normal effect on the log hazard, or of a gamma frailty.
#' `predicted_effects()` gives each household's and each person's own effect on the log hazard, given
#' their data: its mean, its standard deviation, and a normal interval from those. By maximum
#' likelihood these take the estimates as known; a Bayesian fit averages over up to 200 draws.
#'
#' For a latent model, `predicted_effects()` gives each household's effect under [cluster_normal()] and each
#' person's under [random_effect()]. An effect may have several loadings, so it is given on the scale of
#' the largest, which `term` names. [prevalence()] by the household's column turns it into a prevalence.
#'
#' @inheritParams estimates
#' @return A data frame keyed by `group`, the name of the grouping column; by `term` where there are
#'   slopes or correlated intercepts; and for `predicted_effects()` by the `label` of the household or
#'   person. See [estimates].
#' @examples
#' fit <- infection_hazard(positive ~ net, subset(malaria_sim, clinical == 0),
#'   age = age, random = ~ 1 | household / id
#' )
#' variances(fit)
#' head(predicted_effects(fit))
#' @export
variances <- function(fit, ..., level = 0.95, vcov = NULL, interval = NULL, point = NULL) {
  check_no_dots(...)
  fit <- as_mixed(fit)
  estimate_tables(fit, list(variance_table(fit)), uncertainty(fit, level, vcov, interval, point))
}

as_mixed <- function(fit) {
  fit <- as_fit(fit, "hazard")
  if (!length(fit$layout$variances$sets)) {
    abort("The model has no random effects.", "Fit it with `random`, as in `~ 1 | id`.")
  }
  fit
}

variance_table <- function(fit) {
  variances <- fit$layout$variances
  keys <- variances$keys
  quantity <- do.call(hazard_quantity, c("variances", variances[names(variances) != "keys"]))
  scale <- ifelse(seq_len(nrow(keys)) > length(variances$sets), "correlation", "log")
  new_table(
    quantity,
    if (all(keys$term == "(Intercept)")) keys["group"] else keys,
    scale,
    unit = c(variances$factors, 1)[seq_len(nrow(keys))]
  )
}

# What the data say about effects and states, at each of a few typical parameter vectors.
inferred <- function(fit, theta) {
  run_engine("infer_hazard", model = fit$model, theta = theta, control = fit$arguments$control)
}

#' @rdname variances
#' @export
predicted_effects <- function(fit, ..., level = 0.95) {
  check_no_dots(...)
  critical <- stats::qnorm((1 + check_number(level, "level", 0, 1)) / 2)
  fit <- as_fit(fit)
  tables <- lapply(predicted_moments(fit, typical_parameters(fit, 200)), function(effect) {
    # A variance of zero is only approached.
    moments <- effect$moments * (max(effect$moments[2, ]) > 1e-16)
    mean <- moments[1, ]
    error <- sqrt(pmax(0, moments[2, ] - mean^2))
    data.frame(
      effect$keys,
      label = as_label(effect$label),
      estimate = mean,
      std.error = error,
      conf.low = mean - critical * error,
      conf.high = mean + critical * error,
      row.names = NULL
    )
  })
  table <- do.call(rbind, tables)
  if (all(table$term == "(Intercept)")) table[names(table) != "term"] else table
}

#' @export
predicted_moments.epilatent_hazard <- function(fit, theta) {
  found <- inferred(as_mixed(fit), theta)
  variances <- fit$layout$variances
  lapply(seq_along(variances$sets), function(i) {
    by_draw <- lapply(seq_along(found), function(draw) {
      effect_moments(fit, found[[draw]], theta[, draw], variances$sets[[i]])
    })
    moments <- Reduce(`+`, by_draw) / length(found) * variances$factors[i]^c(0.5, 1)
    label <- fit$observations$labels[[variances$keys$group[i]]]
    if (ncol(moments) < length(label)) {
      label <- label[utils::head(fit$model$units$first_person, -1)]
    }
    list(keys = variances$keys[i, ], label = label, moments = moments)
  })
}

#' @export
predicted_moments.epilatent_latent <- function(fit, theta) {
  visits <- fit$visits
  effect <- function(standard, loadings, group, label) {
    if (!length(loadings)) {
      return(NULL)
    }
    largest <- loadings[which.max(abs(fit$result$theta[loadings]))]
    moments <- matrix(
      rowMeans(standard * rbind(theta[largest, ], theta[largest, ]^2)[rep_len(1:2, nrow(standard)), ]),
      2
    )
    list(keys = list(group = group, term = fit$layout$names[largest]), label = label, moments = moments)
  }
  effects <- list()
  if (fit$model$household_nodes > 0) {
    effects[[1]] <- effect(
      quantity_values(fit, household_quantity(fit, moments = TRUE), theta),
      household_loadings(fit),
      column_label(fit$layout$cluster$column),
      visits$household[households_of(visits)$first]
    )
  }
  count <- fit$model$effects
  people <- if (count > 0) quantity_values(fit, latent_quantity(fit, "person_effects", panel = fit$model$panel), theta)
  for (i in seq_len(count)) {
    own <- rep_len(rep(seq_len(count), each = 2), nrow(people)) == i
    effects[[length(effects) + 1]] <- effect(
      people[own, , drop = FALSE],
      loading_numbers(fit, "response", i),
      visits$keys[1],
      visits$id
    )
  }
  if (!length(effects)) {
    abort(
      "The model has no random effects.",
      if (has_classes(fit$layout)) {
        "`class_probs()` gives each household's class."
      } else {
        "Fit it with `cluster_normal()` or `random_effect()`."
      }
    )
  }
  effects
}

# The first two moments, as rows, of the effect whose loadings are the parameters `set`.
effect_moments <- function(fit, found, theta, set) {
  loadings <- fit$model$effects$loadings
  slot <- vapply(
    set,
    function(i) max(vapply(loadings, function(process) match(list(i), process, nomatch = 0L), 0L)),
    0L
  ) -
    1
  if (slot[1] == 0) {
    return(matrix(found$households, 2) * theta[set]^(1:2))
  }
  q <- length(loadings[[1]]) - 1
  weights <- replace(numeric(q), slot, theta[set])
  moments <- matrix(found$people, q + q^2)
  rbind(
    weights %*% moments[seq_len(q), , drop = FALSE],
    c(outer(weights, weights)) %*% moments[-seq_len(q), , drop = FALSE]
  )
}
