# Plots of tests whose results are numbers or grades.

# A test's results are shown in bars. Each has its `middle` on an axis, holds the results up to its `edge`, and may
# stand apart from the curve. There is also each code's `bar`, and the axis' `breaks` and their `labels`.

measured_bars <- function(coding, numbers, weight) {
  on_log <- coding$family != "normal"
  to_axis <- if (on_log) log10 else identity
  from_axis <- if (on_log) function(x) 10^x else identity
  side <- numbers$side %||% numeric(length(numbers$value))
  # Results short of the narrowest limit join those beyond it, so that the bars mean the same for everyone.
  limits <- c(max(numbers$value[side < 0], -Inf), min(numbers$value[side > 0], Inf))
  inner <- (range(coding$places) * coding$scale + coding$centre) / if (on_log) log(10) else 1
  ends <- ifelse(is.finite(limits), suppressWarnings(to_axis(limits)), inner + c(-1e-6, 1e-6) * diff(inner))
  count <- max(12, min(50, round(1.2 * sqrt(sum(weight))), length(unique(numbers$value))))
  edges <- seq(ends[1], ends[2], length.out = count + 1)
  width <- diff(ends) / count
  bar <- findInterval(to_axis(numbers$value), edges, left.open = TRUE) + 1L
  bar[side != 0] <- ifelse(side[side != 0] < 0, 1L, count + 2L)
  breaks <- if (on_log) grDevices::axisTicks(ends, log = TRUE, nint = 4) else pretty(ends)
  outer <- ends + c(-1.5, 1.5) * width
  is_clear <- to_axis(breaks) > ends[1] + is.finite(limits[1]) * 0.08 * diff(ends) - width &
    to_axis(breaks) < ends[2] - is.finite(limits[2]) * 0.08 * diff(ends) + width
  list(
    middle = c(outer[1], edges[-1] - width / 2, outer[2]),
    edge = from_axis(edges),
    bar = bar,
    width = width,
    is_apart = c(TRUE, logical(count), TRUE),
    is_shown = c(any(bar == 1L), rep(TRUE, count), any(bar == count + 2L)),
    breaks = c(to_axis(breaks[is_clear]), outer[is.finite(limits)]),
    labels = c(as_label(breaks[is_clear]), paste0(c("<", ">"), as_label(signif(limits, 3)))[is.finite(limits)])
  )
}

# Counts have a bar each, or else bars that double in width.
counted_bars <- function(coding, numbers) {
  top <- max(1, coding$quantiles[200])
  edges <- if (top <= 15) {
    seq(0, top - 1)
  } else {
    unique(c(0, 2^seq(0, log2(top - 1), by = max(1, ceiling(log2(top) / 10)))))
  }
  labels <- c(
    ifelse(edges - c(-1, utils::head(edges, -1)) > 1, paste0(c(0, utils::head(edges, -1) + 1), "-\n", edges), edges),
    paste0(max(edges) + 1, "+")
  )
  discrete_bars(edges, findInterval(numbers$value, edges, left.open = TRUE) + 1L, labels)
}

discrete_bars <- function(edges, bar, labels) {
  places <- seq_along(labels)
  every <- rep(TRUE, length(places))
  list(
    middle = places,
    edge = edges,
    bar = bar,
    width = 0.8,
    is_apart = every,
    is_shown = every,
    breaks = places,
    labels = labels
  )
}

# One test's `bars` with their observed share, and the `fitted` share of each state in each.
density_panel <- function(fit, test) {
  visits <- fitted_visits(fit)
  coding <- visits$codings[[test]]
  numbers <- visits$numbers[[test]]
  codes <- visits$results[[test]][visits$pattern]
  weight <- group_sums(visits$weight[visits$person], codes, max(length(numbers$value), length(coding$categories)))
  bars <- if (inherits(coding, "epilatent_measured")) {
    measured_bars(coding, numbers, weight)
  } else if (inherits(coding, "epilatent_counted")) {
    counted_bars(coding, numbers)
  } else {
    discrete_bars(seq_along(coding$categories[-1]) - 1, seq_along(coding$categories), coding$categories)
  }
  above <- shares_above(fit, test, bars$edge)
  shares <- above - cbind(above[, -1, drop = FALSE], 0)
  series <- in_order(c(fit$layout$states, if (nrow(shares) > 1) "all states"))
  fitted <- cross(list(x = bars$middle, is_apart = bars$is_apart, is_shown = bars$is_shown), list(state = series))
  fitted$share <- c(rbind(shares, if (nrow(shares) > 1) colSums(shares)))
  observed <- data.frame(
    x = bars$middle,
    width = bars$width,
    share = group_sums(weight, bars$bar, length(bars$middle)) / sum(weight)
  )
  c(bars, list(observed = observed[bars$is_shown, ], fitted = fitted[fitted$is_shown, ]))
}

