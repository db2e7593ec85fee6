# What `print()` and `summary()` show of a latent model.

#' @export
describe_fit.epilatent_latent <- function(fit) {
  layout <- fit$layout
  # A survey is described by its sample.
  visits <- if (is_survey(fit)) replace(fit$visits, "weight", list(1 + 0 * fit$visits$weight)) else fit$visits
  kind <- if (is.null(layout$time)) "Latent class model" else paste("Latent Markov model in", layout$time, "time")
  tests <- names(visits$codings)
  sizes <- c(
    how_many(fit$nobs, "person", "people"),
    if (!is.null(layout$cluster)) {
      paste(
        format((if (is_survey(fit)) length else sum)(fit$model$panel$households$weight)),
        "clusters by",
        column_label(layout$cluster$column)
      )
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
    if (!is.null(visits$unscheduled)) {
      how_many(sum(visits$weight[visits$person][arrivals(visits)]), "unscheduled visit")
    },
    if (!is.null(visits$treated)) how_many(sum(visits$weight[visits$person][visits$treated]), "treatment"),
    vapply(
      layout$effects,
      function(effect) {
        link <- if (any(is_numeric_test(visits$codings[effect$tests]))) "" else sprintf(" (%s)", effect$link)
        sprintf("random effect%s on %s", link, listed(tests[effect$tests]))
      },
      ""
    ),
    vapply(layout$pairs, describe_pair, "", tests, layout$states),
    if (identical(layout$cluster$shift, "normal")) "normal cluster effect",
    describe_transmission(fit),
    if (has_classes(layout)) {
      sprintf("%d cluster classes with %s shifts", layout$cluster$k, layout$cluster$shift)
    },
    if (!all(is.na(unlist(fit$arguments$fixed)))) "fixed values",
    if (length(fit$arguments$equal)) "equal coefficients"
  )
  c(
    sprintf("%s, %s, by %s", kind, how_many(length(layout$states), "state"), estimator_name(fit)),
    toString(sizes),
    with_features(features),
    approximation_note(fit)
  )
}

describe_transmission <- function(fit) {
  own <- fit$model$transmission
  if (!is.null(own)) {
    states <- fit$layout$states
    sprintf(
      "transmission by %s from %s, into %s",
      fit$layout$cluster$scale,
      listed(states[own$infectious]),
      states[own$into]
    )
  }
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
    values <- ifelse(table$scale == "logit", on_boundary(values), replace(values, abs(values) < 1e-9 * table$unit, 0))
    shown <- table$shown %||% if (across == "to") TRUE else table$keep
    keys <- take_rows(table$keys, which(rep_len(shown, length(values))))
    rows <- keys[keys[[across]] == fit$layout$states[1], names(keys) != across, drop = FALSE]
    cbind(rows, list2DF(split(replace(values, !table$keep, NA)[shown], keys[[across]])))
  }
  tables <- result_tables(fit)
  if (!is.null(tables$distribution)) {
    # A count's size has no row in a state where it is always zero, and a cut has no state.
    keys <- tables$distribution$keys
    tables$distribution$shown <- !is.na(keys$state) & !is.na(keys$parameter)
  }
  tables <- lapply(stats::setNames(tables, table_titles(fit)[names(tables)]), wide, "state")
  if (!is.null(fit$layout$time) && fit$model$states > 1) {
    title <- paste0(table_titles(fit)[["transition"]], ", to each state")
    tables[[title]] <- wide(transition_tables(fit)[[1]], "to")
  }
  if (!is.null(fit$model$transmission)) {
    rates <- transmission_table(fit)
    estimate <- apply(table_draws(fit, rates, typical_parameters(fit, 8000)), 1, stats::median)
    tables[[table_titles(fit)[["transmission"]]]] <- cbind(take_rows(rates$keys, which(rates$keep)), estimate)
  }
  care <- care_tables(fit)
  c(
    tables,
    Map(wide, stats::setNames(care, table_titles(fit)[names(care)]), c(visit = "state", treatment = "to")[names(care)])
  )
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
    tables$response <- result_tables(fit)$response
  }
  if (identical(layout$time, "continuous")) {
    tables$sojourn <- transition_tables(fit, sojourns = TRUE)[[1]]
  }
  titles <- table_titles(fit)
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

table_titles <- function(fit) {
  time <- fit$layout$time
  alone <- if (!is.null(fit$model$transmission)) " with no infectious housemate"
  c(
    accuracy = "Sensitivity and specificity",
    response = "Probability of each result, by state",
    distribution = paste0(
      "Distribution of results, by state",
      if (fit$model$effects > 0) ", at random effects of zero"
    ),
    prevalence = if (is.null(time)) "Prevalence" else "Prevalence at the start",
    transmission = "Rates of infection, by source",
    transition = paste0(if (identical(time, "continuous")) "Transition rates" else "Transition probabilities", alone),
    sojourn = paste0("Mean sojourn times", alone),
    visit = "Rates of unscheduled visits",
    treatment = "Probabilities of each state after treatment",
    covariance = "Dependence between tests",
    class_share = "Shares of the cluster classes",
    coefficient = sprintf(
      "Covariates, shifts and loadings (%s)",
      if (has_numbers(fit)) "as in `coef()`" else "logit or log scale"
    )
  )
}

# The probabilities of plain tests, and the distributions of the others.
result_tables <- function(fit) {
  is_plain <- !needs_cutoff(fit$visits$codings)
  response <- if (any(is_plain)) response_table(fit, first_category = FALSE)
  without_nulls(list(
    response = if (any(is_plain)) keeping(response, unname(is_plain[response$keys$test])),
    distribution = if (!all(is_plain)) distribution_table(fit)
  ))
}

# The tables that describe a model in full.
latent_tables <- function(fit) {
  layout <- fit$layout
  several <- fit$model$states > 1
  tables <- list(
    prevalence = if (several) initial_table(fit),
    transition = if (several && !is.null(layout$time)) transition_tables(fit)[[1]],
    transmission = if (!is.null(fit$model$transmission)) transmission_table(fit),
    covariance = if (length(layout$pairs)) covariance_table(fit),
    class_share = if (has_classes(layout)) share_table(fit),
    coefficient = if (length(effect_numbers(fit))) coefficient_table(fit, effect_numbers(fit))
  )
  has_accuracy <- has_plain_accuracy(fit) || (fit$model$states == 2 && any(needs_cutoff(fit$visits$codings)))
  c(
    if (has_accuracy) list(accuracy = sensitivity_table(fit)),
    if (!has_plain_accuracy(fit)) result_tables(fit),
    without_nulls(tables),
    care_tables(fit)
  )
}

# Which of a plain test's many categories are positive is for the user to say.
sensitivity_table <- function(fit) {
  table <- suppressMessages(accuracy_tables(fit))[[1]]
  is_clear <- needs_cutoff(fit$visits$codings) | category_counts(fit) == 2
  keeping(table, !table$keys$measure %in% c("ppv", "npv", "accuracy") & unname(is_clear[table$keys$test]))
}

# The coefficients that no table of probabilities shows.
effect_numbers <- function(fit) {
  is_shape <- fit$layout$columns$response$role == "shape"
  shapes <- unlist(lapply(fit$model$parts$response$blocks, function(block) block$parameter[, , is_shape]))
  intersect(
    grep("\\(Intercept\\)$|^covariance:", fit$layout$names, invert = TRUE),
    setdiff(shown_coefficients(fit), shapes)
  )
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
    if (!is.null(tables$treatment)) {
      tables$treatment <- keeping(tables$treatment, tables$treatment$keys$from != tables$treatment$keys$to)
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
