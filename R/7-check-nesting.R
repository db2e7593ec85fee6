# Whether one model is a special case of another.

refuse_unnested <- function(null, alternative) {
  checks <- list(
    baselines = nested_baselines,
    "times or starts" = nested_times,
    "pairs of tests or random effects" = nested_dependence,
    groups = nested_groups,
    treatments = nested_treatments,
    "fixed values" = nested_values,
    "equal coefficients" = nested_ties,
    covariates = nested_covariates,
    "terms in `only()`" = nested_limits,
    offsets = nested_offsets
  )
  for (name in names(checks)) {
    if (!checks[[name]](null, alternative)) {
      abort(sprintf("Models with these %s are not nested.", name), "Use `compare_models()`.")
    }
  }
}

# A Poisson count is a negative binomial one, grades are categories, and a common spread is one for each state.
nested_kinds <- function(null, alternative) {
  within <- function(small, large) {
    kinds <- lapply(list(small, large), function(coding) coding$family %||% class(coding)[1])
    is_narrower <- paste(kinds, collapse = " ") %in% c("poisson negbin", "epilatent_graded epilatent_categorical")
    (identical(kinds[[1]], kinds[[2]]) || is_narrower) &&
      identical(small$others, large$others) &&
      (!identical(large$spread, "common") || small$spread == "common" || null$model$states == 1)
  }
  small <- null$visits$codings
  !any(needs_cutoff(c(small, alternative$visits$codings))) ||
    all(unlist(Map(within, small, alternative$visits$codings[names(small)])))
}

nested_baselines <- function(null, alternative) {
  small <- vapply(null$layout$processes, `[[`, "", "baseline")
  large <- vapply(alternative$layout$processes, `[[`, "", "baseline")
  all(small == large | (small == "exponential" & large %in% c("weibull", "gompertz", "gamma")))
}

nested_times <- function(null, alternative) {
  times <- function(fit) list(fit$layout$time, length(fit$visits$occasions))
  identical(times(null), times(alternative)) &&
    (isTRUE(null$arguments$stationary) || identical(null$model$states, 1L) || !isTRUE(alternative$arguments$stationary))
}

# Treatment of unknown effect may have none, but in the SIS model it cures.
nested_treatments <- function(null, alternative) {
  if (null$fitter == "sis_visits") {
    is_marked <- !is.null(c(null$arguments$treated, alternative$arguments$treated))
    return(!is_marked || identical(sis_treated(null), sis_treated(alternative)))
  }
  is.null(null$visits$treated) || identical(null$visits$treated, alternative$visits$treated)
}

nested_dependence <- function(null, alternative) {
  within <- function(small, large) any(vapply(large, function(one) all(small %in% one), NA))
  all(
    vapply(dependent_tests(null, "pairs"), within, NA, dependent_tests(alternative, "pairs")),
    vapply(dependent_tests(null, "effects"), within, NA, dependent_tests(alternative, "effects"))
  )
}

nested_groups <- function(null, alternative) {
  groups <- function(fit) {
    household <- if (!is.null(fit$layout$cluster)) {
      paste(
        c(
          column_label(fit$layout$cluster$column),
          unlist(fit$model$transmission[c("into", "infectious", "by_frequency")])
        ),
        collapse = " "
      )
    }
    sprintf("%s %s", c(household, names(fit$observations$labels)), identical(fit$arguments$frailty, "gamma"))
  }
  all(groups(null) %in% groups(alternative))
}

# What the alternative fixes, the null must fix alike. Models with other numbers of states get no p-value anyway.
nested_values <- function(null, alternative) {
  small <- fixed_values(null)
  large <- fixed_values(alternative)
  large <- large[!is.na(large) & names(large) %in% names(small)]
  !identical(null$model$states, alternative$model$states) || isTRUE(all(abs(small[names(large)] - large) < 1e-12))
}

