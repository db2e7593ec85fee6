# Plots of latent models.

plot_accuracy <- function(fit, condition = NULL, by = NULL, ...) {
  found <- diagnostic_accuracy(fit, condition, by, ...)
  table <- found[found$measure == "sensitivity", ]
  table$panel <- other_keys(table, c("test", "measure"))
  table[c("specificity", "left", "right")] <- found[
    found$measure == "specificity",
    c("estimate", "conf.low", "conf.high")
  ]
  table$test <- factor(table$test, unique(table$test))
  contours <- if (is_bayesian(fit) && nlevels(table$panel) == 1) {
    chosen <- list(...)[intersect(...names(), c("samples", "positive", "effects"))]
    values <- table_draws(
      fit,
      suppressMessages(do.call(accuracy_tables, c(list(fit, condition), chosen)))[[1]],
      typical_parameters(fit, 4000)
    )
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
  binary <- category_counts(fit)[table$test] == 2
  table$panel <- other_keys(table, c("test", "state", "category"))
  table$result <- ifelse(binary, table$test, paste(table$test, "=", table$category))
  table <- table[!binary | table$category == "positive", ]
  table$result <- factor(table$result, unique(table$result))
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
    series_scales(nlevels(table$state), "State") +
    panels(table$panel)
}

# Each test's share of results above its lowest: at each occasion, or else in ten bands of time.
observed_positivity <- function(fit) {
  visits <- fitted_visits(fit)
  band <- visits$occasion %||%
    if (is.null(visits$time)) {
      rep(1L, length(visits$person))
    } else {
      ceiling(10 * rank(visits$time, ties.method = "min") / length(visits$time))
    }
  weight <- visits$weight[visits$person]
  share <- function(codes) rowsum(weight * (codes > 1), band) / rowsum(weight * (codes > 0), band)
  times <- if (!is.null(visits$time)) {
    list(
      time = do.call(c, unname(lapply(split(visits$time, band), function(time) sort(time)[ceiling(length(time) / 2)])))
    )
  }
  table <- cross(list(test = in_order(names(visits$codings))), times)
  table$estimate <- unlist(lapply(step_results(visits), share), use.names = FALSE)
  table[!is.na(table$estimate), ]
}

plot_states <- function(fit, ...) {
  table <- prevalence(fit, ...)
  table$panel <- other_keys(table, c("time", "state"))
  if (fit$model$states == 2) {
    table <- table[table$state == fit$layout$states[2], ]
  }
  # The observed shares are of everyone, so they belong in no panel of a subgroup.
  observed <- observed_positivity(fit)[nlevels(table$panel) == 1, ]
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
          aes(paste0(.data$state, "\n", .data$panel), ymin = .data$conf.low, ymax = .data$conf.high),
          colour = series_colours[1],
          na.rm = TRUE
        ) +
        ggplot2::geom_point(aes("observed\npositive", shape = .data$test), observed, size = 2.5) +
        tests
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

plot_transitions <- function(fit, newdata = NULL, interval = NULL, by = NULL) {
  table <- transitions(fit, newdata, list(interval, if (!is_bayesian(fit)) "delta"), by)
  table$panel <- other_keys(table, c("from", "to"))
  rates <- fit$layout$time == "continuous" && is.null(interval)
  table$label <- if (rates) {
    formatC(table$estimate, digits = 2, format = "fg")
  } else {
    sub("^0.00$", "<0.01", sprintf("%.2f", table$estimate))
  }
  # States sit on a circle, as complex numbers; each arrow bows to its own left.
  k <- fit$model$states
  place <- exp(1i * (if (k == 2) pi * 1:0 else pi / 2 + pi * (k - 1) / k * (1 - 2 * (seq_len(k) - 1) / max(1, k - 1))))
  moves <- table[table$from != table$to & table$estimate > 0, ]
  curve <- function(move, along) {
    from <- place[moves$from[move]]
    to <- place[moves$to[move]]
    from + (to - from) * (along + (if (k > 3) 0.22i else 0.55i) * along * (1 - along))
  }
  clear <- (if (k == 2) 0.3 else 0.33) / Mod(place[moves$to] - place[moves$from])
  arrows <- cross(list(move = seq_len(nrow(moves))), list(along = 0:20 / 20))
  arrows[c("z", "panel")] <- list(
    curve(arrows$move, clear[arrows$move] + arrows$along * (1 - 2 * clear[arrows$move])),
    moves$panel[arrows$move]
  )
  moves$z <- curve(seq_len(nrow(moves)), if (k > 3) 0.36 else 0.5)
  nodes <- cross(list(panel = in_order(levels(table$panel))), list(z = place, state = fit$layout$states))
  nodes$label <- if (rates) nodes$state else paste0(nodes$state, "\nstays ", table$label[table$from == table$to])
  flat <- function(points) cbind(points[names(points) != "z"], x = Re(points$z), y = Im(points$z))
  new_plot(
    flat(nodes),
    aes(.data$x, .data$y),
    caption = if (rates) paste("Rates per unit of", fit$visits$keys[2]) else "Transition probabilities"
  ) +
    ggplot2::geom_path(
      aes(group = .data$move),
      flat(arrows),
      arrow = ggplot2::arrow(20, ggplot2::unit(7, "pt"), type = "closed"),
      colour = "grey30"
    ) +
    ggplot2::geom_label(
      aes(label = .data$label),
      flat(moves),
      label.size = 0,
      size = 3.2,
      label.padding = ggplot2::unit(1.5, "pt")
    ) +
    ggplot2::geom_label(aes(label = .data$label), fill = "#DCEBF5", size = 3.4) +
    ggplot2::coord_equal(xlim = range(Re(place)) + c(-0.35, 0.35), ylim = range(Im(place)) + c(-0.35, 0.35)) +
    panels(table$panel) +
    ggplot2::theme(
      axis.text = ggplot2::element_blank(),
      axis.title = ggplot2::element_blank(),
      axis.ticks = ggplot2::element_blank(),
      panel.grid = ggplot2::element_blank()
    )
}

plot_histories <- function(fit, people = 25) {
  decoded <- decode(fit)
  ids <- unique(decoded[[1]])
  shown <- if (is.numeric(people) && length(people) == 1) {
    utils::head(ids, check_count(people, "people"))
  } else {
    unlist(people)
  }
  if (!all(shown %in% ids)) {
    abort(sprintf("The fit has no person %s.", listed(setdiff(shown, ids))))
  }
  decoded <- decoded[decoded[[1]] %in% shown, ]
  certainty <- as.matrix(decoded[-(1:3)])[cbind(seq_len(nrow(decoded)), decoded$state)]
  table <- data.frame(person = factor(decoded[[1]], rev(shown)), time = decoded[[2]], state = decoded$state, certainty)
  new_plot(table, aes(.data$time, .data$person), x = names(decoded)[2], y = names(decoded)[1]) +
    ggplot2::geom_line(aes(group = .data$person), colour = "grey75") +
    ggplot2::geom_point(aes(colour = .data$state, shape = .data$state, size = .data$certainty)) +
    ggplot2::scale_radius("Its probability", limits = 0:1, range = c(0, 3), breaks = c(0.5, 0.75, 1)) +
    series_scales(nlevels(table$state), "State on the\nmost likely path") +
    ggplot2::theme(panel.grid.major.y = ggplot2::element_blank())
}