plot_densities <- function(fit, tests = NULL) {
  codings <- fit$visits$codings
  known <- names(codings)[needs_cutoff(codings)]
  tests <- check_quoted(tests, "tests") %||% utils::head(known, 12)
  tests <- names(check_names(stats::setNames(nm = tests), "tests", known, "tests with a distribution"))
  panels <- lapply(match(tests, names(codings)), density_panel, fit = fit)
  # Each of several panels has its own stretch of one axis, and so its own labels.
  place <- function(x, number) {
    ends <- range(panels[[number]]$middle)
    if (length(panels) == 1) x else 10 * number + (x - ends[1]) / diff(ends)
  }
  stacked <- function(name) {
    do.call(
      rbind,
      lapply(seq_along(panels), function(number) {
        table <- panels[[number]][[name]]
        table$width <- if (name == "observed") place(table$width, number) - place(0, number)
        table$x <- place(table$x, number)
        cbind(table, panel = in_order(tests)[number])
      })
    )
  }
  fitted <- stacked("fitted")
  new_plot(fitted, aes(.data$x, .data$share), x = if (length(tests) == 1) tests, y = "Share of results") +
    ggplot2::geom_rect(
      aes(xmin = .data$x - .data$width / 2, xmax = .data$x + .data$width / 2, ymin = 0, ymax = .data$share),
      stacked("observed"),
      fill = "grey85",
      colour = "white",
      linewidth = 0.2
    ) +
    ggplot2::geom_line(aes(colour = .data$state, linetype = .data$state), fitted[!fitted$is_apart, ], linewidth = 0.7) +
    ggplot2::geom_point(aes(colour = .data$state, shape = .data$state, size = .data$state), fitted[fitted$is_apart, ]) +
    ggplot2::scale_x_continuous(
      guide = ggplot2::guide_axis(check.overlap = TRUE),
      breaks = unlist(Map(place, lapply(panels, `[[`, "breaks"), seq_along(panels))),
      labels = unlist(lapply(panels, `[[`, "labels"))
    ) +
    series_scales(nlevels(fitted$state), "Fitted", c("colour", "linetype")) +
    # The total is a ring, through which a state's own point shows.
    ggplot2::scale_shape_manual("Fitted", values = c(rep_len(c(16, 17, 15, 18), fit$model$states), 1)) +
    ggplot2::scale_size_manual("Fitted", values = c(rep(1.8, fit$model$states), 3.5)) +
    (if (length(tests) > 1) ggplot2::facet_wrap(~panel, scales = "free", ncol = ceiling(sqrt(length(tests) / 2))))
}

