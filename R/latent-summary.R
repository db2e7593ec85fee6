# What `print()` and `summary()` show of a latent model.

#' @export
describe_fit.epilatent_latent <- function(fit) {
  layout <- fit$layout
  visits <- fit$visits
  kind <- if (is.null(layout$time)) "Latent class model" else paste("Latent Markov model in", layout$time, "time")
  tests <- names(visits$codings)
  sizes <- c(
    counted(fit$nobs, "person", "people"),
    if (!is.null(layout$cluster)) paste(format(sum(fit$model$panel$households$weight)), "clusters by", column_label(layout$cluster$column)),
    if (identical(layout$time, "discrete")) counted(length(visits$occasions), "occasion"),
    if (!is.null(layout$time)) paste(counted(sum(visits$weight[visits$person[visits$observed]]), "visit"), "with results"),
    counted(length(tests), "test")
  )
  formulas <- Filter(function(formula) length(all.vars(formula)) > 0, latent_formulas(fit$arguments))
  features <- c(
    sprintf("%s ~ %s", names(formulas), vapply(formulas, function(formula) deparse1(formula[[2]]), "")),
    if (isTRUE(fit$arguments$stationary)) "stationary start",
    vapply(layout$effects, function(effect) sprintf("random effect (%s) on %s", effect$link, listed(tests[effect$tests])), ""),
    vapply(layout$pairs, function(pair) paste("covariance of", paste(tests[pair$tests], collapse = " and ")), ""),
    if (identical(layout$cluster$shift, "normal")) "normal cluster effect",
    if (!is.null(layout$recipes$membership)) sprintf("%d cluster classes with %s shifts", layout$cluster$k, layout$cluster$shift),
    if (length(unlist(fit$arguments$fixed))) "fixed values",
    if (length(fit$arguments$equal)) "equal coefficients"
  )
  c(
    sprintf("%s, %s, by %s", kind, counted(length(layout$states), "state"), estimator_name(fit)),
    toString(sizes),
    with_features(features)
  )
}

has_plain_accuracy <- function(fit) fit$model$states == 2 && all(category_counts(fit) == 2)

#' @export
headline.epilatent_latent <- function(fit) {
  table <- response_table(fit, first_category = FALSE)
  keys <- take_rows(table$keys, which(table$keep))
  values <- apply(table_draws(fit, table, typical_parameters(fit, 8000)), 1, stats::median)
  wide <- keys[keys$state == fit$layout$states[1], names(keys) != "state"]
  list("Probability of each result, by state" = cbind(wide, list2DF(split(values, keys$state))))
}

#' @export
summary_parts.epilatent_latent <- function(fit, how) {
  layout <- fit$layout
  decoded <- decode_model(fit, paths = FALSE)
  classified <- classified_visits(fit, decoded)
  markov <- !is.null(layout$time)
  continuous <- identical(layout$time, "continuous")
  tables <- list(
    "Sensitivity and specificity" = if (has_plain_accuracy(fit)) list(sensitivity_table(fit)),
    "Probability of each result, by state" = if (!has_plain_accuracy(fit) || length(layout$recipes$response$variables)) {
      list(response_table(fit, first_category = FALSE))
    },
    "Prevalence" = if (fit$model$states > 1) list(initial_table(fit)),
    "Transition probabilities" = if (markov && !continuous && fit$model$states > 1) transition_tables(fit),
    "Transition rates" = if (continuous && fit$model$states > 1) transition_tables(fit),
    "Mean sojourn times" = if (continuous) transition_tables(fit, sojourns = TRUE),
    "Dependence between tests" = if (length(layout$pairs)) list(covariance_table(fit)),
    "Shares of the cluster classes" = if (!is.null(layout$recipes$membership)) list(share_table(fit)),
    "Covariates, shifts and loadings (logit or log scale)" = if (length(effect_numbers(fit))) list(coefficient_table(fit, effect_numbers(fit)))
  )
  if (markov) names(tables)[names(tables) == "Prevalence"] <- "Prevalence at the start"
  tables <- lapply(Filter(Negate(is.null), tables), estimate_tables, fit = fit, how = how, notes = TRUE)
  codings <- vapply(fit$visits$codings, coding_text, "")
  list(
    glance = cbind(glance_with(fit, do.call(entropy, classified)), class_entropy = if (is.null(layout$recipes$membership)) NA else do.call(entropy, classified_households(fit, decoded))),
    notes = list(Coding = vapply(unique(codings), function(text) paste0(listed(names(codings)[codings == text], 10), ": ", text), "")),
    tables = c(list("State sizes" = state_sizes(fit, classified)), tables)
  )
}

keeping <- function(table, keep) replace(table, "keep", list(table$keep & keep))

sensitivity_table <- function(fit) {
  table <- accuracy_tables(fit)[[1]]
  keeping(table, table$keys$measure %in% accuracy_measures[1:2])
}

# The coefficients that no table of probabilities shows.
effect_numbers <- function(fit) grep("\\(Intercept\\)$|^covariance:", fit$layout$names, invert = TRUE)

#' @export
parameter_tables.epilatent_latent <- function(fit) {
  layout <- fit$layout
  k <- fit$model$states
  tables <- list(
    response = if (has_plain_accuracy(fit)) sensitivity_table(fit) else response_table(fit, first_category = FALSE),
    prevalence = if (k > 1) initial_table(fit),
    transition = if (k > 1 && !is.null(layout$time)) transition_tables(fit)[[1]],
    covariance = if (length(layout$pairs)) covariance_table(fit),
    class_share = if (!is.null(layout$recipes$membership)) share_table(fit),
    coefficient = if (length(effect_numbers(fit))) coefficient_table(fit, effect_numbers(fit))
  )
  tables <- Filter(Negate(is.null), tables)
  if (length(layout$sample_counts) == 1 && length(layout$pairs)) tables$covariance$keys$samples <- NULL
  # Of two probabilities that sum to one, the second says it all.
  if (k == 2) tables$prevalence <- keeping(tables$prevalence, tables$prevalence$keys$state != layout$states[1])
  if (k == 2 && !is.null(layout$time)) tables$transition <- keeping(tables$transition, tables$transition$keys$from != tables$transition$keys$to)
  tables
}

# People, or person-visits, by their state probabilities and by their most likely state.
state_sizes <- function(fit, classified) {
  expected <- colSums(classified$weight * classified$probabilities)
  most_likely <- group_sums(classified$weight, max.col(classified$probabilities, "first"), fit$model$states)
  list2DF(list(state = fit$layout$states, expected = expected, share = expected / sum(expected), most_likely = most_likely))
}
