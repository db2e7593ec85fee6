# The plot of a latent model's prevalence against observed positivity.

# Each test's results at each step as positive or not: above the lowest category, or beyond the default cut-off.
observed_positives <- function(fit, visits) {
  results <- step_results(visits)
  is_plain <- !needs_cutoff(visits$codings)
  positives <- lapply(results[is_plain], function(codes) ifelse(codes > 0, codes > 1, NA))
  lowest <- vapply(visits$codings[is_plain], function(coding) paste(" >", coding$categories[1]), "")
  names(positives) <- paste0(names(positives), ifelse(category_counts(fit)[is_plain] > 2, lowest, ""))
  cutoffs <- best_cutoffs(fit)
  for (test in names(cutoffs)) {
    coding <- visits$codings[[test]]
    numbers <- visits$numbers[[test]]
    values <- numbers$value %||% coding$numbers
    above <- if (is.null(numbers$side)) {
      values > cutoffs[[test]]
    } else {
      ifelse(numbers$side == 0, values > cutoffs[[test]], numbers$side > 0)
    }
    is_high <- !isFALSE(coding$high)
    shown <- coding$categories[match(cutoffs[[test]], coding$numbers)] %||% format(signif(cutoffs[[test]], 3))
    label <- paste(test, if (is_high) ">" else "<", shown)
    positives[[label]] <- c(NA, above == is_high)[results[[test]] + 1L]
  }
  positives
}

# For the first test whose categories each point to one of over two states, whether each result points to each state.
observed_states <- function(fit, visits) {
  states <- fit$layout$states
  tests <- names(visits$codings)[!needs_cutoff(visits$codings) & category_counts(fit) == length(states)]
  if (length(states) <= 2 || !length(tests)) {
    return(NULL)
  }
  table <- response_table(fit)
  values <- table_draws(fit, table, cbind(fit$result$theta))[, 1]
  keys <- take_rows(table$keys, which(table$keep))
  for (test in tests) {
    own <- keys$test == test
    likeliest <- max.col(
      tapply(values[own], list(keys$state[own], factor(keys$category[own], visits$codings[[test]]$categories)), mean),
      "first"
    )
    if (!anyNA(likeliest) && !anyDuplicated(likeliest)) {
      codes <- step_results(visits)[[test]]
      flags <- lapply(likeliest, function(category) ifelse(codes > 0, codes == category, NA))
      return(stats::setNames(flags, paste(test, "=", visits$codings[[test]]$categories[likeliest])))
    }
  }
}

# Each test's share of positive results, within the `columns` of `by`: at each occasion, or else in ten bands of time.
# Where results point to states, it is the share that points to each `state`.
observed_positivity <- function(fit, columns) {
  visits <- fitted_visits(fit)
  keys <- by_keys(fit, columns)
  keys$.time <- if (is.null(visits$time) || !is.null(visits$occasion)) visits$time else band_medians(visits$time)
  # People choose when to come unscheduled, so those results are not of a cross-section.
  groups <- sorted_groups(keys, if (all(arrivals(visits) | !visits$observed)) TRUE else !arrivals(visits))
  total <- function(flags) {
    group_sums(visits$weight[visits$person] * flags, groups$group, nrow(groups$keys))
  }
  share <- function(positive) total(positive %in% TRUE) / total(!is.na(positive))
  by_state <- observed_states(fit, visits)
  positives <- by_state %||% observed_positives(fit, visits)
  table <- cross(list(test = in_order(as.character(names(positives)))), shown_keys(groups$keys))
  table$estimate <- as.numeric(unlist(lapply(positives, share)))
  table$state <- if (!is.null(by_state)) in_order(fit$layout$states)[as.integer(table$test)]
  table[!is.na(table$estimate), ]
}

band_medians <- function(time) {
  band <- ceiling(10 * rank(time, ties.method = "min") / length(time))
  sort(time)[ceiling(stats::ave(rank(time, ties.method = "first"), band))]
}

plot_states <- function(fit, by = NULL, newdata = NULL, at = NULL, ...) {
  if (is.null(at) && !is.null(fit$visits$time) && is.null(fit$visits$occasions)) {
    # Prevalence moves fastest at the start.
    at <- min(fit$visits$time) + diff(range(fit$visits$time)) * c(0, 1 / 8, 1 / 4, 1 / 2, 1:24) / 24
  }
  table <- prevalence(fit, by, newdata, at, ...)
  table$panel <- other_keys(table, c("time", "state"))
  if (fit$model$states == 2) {
    table <- table[table$state == fit$layout$states[2], ]
  }
  # Nothing is observed of new people, or of a household class.
  observed <- observed_positivity(fit, read_by(by, fit)$columns)
  observed$panel <- factor(other_keys(observed, c("time", "test", "state")), levels(table$panel))
  observed <- observed[!is.na(observed$panel), ]
  if (is.null(table[["time"]]) && are_many(table$panel)) {
    return(prevalence_forest(table, observed))
  }
  plot <- if (is.null(table[["time"]])) prevalence_points(table, observed) else prevalence_curves(fit, table, observed)
  plot +
    observed_shapes(observed$test, if (is.null(observed$state)) "Observed positive" else "Observed") +
    ggplot2::expand_limits(y = 0) +
    panels(table$panel)
}

prevalence_forest <- function(table, observed) {
  is_alone <- length(unique(table$state)) == 1
  by_state <- function(x) replace(x, c("group", "panel"), list(x$panel, if (is_alone) factor("") else x$state))
  # Positive results are no one state's, when there are several.
  shown <- nrow(observed) && (is_alone || !is.null(observed$state)) && nlevels(table$panel) <= 60
  forest_plot(by_state(table), "Prevalence", observed = if (shown) by_state(observed)) + ggplot2::expand_limits(x = 0)
}

prevalence_points <- function(table, observed) {
  place <- if (is.null(observed$state)) {
    aes("observed\npositive", shape = .data$test)
  } else {
    aes(.data$state, shape = .data$test)
  }
  new_plot(table, aes(y = .data$estimate), x = NULL, y = "Prevalence") +
    ggplot2::geom_pointrange(
      aes(.data$state, ymin = .data$conf.low, ymax = .data$conf.high),
      colour = series_colours[1],
      na.rm = TRUE
    ) +
    ggplot2::geom_point(place, observed, size = 2.5)
}

prevalence_curves <- function(fit, table, observed) {
  size <- if (are_many(table$panel)) 1 else 2
  points <- if (is.null(observed$state)) {
    ggplot2::geom_point(aes(shape = .data$test), observed, size = size)
  } else {
    ggplot2::geom_point(
      aes(shape = .data$test, colour = .data$state),
      observed,
      size = size,
      show.legend = c(shape = TRUE, colour = FALSE, fill = FALSE, linetype = FALSE)
    )
  }
  new_plot(table, aes(.data$time, .data$estimate), x = fit$visits$keys[2], y = "Prevalence") +
    ggplot2::geom_ribbon(
      aes(ymin = .data$conf.low, ymax = .data$conf.high, fill = .data$state, group = .data$state),
      alpha = 0.15,
      na.rm = TRUE
    ) +
    ggplot2::geom_line(aes(colour = .data$state, linetype = .data$state, group = .data$state), linewidth = 0.4 * size) +
    points +
    series_scales(fit$model$states, "State", c("colour", "fill", "linetype")) +
    ggplot2::guides(x = ggplot2::guide_axis(check.overlap = TRUE), y = ggplot2::guide_axis(check.overlap = TRUE))
}
