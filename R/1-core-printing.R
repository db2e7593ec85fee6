# Tables as lines of text.

print_section <- function(title, lines) {
  cat("\n", title, "\n", paste0("  ", lines, "\n"), sep = "")
}

# Numbers with the same decimals throughout: `digits`, or more if a number of this `size` needs them for two figures.
format_numbers <- function(x, digits, size) {
  decimals <- max(digits, if (isTRUE(size > 0)) ceiling(-log10(size)) + min(1, digits - 2))
  text <- if (decimals > max(digits, 8)) formatC(x, digits - 1, format = "e") else formatC(x, decimals, format = "f")
  sub("^-(0[.]?0*)$", "\\1", trimws(text))
}

# The size that a column's precision must suit. Estimates and their errors share the smallest that means anything.
telling_size <- function(table, name) {
  if (!name %in% estimate_columns) {
    sizes <- abs(table[[name]])
    return(stats::quantile(sizes[is.finite(sizes) & sizes > 1e-9], 0.25, names = FALSE))
  }
  sizes <- pmax(abs(table[["estimate"]]), table[["std.error"]] %||% 0, na.rm = TRUE)
  sizes <- sizes[is.finite(sizes) & !(table[["note"]] %||% "") %in% c("boundary", "not identified")]
  if (any(sizes > 0)) min(sizes[sizes > 1e-7 * max(sizes)])
}

# A data frame as aligned lines, with text to the left and numbers to the right.
table_lines <- function(table, digits, most = 60) {
  shown <- utils::head(table, most)
  columns <- Map(
    function(x, name) {
      measured <- is.double(x) && !is.object(x) && (any(x != round(x), na.rm = TRUE) || name %in% estimate_columns)
      text <- if (measured) {
        replace(format_numbers(x, digits, telling_size(shown, name)), is.na(x), "-")
      } else {
        replace(as_label(x), is.na(x), "")
      }
      format(c(if (name == "note") "" else name, trimws(text)), justify = if (is.numeric(x)) "right" else "left")
    },
    shown,
    names(shown)
  )
  c(
    trimws(do.call(paste, c(unname(columns), sep = "  ")), "right"),
    if (nrow(table) > most) sprintf("... and %d more rows", nrow(table) - most)
  )
}

estimate_columns <- c("estimate", "std.error", "conf.low", "conf.high")