nested_ties <- function(null, alternative) {
  tied <- stats::setNames(tied_numbers(null), null$layout$names)
  holds <- function(set) {
    names <- alternative$layout$names[set]
    values <- fixed_values(null)[names]
    !all(names %in% names(tied)) || length(unique(tied[names])) == 1 || isTRUE(all(values == values[1]))
  }
  all(vapply(alternative$layout$equal, holds, NA))
}

#' @export
dependent_tests.epilatent_latent <- function(fit, part) {
  lapply(fit$layout[[part]], function(one) {
    # A lone pair's covariance is not constant over covariates where its odds ratio is, so those forms are not nested.
    form <- if (length(fit$layout$recipes$response$variables) || fit$model$effects > 0) which(one$lone & one$states)
    factors <- unlist(fit$layout$recipes$covariance$sets[one$set])
    c(
      one$link,
      names(fit$visits$codings)[one$tests],
      sprintf("state %d", which(one$states %||% FALSE)),
      sprintf("lone %d", form),
      factors
    )
  })
}

#' @export
fixed_values.epilatent_latent <- function(fit) {
  tables <- lapply(fit$model$parts[names(fit$model$parts) != "covariance"], function(part) {
    lapply(part$blocks, `[[`, "fixed")
  })
  names(tables$response) <- paste0(names(fit$visits$codings), ":")
  c(unlist(tables), fixed_coefficients(fit, fit$arguments$fixed$coefficients))
}

#' @export
fixed_values.epilatent_hazard <- function(fit) {
  c(vapply(test_keys(fit), test_value, 0, arguments = fit$arguments), fixed_coefficients(fit, fit$arguments$fixed))
}

fixed_coefficients <- function(fit, given) {
  stats::setNames(c(unlist(given), numeric())[fit$layout$names], fit$layout$names)
}

# Whether the alternative's columns span the null's in each part, as `factor(visit)` spans `period`. The benefit
# of the doubt goes to a null whose constraints may remove columns, and to fits with their rows in another order.
nested_covariates <- function(null, alternative) {
  order_of <- function(fit) list(fit$visits$row, fit$observations$records$row)
  narrowed <- length(null$layout$equal) || any(fixed_values(null)[null$layout$names] == 0, na.rm = TRUE)
  if (narrowed || !identical(order_of(null), order_of(alternative))) {
    return(TRUE)
  }
  designs <- lapply(list(null, alternative), fitted_designs)
  spans <- function(part, own_only) {
    rows <- number_rows(lapply(designs, function(design) design[[part]]$row))$first
    columns <- function(design, fit) {
      design[[part]]$x[design[[part]]$row[rows], !(own_only & fit$layout$recipes[[part]]$shared), drop = FALSE]
    }
    all(abs(qr.resid(qr(columns(designs[[2]], alternative)), columns(designs[[1]], null))) < 1e-5)
  }
  parts <- intersect(names(designs[[1]]), names(designs[[2]]))
  # A term in `destination()` cannot stand for one with a coefficient for each origin.
  all(vapply(parts, spans, NA, own_only = FALSE), vapply(intersect(parts, "transition"), spans, NA, own_only = TRUE))
}

# A term that the alternative limits must have there every coefficient that it has in the null.
nested_limits <- function(null, alternative) {
  limited <- Filter(function(recipe) !is.null(recipe$reach), alternative$layout$recipes)
  lost <- setdiff(null$layout$names[free_parameters(null)], alternative$layout$names)
  is_limited <- function(recipe, part) {
    any(outer(lost[startsWith(lost, paste0(part, ":"))], paste0(":", recipe$names), endsWith))
  }
  !identical(null$model$states, alternative$model$states) || !any(unlist(Map(is_limited, limited, names(limited))))
}

# An offset of the alternative cannot be set to zero, so the null must have it too.
nested_offsets <- function(null, alternative) {
  !identical(null$model$states, alternative$model$states) ||
    all(alternative$layout$names[alternative$layout$offsets] %in% null$layout$names)
}
