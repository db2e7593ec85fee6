#' Plot a fit, a comparison, a check or a plan
#'
#' `autoplot()` returns a ggplot, and `plot()` draws it. Series differ in shape or line as well as in
#' colour, and the colours suit colour-blind readers.
#'
#' | `type` | Shows | For | Takes the arguments of |
#' |---|---|---|---|
#' | `"accuracy"` | Sensitivity by specificity, with intervals | latent models | [diagnostic_accuracy()] |
#' | `"responses"` | The probability of each result in each state | latent models | [response_probs()] |
#' | `"densities"` | Fitted distributions over the data | [test_kinds] | `tests`: their names |
#' | `"roc"` | ROC curves, with intervals at each cut-off | [test_kinds] | `tests`, and [diagnostic_accuracy()] |
#' | `"intensity"` | Sensitivity by intensity and samples | counts with a random effect | [diagnostic_accuracy()] |
#' | `"prevalence"` | Prevalence by time or age, fitted and observed | all | [prevalence()], [force_of_infection()] |
#' | `"transitions"` | A diagram of the moves between states | latent Markov models | [transitions()] |
#' | `"histories"` | Decoded paths | latent Markov and SIS models | `people`: a number, or a list of ids |
#' | `"households"` | Each member's infection over time | [cluster_transmission()] | `households`: as for `people` |
#' | `"force"` | The force of infection by age | hazard models | [force_of_infection()] |
#' | `"trace"` | The chains | Bayesian fits | `variables`: names as in [as_draws()][as_draws.epilatent_fit] |
#' | `"priors"` | Prior against posterior | Bayesian fits | `variables` |
#'
#' More than four groups, from `by`, `newdata` or the covariates, make a forest plot with a row for each, unless they
#' are curves over time or age. Past 60 its rows are sorted and have no names.
#'
#' Given `along`, the name of a covariate, the accuracy plot shows sensitivity and specificity against it, over its
#' range in the data or at its values in `newdata`, and at one cut-off for each test. A Bayesian accuracy plot of one
#' panel otherwise has contours around 50% and 95% of the draws.
#'
#' @param object,x A fit, or the result of [compare_models()], [check_fit()] or [plan_study()].
#' @param type String or `NULL`. By default densities for numeric and graded tests; otherwise accuracy for two states,
#'   and responses for more; accuracy for a given `condition`; and the force of infection for hazard models.
#' @param ... Arguments for that type of plot.
#' @return A ggplot, invisibly from `plot()`.
#' @examples
#' fit <- latent_markov(pcr + tf + ti ~ 1, trachoma_sim, c("id", "visit"),
#'   k = 1:3, latent = ~ 1 | period
#' )
#' plot(fit, condition = 3)
#' plot(fit, "prevalence")
#' plot(fit, "transitions")
#' plot(compare_models(fit))
#' @export
autoplot.epilatent_fit <- function(object, type = NULL, ...) {
  fit <- as_fit(object)
  plots <- plot_types(fit, ...names())
  if (is_bayesian(fit)) {
    plots <- c(plots, trace = plot_trace, priors = plot_priors)
  }
  plot <- plots[[check_choice(type, "type", names(plots))]](fit, ...)
  note <- approximation_note(fit)
  if (is.null(note)) plot else plot + ggplot2::labs(caption = paste(c(plot$labels$caption, note), collapse = "\n"))
}

#' @importFrom ggplot2 autoplot
#' @export
ggplot2::autoplot

draw_plot <- function(x, ...) {
  plot <- autoplot(x, ...)
  print(plot)
  invisible(plot)
}

#' @rdname autoplot.epilatent_fit
#' @export
plot.epilatent_fit <- function(x, type = NULL, ...) draw_plot(x, type, ...)

#' @export
plot.epilatent_comparison <- function(x, ...) draw_plot(x, ...)

#' @export
plot.epilatent_check <- function(x, ...) draw_plot(x, ...)

#' @export
plot.epilatent_plan <- function(x, ...) draw_plot(x, ...)

