# What all plots share.

#' @importFrom ggplot2 aes
#' @importFrom rlang .data
new_plot <- function(data, mapping, ...) {
  data[] <- lapply(data, function(x) if (inherits(x, "difftime")) as.numeric(x) else x)
  ggplot2::ggplot(data, mapping) +
    ggplot2::labs(...) +
    ggplot2::theme_bw() +
    ggplot2::theme(
      panel.grid.minor = ggplot2::element_blank(),
      strip.background = ggplot2::element_rect(fill = "grey95")
    )
}

# The colours of Okabe and Ito, without their yellow, which is faint on paper.
series_colours <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

# Scales that tell `n` series apart by each of `aesthetics`, in one legend.
series_scales <- function(n, name, aesthetics = c("colour", "fill", "linetype", "shape"), ...) {
  colours <- if (n <= length(series_colours)) series_colours else grDevices::hcl.colors(n + 1)
  values <- list(
    colour = colours,
    fill = colours,
    linetype = rep_len(c("solid", "42", "12", "4212", "73", "2262"), n),
    shape = rep_len(c(16, 17, 15, 18, 1, 2, 0, 5, 4, 8), n)
  )
  lapply(aesthetics, function(aesthetic) {
    ggplot2::scale_discrete_manual(aesthetic, name = name, values = values[[aesthetic]], ...)
  })
}

# A label for each row from the known keys other than `used`, such as "net = 1"; "" if there are none.
other_keys <- function(table, used) {
  keys <- table[setdiff(names(table), c(used, estimate_columns))]
  parts <- Map(
    function(x, name) {
      # A year is shown in full.
      shown <- if (is.double(x) && !is.object(x)) signif(x, ifelse(is.finite(x) & abs(x) >= 1000, 5, 3)) else x
      ifelse(is.na(x), "", paste(",", name, "=", shown))
    },
    keys,
    names(keys)
  )
  labels <- sub("^, ", "", Reduce(paste0, parts, rep("", nrow(table))))
  factor(labels, unique(labels))
}

# Labels from `other_keys()` as their `values` alone, and the `names` that those lose.
short_labels <- function(labels) {
  key <- "(?<=^|, )[^,=]+ = "
  names <- unique(sub(" = $", "", unlist(regmatches(labels, gregexpr(key, labels, perl = TRUE)))))
  values <- gsub(key, "", labels, perl = TRUE)
  if (anyDuplicated(values) || !length(names)) list(values = labels) else list(values = values, names = toString(names))
}

# Lines of about `width` characters, broken at spaces and after the punctuation of a parameter's name.
wrapped <- function(labels, width) {
  pieces <- regmatches(labels, gregexpr("[^ :,[]*[ :,[]*", labels))
  lines <- lapply(pieces, function(own) {
    Reduce(
      function(lines, piece) {
        last <- length(lines)
        fits <- nchar(trimws(paste0(lines[last], piece))) <= width || !nzchar(lines[last])
        if (fits) replace(lines, last, paste0(lines[last], piece)) else c(lines, piece)
      },
      own,
      ""
    )
  })
  vapply(lines, function(own) paste(trimws(own), collapse = "\n"), "")
}

# A panel for each level, if they have labels. Titles too long for their panels lose their names, and are then wrapped.
panels <- function(panel, ..., ncol = NULL) {
  labels <- levels(panel)
  if (all(labels == "")) {
    return(NULL)
  }
  width <- 72 %/% (ncol %||% if (length(labels) <= 3) length(labels) else ceiling(sqrt(length(labels))))
  short <- if (max(nchar(labels)) > width) short_labels(labels) else list(values = labels)
  titles <- stats::setNames(wrapped(short$values, width), labels)
  list(
    ggplot2::facet_wrap(~panel, ..., ncol = ncol, labeller = ggplot2::as_labeller(titles)),
    if (!is.null(short$names)) ggplot2::labs(subtitle = paste("By", short$names)),
    if (length(labels) > 12) {
      ggplot2::theme(strip.text = ggplot2::element_text(size = 7, margin = ggplot2::margin(1, 0, 1, 0)))
    }
  )
}

# Whether there are too many groups for a panel or a curve each.
are_many <- function(groups) nlevels(groups) > 4

# Estimates and intervals with a row for each `group`, a column for each `panel` and a colour for each of any `series`.
# `observed` has points with a `group` and a `test`. Past 60 groups there is no room to name them, so they are sorted.
forest_plot <- function(table, x, name = NULL, observed = NULL, scales = "fixed") {
  groups <- levels(table$group)
  is_named <- length(groups) <= 60
  short <- short_labels(groups)
  first <- table[table$panel == table$panel[1], ]
  order <- if (is_named) rev(groups) else groups[order(first$estimate[match(groups, first$group)])]
  table$.group <- factor(table$group, order)
  table$series <- table$series %||% factor("")
  dodge <- ggplot2::position_dodge(0.7)
  points <- if (NROW(observed)) {
    observed$.group <- factor(observed$group, order)
    list(ggplot2::geom_point(aes(shape = .data$test), observed, colour = "grey35"), observed_shapes(observed$test))
  }
  new_plot(
    table,
    aes(.data$estimate, .data$.group),
    x = x,
    y = if (is_named) {
      short$names
    } else {
      sprintf("%d groups by %s, in order", length(groups), short$names %||% "covariates")
    }
  ) +
    points +
    ggplot2::geom_linerange(
      aes(xmin = .data$conf.low, xmax = .data$conf.high, colour = .data$series),
      position = dodge,
      na.rm = TRUE,
      show.legend = FALSE
    ) +
    ggplot2::geom_point(
      if (is.null(name)) aes(colour = .data$series) else aes(colour = .data$series, shape = .data$series),
      position = dodge,
      size = if (is_named) 1.8 else 0.8,
      na.rm = TRUE,
      show.legend = !is.null(name)
    ) +
    series_scales(nlevels(table$series), name, c("colour", if (!is.null(name)) "shape")) +
    ggplot2::scale_y_discrete(breaks = if (is_named) groups, labels = if (is_named) short$values) +
    panels(table$panel, scales = scales, ncol = min(6, nlevels(table$panel))) +
    ggplot2::guides(x = ggplot2::guide_axis(check.overlap = TRUE)) +
    ggplot2::theme(
      axis.text.y = ggplot2::element_text(size = min(9, 250 / length(groups))),
      panel.spacing.x = ggplot2::unit(12, "pt")
    )
}

observed_shapes <- function(tests, name = "Observed positive") {
  ggplot2::scale_shape_manual(name, values = rep_len(c(1, 2, 0, 5, 4, 8, 3, 6), nlevels(tests)))
}
