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
    if (layout$pinned) "fixed values"
  )
  c(
    sprintf("%s, %s, by %s", kind, counted(length(layout$states), "state"), estimator_name(fit)),
    toString(sizes),
    if (length(features)) strwrap(paste("With:", paste(features, collapse = "; ")), getOption("width"), exdent = 2)
  )
}

has_plain_accuracy <- function(fit) fit$model$states == 2 && all(category_counts(fit) == 2)

#' @export
headline.epilatent_latent <- function(fit) {
  table <- response_table(fit, first_category = FALSE)
  keys <- take_rows(table$keys, which(table$keep))
  values <- rowMeans(quantity_values(fit, table$quantity, typical_parameters(fit)))[table$keep]
  wide <- keys[keys$state == fit$layout$states[1], names(keys) != "state"]
  list("Probability of each result, by state" = cbind(wide, list2DF(split(values, keys$state))))
}

#' @export
summary_parts.epilatent_latent <- function(fit, how) {
  layout <- fit$layout
  classified <- classified_visits(fit)
  markov <- !is.null(layout$time)
  continuous <- identical(layout$time, "continuous")
  tables <- list(
    "Sensitivity and specificity" = if (has_plain_accuracy(fit)) {
      lapply(accuracy_tables(fit), function(table) replace(table, "keep", list(table$keys$measure %in% accuracy_measures[1:2])))
    },
    "Probability of each result, by state" = if (!has_plain_accuracy(fit) || length(layout$recipes$response$variables)) {
      list(response_table(fit, first_category = FALSE))
    },
    "Prevalence" = if (fit$model$states > 1) lapply(prevalence_tables(fit), first_time_only),
    "Transition probabilities" = if (markov && !continuous && fit$model$states > 1) transition_tables(fit),
    "Transition rates" = if (continuous && fit$model$states > 1) transition_tables(fit),
    "Mean sojourn times" = if (continuous) transition_tables(fit, sojourns = TRUE),
    "Dependence between tests" = if (length(layout$pairs)) list(covariance_table(fit)),
    "Shares of the cluster classes" = if (!is.null(layout$recipes$membership)) list(share_table(fit))
  )
  if (markov) names(tables)[names(tables) == "Prevalence"] <- "Prevalence at the start"
  tables <- lapply(Filter(Negate(is.null), tables), estimate_tables, fit = fit, how = how, notes = TRUE)
  effects <- which(!grepl("\\(Intercept\\)$|^covariance:", layout$names))
  if (length(effects)) tables[["Covariates, shifts and loadings (logit or log scale)"]] <- coefficient_estimates(fit, how, effects)
  codings <- vapply(fit$visits$codings, coding_text, "")
  list(
    glance = glance_with(fit, do.call(entropy, classified)),
    notes = list(Coding = vapply(unique(codings), function(text) paste0(listed(names(codings)[codings == text], 10), ": ", text), "")),
    tables = c(list("State sizes" = state_sizes(fit, classified)), tables)
  )
}

first_time_only <- function(table) {
  if (!is.null(table$keys$time)) table$keep <- table$keys$time == table$keys$time[1]
  table
}

# People, or person-visits, by their state probabilities and by their most likely state.
state_sizes <- function(fit, classified) {
  expected <- colSums(classified$weight * classified$probabilities)
  most_likely <- group_sums(classified$weight, max.col(classified$probabilities, "first"), fit$model$states)
  list2DF(list(state = fit$layout$states, expected = expected, share = expected / sum(expected), most_likely = most_likely))
}