plot_roc <- function(fit, tests = NULL, condition = NULL, by = NULL, newdata = NULL, samples = 1, effects = NULL, ...) {
  reading <- roc_readings(fit, tests, NULL, count = 200)
  tables <- accuracy_tables(fit, condition, by, NULL, samples, effects, newdata, reading)
  curves <- do.call(
    rbind,
    lapply(tables, function(table) {
      cbind(
        take_rows(table$keys[names(table$keys) != ".household"], which(table$keep)),
        estimate = table_draws(fit, table, cbind(fit$result$theta))[, 1]
      )
    })
  )
  found <- suppressMessages(diagnostic_accuracy(
    fit,
    condition,
    by,
    NULL,
    samples,
    effects = effects,
    newdata = newdata,
    ...
  ))
  found <- found[is.null(tests) | found$test %in% tests, ]
  labels <- stats::setNames(nm = unique(found$test))
  areas <- found[found$measure == "auc", ]
  if (!anyDuplicated(areas$test)) {
    labels[areas$test] <- sprintf("%s (area %.3f)", areas$test, areas$estimate)
  }
  as_points <- function(table) {
    points <- table[table$measure == "sensitivity", ]
    points$panel <- other_keys(points[!startsWith(names(points), ".missing.")], c("test", "measure", "cutoff"))
    points$test <- factor(labels[points$test], labels)
    cbind(points, false = 1 - table[table$measure == "specificity", names(table) %in% estimate_columns, drop = FALSE])
  }
  points <- as_points(found)
  curves <- as_points(cbind(curves, conf.low = NA))[c("test", "panel", "estimate", "false.estimate")]
  corners <- cross(unique(curves[1:2]), list(estimate = 0:1, false.estimate = 0:1))
  curves <- rbind(curves, corners)
  curves <- curves[order(curves$estimate + curves$false.estimate), ]
  new_plot(
    points,
    aes(.data$false.estimate, .data$estimate, colour = .data$test),
    x = "1 - specificity",
    y = "Sensitivity"
  ) +
    ggplot2::geom_abline(colour = "grey75") +
    ggplot2::geom_path(aes(linetype = .data$test), curves, linewidth = 0.7, na.rm = TRUE) +
    ggplot2::geom_linerange(aes(ymin = .data$conf.low, ymax = .data$conf.high), na.rm = TRUE, show.legend = FALSE) +
    ggplot2::geom_linerange(
      aes(xmin = .data$false.conf.high, xmax = .data$false.conf.low),
      na.rm = TRUE,
      show.legend = FALSE
    ) +
    ggplot2::geom_point(aes(shape = .data$test), size = 2.5, na.rm = TRUE) +
    ggplot2::coord_equal() +
    series_scales(length(labels), "Test", c("colour", "linetype", "shape"), limits = unname(labels)) +
    panels(points$panel)
}

plot_intensity <- function(fit, intensity = NULL, samples = 1:3, ...) {
  centres <- vapply(fit$visits$codings[intensity_tests(fit)], function(coding) log10(coding$sizes[1]), 0)
  intensity <- intensity %||% 10^(seq(-1.5, 2, length.out = 36) - mean(c(centres, if (!length(centres)) 0)))
  table <- diagnostic_accuracy(fit, samples = samples, intensity = intensity, ...)
  table$panel <- other_keys(table, c("samples", "intensity", "measure", if (length(centres) == 1) "test"))
  table$samples <- factor(table$samples %||% rep(samples[1], nrow(table)))
  new_plot(
    table,
    aes(.data$intensity, .data$estimate),
    x = "Intensity: the mean count for each unit examined",
    y = "Sensitivity"
  ) +
    ggplot2::geom_ribbon(
      aes(ymin = .data$conf.low, ymax = .data$conf.high, fill = .data$samples),
      alpha = 0.2,
      na.rm = TRUE
    ) +
    ggplot2::geom_line(aes(colour = .data$samples, linetype = .data$samples), linewidth = 0.7) +
    ggplot2::scale_x_log10(labels = as_label) +
    ggplot2::expand_limits(y = 0:1) +
    series_scales(nlevels(table$samples), "Samples", c("colour", "fill", "linetype")) +
    panels(table$panel)
}

# Each test's residuals against normal quantiles, within a band that holds at each point for a known model.
plot_check_residuals <- function(residuals) {
  by_test <- lapply(split(residuals, factor(residuals$test, unique(residuals$test))), function(own) {
    own <- own[order(own$residual), ]
    total <- sum(own$weight)
    rank <- cumsum(own$weight) - (own$weight - 1) / 2
    table <- data.frame(
      panel = own$test,
      expected = stats::qnorm((rank - 0.5) / total),
      residual = own$residual,
      low = stats::qnorm(stats::qbeta(0.025, rank, total + 1 - rank)),
      high = stats::qnorm(stats::qbeta(0.975, rank, total + 1 - rank))
    )
    table[abs(table$expected) > 2.5 | seq_along(rank) %in% evenly_spread(length(rank), 1000), ]
  })
  table <- do.call(rbind, by_test)
  table$panel <- factor(table$panel, names(by_test))
  new_plot(table, aes(.data$expected, .data$residual), x = "Normal quantile", y = "Quantile residual") +
    ggplot2::geom_ribbon(aes(ymin = .data$low, ymax = .data$high), fill = "grey85") +
    ggplot2::geom_abline(colour = "grey50") +
    ggplot2::geom_point(colour = series_colours[1], size = 0.8) +
    panels(table$panel)
}
