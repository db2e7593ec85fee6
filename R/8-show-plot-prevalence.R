# The plot of a latent model's prevalence against observed positivity.

# Each test's results at each step as positive or not: above the lowest category, or beyond the default cut-off.
observed_positives <- function(fit, visits) {
  results <- step_results(visits)
  positives <- lapply(results[!needs_cutoff(visits$codings)], function(codes) ifelse(codes > 0, codes > 1, NA))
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

# Each test's share of positive results, within the `columns` of `by`: at each occasion, or else in ten bands of time.
observed_positivity <- function(fit, columns) {
  visits <- fitted_visits(fit)
  keys <- by_keys(fit, columns)
  keys$.time <- if (is.null(visits$time) || !is.null(visits$occasion)) visits$time else band_medians(visits$time)
  # People choose when to come unscheduled, so those results are not of a cross-section.
  groups <- sorted_groups(keys, if (all(arrivals(visits) | !visits$observed)) TRUE else !arrivals(visits))
  total <- function(flags) {
    group_sums(visits$weight[visits$person] * flags, groups$group + 1L, nrow(groups$keys) + 1)[-1]
  }
  share <- function(positive) total(positive %in% TRUE) / total(!is.na(positive))
  positives <- observed_positives(fit, visits)
  table <- cross(list(test = in_order(as.character(names(positives)))), shown_keys(groups$keys))
  table$estimate <- as.numeric(unlist(lapply(positives, share)))
  table[!is.na(table$estimate), ]
}

band_medians <- function(time) {
  band <- ceiling(10 * rank(time, ties.method = "min") / length(time))
  sort(time)[ceiling(stats::ave(rank(time, ties.method = "first"), band))]
}

plot_states <- function(fit, by = NULL, newdata = NULL, at = NULL, ...) {
  if (is.null(at) && !is.null(fit$visits$time) && is.null(fit$visits$occasions)) {
    at <- min(fit$visits$time) + diff(range(fit$visits$time)) * 0:24 / 24
  }
  table <- prevalence(fit, by, newdata, at, ...)
  table$panel <- other_keys(table, c("time", "state"))
  if (fit$model$states == 2) {
    table <- table[table$state == fit$layout$states[2], ]
  }
  # Nothing is observed of new people, or of a household class.
  observed <- observed_positivity(fit, read_by(by, fit)$columns)
  observed$panel <- factor(other_keys(observed, c("time", "test")), levels(table$panel))
  observed <- observed[!is.na(observed$panel), ]
  tests <- list(
    ggplot2::scale_shape_manual(
      "Observed positive",
      values = rep_len(c(1, 2, 0, 5, 4, 8, 3, 6), nlevels(observed$test))
    ),
    ggplot2::expand_limits(y = 0)
  )
  if (is.null(table$time)) {
    return(
      new_plot(table, aes(y = .data$estimate), x = NULL, y = "Share of people") +
        ggplot2::geom_pointrange(
          aes(.data$state, ymin = .data$conf.low, ymax = .data$conf.high),
          colour = series_colours[1],
          na.rm = TRUE
        ) +
        ggplot2::geom_point(aes("observed\npositive", shape = .data$test), observed, size = 2.5) +
        tests +
        panels(table$panel)
    )
  }
  new_plot(table, aes(.data$time, .data$estimate), x = fit$visits$keys[2], y = "Share of people") +
    ggplot2::geom_ribbon(
      aes(ymin = .data$conf.low, ymax = .data$conf.high, fill = .data$state, group = .data$state),
      alpha = 0.15,
      na.rm = TRUE
    ) +
    ggplot2::geom_line(aes(colour = .data$state, linetype = .data$state, group = .data$state), linewidth = 0.8) +
    ggplot2::geom_point(aes(shape = .data$test), observed, size = 2) +
    series_scales(fit$model$states, "State", c("colour", "fill", "linetype")) +
    tests +
    panels(table$panel)
}
