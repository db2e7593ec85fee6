# What `print()` and `summary()` show of a latent model.

#' @export
describe_fit.epilatent_latent <- function(fit) {
  layout <- fit$layout
  visits <- fit$visits
  kind <- if (is.null(layout$time)) "Latent class model" else paste("Latent Markov model in", layout$time, "time")
  tests <- names(visits$codings)
  sizes <- c(
    how_many(fit$nobs, "person", "people"),
    if (!is.null(layout$cluster)) {
      paste(format(sum(fit$model$panel$households$weight)), "clusters by", column_label(layout$cluster$column))
    },
    if (identical(layout$time, "discrete")) how_many(length(visits$occasions), "occasion"),
    if (!is.null(layout$time)) {
      paste(how_many(sum(visits$weight[visits$person[visits$observed]]), "visit"), "with results")
    },
    how_many(length(tests), "test")
  )
  formulas <- Filter(function(formula) length(all.vars(formula)) > 0, latent_formulas(fit$arguments))
  features <- c(
    sprintf("%s ~ %s", names(formulas), vapply(formulas, function(formula) deparse1(formula[[2]]), "")),
    if (isTRUE(fit$arguments$stationary)) "stationary start",
    vapply(
      layout$effects,
      function(effect) sprintf("random effect (%s) on %s", effect$link, listed(tests[effect$tests])),
      ""
    ),
    vapply(layout$pairs, describe_pair, "", tests, layout$states),
    if (identical(layout$cluster$shift, "normal")) "normal cluster effect",
    if (has_classes(layout)) {
      sprintf("%d cluster classes with %s shifts", layout$cluster$k, layout$cluster$shift)
    },
    if (length(unlist(fit$arguments$fixed))) "fixed values",
    if (length(fit$arguments$equal)) "equal coefficients"
  )
  c(
    sprintf("%s, %s, by %s", kind, how_many(length(layout$states), "state"), estimator_name(fit)),
    toString(sizes),
    with_features(features)
  )
}

#' @export
headline.epilatent_latent <- function(fit) {
  # Each state of the key `across` has a column.
  wide <- function(table, across) {
    values <- apply(
      table_draws(fit, replace(table, "keep", list(TRUE | table$keep)), typical_parameters(fit, 8000)),
      1,
      stats::median
    )
    values <- ifelse(table$scale == "logit", on_boundary(values), replace(values, values < 1e-9 * table$unit, 0))
    shown <- if (across == "to") TRUE else table$keep
    keys <- take_rows(table$keys, which(rep_len(shown, length(values))))
    rows <- keys[keys[[across]] == fit$layout$states[1], names(keys) != across, drop = FALSE]
    cbind(rows, list2DF(split(replace(values, !table$keep, NA)[shown], keys[[across]])))
  }
  tables <- list("Probability of each result, by state" = wide(response_table(fit, first_category = FALSE), "state"))
  if (!is.null(fit$layout$time) && fit$model$states > 1) {
    title <- sprintf("Transition %s, to each state", if (fit$layout$time == "continuous") "rates" else "probabilities")
    tables[[title]] <- wide(transition_tables(fit)[[1]], "to")
  }
  tables
}

describe_pair <- function(pair, tests, states) {
  paste0(
    "covariance of ",
    paste(tests[pair$tests], collapse = " and "),
    if (!all(pair$states)) sprintf(" (%s)", toString(states[pair$states]))
  )
}

#' @export
summary_parts.epilatent_latent <- function(fit, how) {
  layout <- fit$layout
  decoded <- decode_model(fit, paths = FALSE)
  classified <- classified_visits(fit, decoded)
  tables <- latent_tables(fit)
  if (length(layout$recipes$response$variables)) {
    tables$response <- response_table(fit, first_category = FALSE)
  }
  if (identical(layout$time, "continuous")) {
    tables$sojourn <- transition_tables(fit, sojourns = TRUE)[[1]]
  }
  titles <- c(
    accuracy = "Sensitivity and specificity",
    response = "Probability of each result, by state",
    prevalence = if (is.null(layout$time)) "Prevalence" else "Prevalence at the start",
    transition = if (is.null(tables$sojourn)) "Transition probabilities" else "Transition rates",
    sojourn = "Mean sojourn times",
    covariance = "Dependence between tests",
    class_share = "Shares of the cluster classes",
    coefficient = "Covariates, shifts and loadings (logit or log scale)"
  )
  shown <- intersect(names(titles), names(tables))
  tables <- lapply(stats::setNames(tables[shown], titles[shown]), function(table) {
    estimate_tables(fit, list(table), how, notes = TRUE)
  })
  codings <- vapply(fit$visits$codings, coding_text, "")
  class_entropy <- if (!has_classes(layout)) NA else do.call(entropy, classified_households(fit, decoded))
  list(
    glance = cbind(glance_with(fit, do.call(entropy, classified)), class_entropy),
    notes = list(
      Coding = vapply(
        unique(codings),
        function(text) paste0(listed(names(codings)[codings == text], 10), ": ", text),
        ""
      )
    ),
    tables = c(list("State sizes" = state_sizes(fit, classified)), tables)
  )
}

# The tables that describe a model in full.
latent_tables <- function(fit) {
  layout <- fit$layout
  several <- fit$model$states > 1
  tables <- list(
    prevalence = if (several) initial_table(fit),
    transition = if (several && !is.null(layout$time)) transition_tables(fit)[[1]],
    covariance = if (length(layout$pairs)) covariance_table(fit),
    class_share = if (has_classes(layout)) share_table(fit),
    coefficient = if (length(effect_numbers(fit))) coefficient_table(fit, effect_numbers(fit))
  )
  first <- if (has_plain_accuracy(fit)) {
    list(accuracy = sensitivity_table(fit))
  } else {
    list(response = response_table(fit, first_category = FALSE))
  }
  c(first, without_nulls(tables))
}

keeping <- function(table, keep) replace(table, "keep", list(table$keep & keep))

sensitivity_table <- function(fit) {
  table <- accuracy_tables(fit)[[1]]
  keeping(table, table$keys$measure %in% accuracy_measures[1:2])
}

# The coefficients that no table of probabilities shows.
effect_numbers <- function(fit) {
  intersect(grep("\\(Intercept\\)$|^covariance:", fit$layout$names, invert = TRUE), shown_coefficients(fit))
}

#' @export
parameter_tables.epilatent_latent <- function(fit) {
  layout <- fit$layout
  tables <- latent_tables(fit)
  if (length(layout$sample_counts) == 1 && length(layout$pairs)) {
    tables$covariance$keys$samples <- NULL
  }
  if (fit$model$states == 2) {
    # Of two probabilities that sum to one, the second says it all.
    tables$prevalence <- keeping(tables$prevalence, tables$prevalence$keys$state != layout$states[1])
    if (!is.null(layout$time)) {
      tables$transition <- keeping(tables$transition, tables$transition$keys$from != tables$transition$keys$to)
    }
  }
  tables
}

# People, or person-visits, by their state probabilities and by their most likely state.
state_sizes <- function(fit, classified) {
  expected <- colSums(classified$weight * classified$probabilities)
  most_likely <- group_sums(classified$weight, max.col(classified$probabilities, "first"), fit$model$states)
  list2DF(list(
    state = fit$layout$states,
    expected = expected,
    share = expected / sum(expected),
    most_likely = most_likely
  ))
}
