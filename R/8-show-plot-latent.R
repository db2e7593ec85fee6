# Plots of a latent model's tests.

plot_accuracy <- function(fit, condition = NULL, by = NULL, ..., along = NULL) {
  if (!is.null(check_quoted(along, "along"))) {
    return(plot_accuracy_along(fit, along, condition, by, ...))
  }
  found <- diagnostic_accuracy(fit, condition, by, ...)
  table <- found[found$measure == "sensitivity", ]
  table$panel <- other_keys(table, c("test", "measure"))
  if (are_many(table$panel)) {
    table <- found[found$measure %in% accuracy_measures[1:2], ]
    table[c("group", "panel", "series")] <- list(
      other_keys(table, c("test", "measure")),
      factor(capitalise(table$measure)),
      factor(table$test, unique(table$test))
    )
    return(forest_plot(table, NULL, "Test", scales = "free_x"))
  }
  table[c("specificity", "left", "right")] <- found[
    found$measure == "specificity",
    c("estimate", "conf.low", "conf.high")
  ]
  table$test <- factor(table$test, unique(table$test))
  contours <- if (is_bayesian(fit) && nlevels(table$panel) == 1) {
    given <- list(...)
    tables <- suppressMessages(accuracy_tables(
      fit,
      condition,
      samples = given$samples %||% 1,
      effects = given$effects,
      newdata = given$newdata,
      reading = test_readings(fit, given$positive, given$cutoff)
    ))
    values <- table_draws(fit, tables[[1]], typical_parameters(fit, 4000))
    lines <- Map(
      posterior_contours,
      asplit(values[found$measure == "specificity", , drop = FALSE], 1),
      asplit(values[found$measure == "sensitivity", , drop = FALSE], 1),
      table$test
    )
    ggplot2::geom_path(aes(group = .data$line), do.call(rbind, lines), linewidth = 0.3, show.legend = FALSE)
  }
  new_plot(table, aes(.data$specificity, .data$estimate, colour = .data$test), x = "Specificity", y = "Sensitivity") +
    contours +
    ggplot2::geom_linerange(aes(ymin = .data$conf.low, ymax = .data$conf.high), na.rm = TRUE, show.legend = FALSE) +
    ggplot2::geom_linerange(aes(xmin = .data$left, xmax = .data$right), na.rm = TRUE, show.legend = FALSE) +
    ggplot2::geom_point(aes(shape = .data$test), size = 3, na.rm = TRUE) +
    ggplot2::expand_limits(x = 1, y = 1) +
    series_scales(nlevels(table$test), "Test") +
    panels(table$panel)
}

plot_accuracy_along <- function(
  fit,
  along,
  condition,
  by,
  newdata = NULL,
  samples = 1,
  positive = NULL,
  effects = NULL,
  cutoff = NULL,
  ...
) {
  name <- column_label(one_column(along, "along"))
  own <- fit$visits$covariates[[name]][fit$visits$observed]
  if (is.null(own)) {
    abort(sprintf("`along` must name a covariate of the model, which `%s` is not.", name))
  }
  in_factor <- name %in%
    unlist(lapply(fit$layout$recipes, function(recipe) lapply(recipe$expressions[names(recipe$levels)], all.vars)))
  values <- sort(unique(own))
  is_curve <- !is.factor(own) && !is.character(own) && length(values) > if (in_factor) 12 else 2
  if (!name %in% names(newdata)) {
    grid <- if (!is_curve) {
      values
    } else if (in_factor) {
      values[evenly_spread(length(values), 40)]
    } else {
      sort(unique(c(seq(min(own), max(own), length.out = 20), sort(own)[evenly_spread(length(own), 20)])))
    }
    newdata <- cross(if (!is.null(newdata)) as_data(newdata, "newdata"), stats::setNames(list(grid), name))
  }
  # The cut-off is the same all along, as it would be in use.
  best <- best_cutoffs(fit, condition)
  cutoff <- utils::modifyList(best[!names(best) %in% names(positive)], read_cutoffs(cutoff, fit$visits$codings))
  tables <- accuracy_tables(fit, condition, by, NULL, samples, effects, newdata, test_readings(fit, positive, cutoff))
  tables <- lapply(tables, function(table) keeping(table, table$keys$measure %in% accuracy_measures[1:2]))
  check_names(list(...), "plot()", c("level", "vcov", "interval", "point"), "other arguments")
  table <- estimate_tables(fit, tables, uncertainty(fit, ...))
  table$panel <- other_keys(table, c(name, "test", "measure"))
  table$along <- if (is_curve) table[[name]] else factor(table[[name]])
  table$test <- factor(table$test, unique(table$test))
  table$measure <- capitalise(table$measure)
  interval <- aes(ymin = .data$conf.low, ymax = .data$conf.high)
  dodge <- ggplot2::position_dodge(0.5)
  layers <- if (is_curve) {
    list(
      ggplot2::geom_ribbon(
        aes(ymin = .data$conf.low, ymax = .data$conf.high, fill = .data$test),
        colour = NA,
        alpha = 0.15,
        na.rm = TRUE
      ),
      ggplot2::geom_line(aes(linetype = .data$test), linewidth = 0.7, na.rm = TRUE)
    )
  } else {
    list(
      ggplot2::geom_linerange(interval, position = dodge, na.rm = TRUE, show.legend = FALSE),
      ggplot2::geom_point(aes(shape = .data$test), position = dodge, size = 2.5, na.rm = TRUE)
    )
  }
  new_plot(table, aes(.data$along, .data$estimate, colour = .data$test), x = name, y = NULL) +
    layers +
    ggplot2::expand_limits(y = 0:1) +
    series_scales(nlevels(table$test), "Test") +
    ggplot2::facet_grid(if (nlevels(table$panel) > 1) panel ~ measure else ~measure)
}

