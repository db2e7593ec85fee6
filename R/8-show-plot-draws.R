# Plots of posterior draws.

chosen_draws <- function(fit, variables) {
  values <- named_draws(fit)
  if (is.null(variables) && nrow(values) > 16) {
    inform(sprintf("The first 16 of %d variables are shown.", nrow(values)), "`variables` chooses others.")
  }
  variables <- variables %||% utils::head(rownames(values), 16)
  check_names(stats::setNames(nm = variables), "variables", rownames(values), "variables")
  values[variables, , drop = FALSE]
}

plot_trace <- function(fit, variables = NULL) {
  values <- chosen_draws(fit, variables)
  chains <- fit$result$chains
  table <- cross(
    list(chain = in_order(seq_len(chains))),
    list(draw = seq_len(ncol(values) / chains)),
    list(panel = in_order(rownames(values)))
  )
  table$value <- as.vector(values)
  table <- table[table$draw %% ceiling(max(table$draw) / 500) == 0, ]
  new_plot(table, aes(.data$draw, .data$value, colour = .data$chain), x = "Draw after warm-up", y = NULL) +
    ggplot2::geom_line(linewidth = 0.2, alpha = 0.7) +
    ggplot2::scale_x_continuous(n.breaks = 3) +
    series_scales(chains, "Chain", "colour") +
    ggplot2::guides(colour = ggplot2::guide_legend(override.aes = list(linewidth = 1, alpha = 1))) +
    panels(table$panel, scales = "free_y")
}

plot_priors <- function(fit, variables = NULL) {
  posterior <- chosen_draws(fit, variables)
  fit$arguments$method <- "prior"
  control <- replace(fit$arguments$control, c("seed", "chains", "draws"), list(given_seed(fit), 4, 5000))
  prior <- named_values(fit, sample_fit(fit, control)$result$draws)
  curves <- lapply(rownames(posterior), function(name) {
    # Probabilities are shown in full, and other values around their posterior.
    bounded <- all(prior[name, ] >= 0 & prior[name, ] <= 1, na.rm = TRUE)
    ends <- if (bounded) 0:1 else grDevices::extendrange(stats::quantile(posterior[name, ], c(0.001, 0.999)), f = 0.5)
    if (all(prior[name, ] >= 0, na.rm = TRUE)) {
      ends[1] <- max(0, ends[1])
    }
    densities <- list(
      prior = density_between(prior[name, ], ends, diff(ends) / 30),
      posterior = density_between(posterior[name, ], ends, stats::bw.nrd0(posterior[name, ]))
    )
    data.frame(
      panel = name,
      series = rep(names(densities), each = 256),
      value = seq(ends[1], ends[2], length.out = 256),
      density = unlist(densities)
    )
  })
  table <- do.call(rbind, curves)
  table$panel <- factor(table$panel, rownames(posterior))
  new_plot(
    table,
    aes(.data$value, .data$density, colour = .data$series, linetype = .data$series),
    x = NULL,
    y = "Density"
  ) +
    ggplot2::geom_line(linewidth = 0.7) +
    ggplot2::scale_x_continuous(n.breaks = 3) +
    series_scales(2, NULL) +
    panels(table$panel, scales = "free") +
    ggplot2::theme(legend.position = "bottom")
}

# The density of `x` on a grid between two ends, reflected at both.
density_between <- function(x, ends, width) {
  inside <- x[which(x >= ends[1] & x <= ends[2])]
  if (length(inside) < 2) {
    return(numeric(256))
  }
  3 *
    length(inside) /
    length(x) *
    stats::density(c(inside, outer(-inside, 2 * ends, `+`)), width, from = ends[1], to = ends[2], n = 256)$y
}