#' @rdname autoplot.epilatent_fit
#' @export
autoplot.epilatent_plan <- function(object, ...) {
  check_no_dots(...)
  sizes <- object$sizes[object$sizes$note == "", ]
  if (!nrow(sizes)) {
    abort("There is nothing to plot.", object$conclusion[1])
  }
  varied <- intersect(c("visits", "samples"), names(sizes))
  ends <- range(sizes$people, object$people) * c(1 / 5, 5)
  prepared <- function(table) {
    table$quantity <- factor(table$quantity, unique(sizes$quantity))
    table$series <- if (length(varied)) factor(table[[varied]], sort(unique(sizes[[varied]]))) else table$quantity
    table$panel <- if (length(varied)) table$quantity else factor("")
    table[!is.na(table$quantity) & !is.na(table$series) & !is.na(table$width), ]
  }
  curves <- prepared(object$curves)
  curves <- curves[curves$people > ends[1] / 10 & curves$people < ends[2] * 100, ]
  new_plot(
    curves,
    aes(.data$people, .data$width, colour = .data$series),
    x = "Sample size",
    y = sprintf("Width of the %s%% interval", format(100 * object$level))
  ) +
    ggplot2::geom_hline(yintercept = object$width, colour = "grey50") +
    ggplot2::geom_vline(xintercept = object$people, colour = "grey50") +
    ggplot2::geom_line(aes(linetype = .data$series), linewidth = 0.7) +
    ggplot2::geom_point(aes(shape = .data$series), prepared(replace(sizes, "width", object$width)), size = 2.5) +
    ggplot2::scale_x_log10(labels = function(x) format(x, big.mark = ",", scientific = FALSE, trim = TRUE)) +
    ggplot2::coord_cartesian(ends, c(0, 2.5 * object$width)) +
    series_scales(nlevels(curves$series), if (length(varied)) capitalise(varied), c("colour", "linetype", "shape")) +
    panels(curves$panel)
}

#' @rdname autoplot.epilatent_fit
#' @export
autoplot.epilatent_comparison <- function(object, ...) {
  check_no_dots(...)
  criteria <- Filter(
    function(name) !all(is.na(object[[name]])),
    intersect(c("BIC", "aBIC", "AIC", "WAIC", "LOOIC", "DIC", "PED"), names(object))
  )
  table <- cross(list(criterion = in_order(criteria)), list(model = in_order(make.unique(object$model))))
  table$above <- unlist(lapply(object[criteria], function(x) x - min(x, na.rm = TRUE)))
  new_plot(
    table,
    aes(.data$model, .data$above, colour = .data$criterion, shape = .data$criterion),
    x = NULL,
    y = "Above the best model (square-root scale)"
  ) +
    ggplot2::geom_point(size = 2.5, position = ggplot2::position_dodge(0.4), na.rm = TRUE) +
    ggplot2::scale_y_sqrt(breaks = function(limits) signif(pretty(sqrt(limits))^2, 1)) +
    series_scales(length(criteria), NULL)
}

#' @rdname autoplot.epilatent_fit
#' @export
autoplot.epilatent_check <- function(object, ...) {
  check_no_dots(...)
  if (!is.null(object$by_age)) {
    return(plot_check_by_age(object$by_age))
  }
  if (!is.null(object$residuals)) {
    return(plot_check_residuals(object$residuals))
  }
  patterns <- utils::head(object$patterns[order(-abs(object$patterns$residual)), ], 12)
  results <- lapply(patterns[seq_len(ncol(patterns) - 3)], function(x) replace(x, is.na(x), "."))
  labels <- list(
    "Pairs of tests" = paste(object$pairs$test1, object$pairs$test2, sep = ", "),
    "Across visits" = object$across$test,
    "Unscheduled visits" = object$visits$gaps,
    "Worst patterns" = do.call(paste, unname(results))
  )
  table <- list2DF(list(
    panel = rep(in_order(names(labels)), lengths(labels)),
    label = unlist(labels),
    residual = c(object$pairs$residual, object$across$residual, object$visits$residual, patterns$residual)
  ))
  table$label <- stats::reorder(table$label, table$residual)
  new_plot(
    table,
    aes(.data$residual, .data$label),
    x = "Standardised residual: observed less expected",
    y = NULL,
    caption = paste("Patterns are in the order", toString(names(results)))
  ) +
    ggplot2::annotate("rect", xmin = -2, xmax = 2, ymin = -Inf, ymax = Inf, alpha = 0.1) +
    ggplot2::geom_segment(aes(xend = 0, yend = .data$label), colour = series_colours[1]) +
    ggplot2::geom_point(colour = series_colours[1], size = 2) +
    ggplot2::facet_grid(panel ~ ., scales = "free_y", space = "free_y") +
    ggplot2::theme(strip.text.y = ggplot2::element_text(angle = 0))
}