# Lines around half and 95% of the draws. They are smoothed on the logit scale, so they stay within the unit square.
posterior_contours <- function(x, y, test) {
  logits <- lapply(list(x, y), function(p) stats::qlogis(pmin(1 - 1e-9, pmax(1e-9, as.vector(p)))))
  if (any(vapply(logits, stats::IQR, 0) < 1e-8)) {
    return(data.frame(test = test[0], line = character(), specificity = numeric(), estimate = numeric()))
  }
  limits <- unlist(lapply(logits, grDevices::extendrange, f = 0.3))
  density <- MASS::kde2d(logits[[1]], logits[[2]], 2 * vapply(logits, MASS::bandwidth.nrd, 0), n = 80, lims = limits)
  heights <- density$z[cbind(findInterval(logits[[1]], density$x), findInterval(logits[[2]], density$y))]
  lines <- grDevices::contourLines(density, levels = stats::quantile(heights, c(0.05, 0.5), names = FALSE))
  do.call(
    rbind,
    Map(
      function(line, number) {
        data.frame(
          test,
          line = paste(test, number),
          specificity = stats::plogis(line$x),
          estimate = stats::plogis(line$y)
        )
      },
      lines,
      seq_along(lines)
    )
  )
}

plot_responses <- function(fit, ...) {
  table <- response_probs(fit, ...)
  binary <- (category_counts(fit) == 2 & !needs_cutoff(fit$visits$codings))[table$test]
  table$panel <- other_keys(table, c("test", "state", "category"))
  table$result <- ifelse(binary, table$test, paste(table$test, "=", table$category))
  table <- table[!binary | table$category == "positive", ]
  table$result <- factor(table$result, unique(table$result))
  if (are_many(table$panel)) {
    table[c("group", "panel", "series")] <- list(table$panel, table$result, table$state)
    return(forest_plot(table, "Probability", "State"))
  }
  is_crowded <- nlevels(table$result) * nlevels(table$panel) * max(nchar(levels(table$result))) > 60
  dodge <- ggplot2::position_dodge(0.4)
  new_plot(
    table,
    aes(.data$result, .data$estimate, colour = .data$state, shape = .data$state),
    x = NULL,
    y = if (all(binary)) "Probability of a positive result" else "Probability"
  ) +
    ggplot2::geom_linerange(
      aes(ymin = .data$conf.low, ymax = .data$conf.high),
      position = dodge,
      na.rm = TRUE,
      show.legend = FALSE
    ) +
    ggplot2::geom_point(position = dodge, size = 2.5) +
    ggplot2::expand_limits(y = 0:1) +
    ggplot2::guides(x = ggplot2::guide_axis(angle = if (is_crowded) 45)) +
    series_scales(nlevels(table$state), "State") +
    panels(table$panel)
}

#' @export
plot_types.epilatent_latent <- function(fit, given) {
  plots <- list(accuracy = plot_accuracy, responses = plot_responses, prevalence = plot_states)
  if (!has_plain_accuracy(fit) && !any(c("condition", "along") %in% given)) {
    plots <- plots[c(2, 1, 3)]
  }
  if (any(needs_cutoff(fit$visits$codings))) {
    own <- list(densities = plot_densities, roc = plot_roc, intensity = plot_intensity)
    plots <- if (any(c("condition", "along") %in% given)) c(plots, own) else c(own, plots)
  }
  c(
    plots,
    if (!is.null(fit$layout$time)) list(transitions = plot_transitions, histories = plot_histories),
    if (!is.null(fit$model$transmission)) list(households = plot_households)
  )
}
