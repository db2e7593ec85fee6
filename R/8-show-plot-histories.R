# Plots of decoded states over time, by person and by household.

# The first so many of some `ids`, or those in a list. `name` is the argument's, and `one` says what an id is of.
chosen_ids <- function(chosen, ids, name, one) {
  shown <- if (is.numeric(chosen) && length(chosen) == 1) {
    utils::head(ids, check_count(chosen, name))
  } else {
    unlist(chosen)
  }
  if (!all(shown %in% ids)) {
    abort(sprintf("The fit has no %s %s.", one, listed(setdiff(shown, ids))))
  }
  shown
}

plot_histories <- function(fit, people = 25) {
  decoded <- decode(fit)
  shown <- chosen_ids(people, unique(decoded[[1]]), "people", "person")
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

# By default, the households in which the number infected changes most.
plot_households <- function(fit, households = NULL) {
  visits <- fitted_visits(fit)
  infectious <- fit$model$transmission$infectious
  positives <- do.call(cbind, observed_positives(fit, visits))
  table <- data.frame(
    household = visits$household[visits$person],
    person = factor(visits$person, rev(seq_along(visits$id)), rev(make.unique(as_label(visits$id)))),
    time = visits$time,
    chance = drop(decode_model(fit)$probabilities %*% infectious),
    result = factor(rowSums(positives, na.rm = TRUE) > 0, c(TRUE, FALSE), c("any positive", "all negative"))
  )
  ids <- unique(visits$household)
  changes <- abs(table$chance - table$chance[previous_steps(visits)])
  busiest <- ids[order(-group_sums(changes, match(table$household, ids), length(ids)))]
  # As many as leave room for their members.
  room <- max(1, min(4, sum(cumsum(tabulate(match(visits$household, busiest))) <= 40)))
  shown <- if (is.null(households)) busiest[seq_len(room)] else chosen_ids(households, ids, "households", "household")
  # Each visit colours the time that is nearest to it.
  after <- ifelse(duplicated(visits$person, fromLast = TRUE), seq_along(visits$person) + 1L, seq_along(visits$person))
  table[c("from", "to")] <- lapply(list(previous_steps(visits), after), function(other) {
    table$time + (table$time[other] - table$time) / 2
  })
  table$panel <- factor(table$household, shown, paste(column_label(fit$layout$cluster$column), as_label(shown)))
  seen <- visits$observed[!is.na(table$panel)]
  table <- table[!is.na(table$panel), ]
  new_plot(table, aes(.data$time, .data$person), x = visits$keys[2], y = visits$keys[1]) +
    ggplot2::geom_segment(
      aes(.data$from, xend = .data$to, yend = .data$person, colour = .data$chance),
      linewidth = min(5, 90 / length(unique(table$person)))
    ) +
    ggplot2::geom_point(aes(shape = .data$result), function(table) table[seen, ], size = 1.3) +
    ggplot2::scale_colour_gradient(
      "Probability of\nbeing infectious",
      low = "grey92",
      high = series_colours[2],
      limits = 0:1,
      oob = function(x, range) pmin(1, x)
    ) +
    ggplot2::scale_shape_manual("Results", values = c(16, 1), drop = FALSE) +
    ggplot2::facet_grid(panel ~ ., scales = "free_y", space = "free_y") +
    ggplot2::theme(panel.grid = ggplot2::element_blank(), strip.text.y = ggplot2::element_text(angle = 0))
}
