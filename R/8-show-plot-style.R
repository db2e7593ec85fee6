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

panels <- function(panel, ...) if (any(levels(panel) != "")) ggplot2::facet_wrap(~panel, ...)
