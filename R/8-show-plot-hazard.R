# Plots of hazard models.

plotted_ages <- function(fit, entry = NULL) {
  seq(max(fit$layout$ages[1], entry), fit$layout$ages[2], length.out = if (is.null(fit$layout$sis)) 60 else 25)
}

# Lines by age with their intervals, one for each set of covariates.
curves_by_age <- function(fit, table, y) {
  # A covariate of one process alone would split a series between the panels, so those held at one value are captions.
  held <- names(Filter(function(x) anyNA(x) && length(unique(x)) == 2, table[!names(table) %in% estimate_columns]))
  caption <- if (length(held)) paste("At", toString(setdiff(other_keys(table[held], NULL), "")))
  table$series <- other_keys(table, c("age", "process", "measure", held))
  table$panel <- factor(capitalise(table$measure %||% ""))
  new_plot(table, aes(.data$age, .data$estimate), x = age_name(fit), y = y, caption = caption) +
    ggplot2::geom_ribbon(
      aes(ymin = .data$conf.low, ymax = .data$conf.high, fill = .data$series),
      alpha = 0.15,
      na.rm = TRUE
    ) +
    ggplot2::geom_line(aes(colour = .data$series, linetype = .data$series), linewidth = 0.8) +
    ggplot2::expand_limits(y = 0) +
    series_scales(nlevels(table$series), NULL) +
    panels(table$panel, scales = "free_y") +
    ggplot2::theme(legend.position = if (all(table$series == "")) "none" else "bottom")
}

plot_force <- function(fit, age = plotted_ages(fit, entry), ..., entry = NULL) {
  table <- force_of_infection(fit, age, ..., entry = entry)
  curves_by_age(fit, table, if (is.null(table$measure)) "Force of infection" else "Rate")
}

plot_by_age <- function(fit, age = plotted_ages(fit, entry), ..., entry = NULL) {
  observed <- age_profile(fit, point_breaks(fit))
  observed <- observed[observed$measure == "prevalence" & observed$size > 0, ]
  curves_by_age(
    fit,
    predict(fit, age = age, ..., entry = entry),
    if (nrow(observed)) "Prevalence" else "Share who have had the event"
  ) +
    ggplot2::geom_point(aes(y = .data$observed), observed, shape = 1, size = 2) +
    ggplot2::labs(caption = if (nrow(observed)) "Circles: observed in everyone, at the mean age of each group")
}

plot_check_by_age <- function(table) {
  table$panel <- factor(capitalise(table$measure), unique(capitalise(table$measure)))
  new_plot(
    table,
    aes(.data$age, .data$fitted),
    x = "Age",
    y = "Share, or rate",
    caption = "Circles: observed. Line and band: the mean and 95% range of simulations from the fit"
  ) +
    ggplot2::geom_ribbon(aes(ymin = .data$low, ymax = .data$high), fill = series_colours[1], alpha = 0.15) +
    ggplot2::geom_line(colour = series_colours[1], linewidth = 0.8) +
    ggplot2::geom_point(aes(y = .data$observed), shape = 1, size = 2) +
    ggplot2::expand_limits(y = 0) +
    panels(table$panel, scales = "free_y")
}

#' @export
plot_types.epilatent_hazard <- function(fit, given) list(force = plot_force, prevalence = plot_by_age)

#' @export
plot_types.epilatent_sis_visits <- function(fit, given) c(NextMethod(), histories = plot_histories)
