# Tables as lines of text.

print_section <- function(title, lines) {
  cat("\n", title, "\n", paste0("  ", lines, "\n"), sep = "")
}

format_numbers <- function(x, digits) {
  small <- is.finite(x) & x != 0 & abs(x) < 10^(2 - digits)
  if (mean(small) > 0.5) formatC(x, digits = digits, format = "g") else formatC(x, digits = digits, format = "f")
}

# A data frame as aligned lines, with text to the left and numbers to the right.
table_lines <- function(table, digits, most = 60) {
  shown <- utils::head(table, most)
  columns <- Map(
    function(x, name) {
      measured <- is.double(x) &&
        !is.object(x) &&
        (any(x != round(x), na.rm = TRUE) || name %in% c("estimate", "std.error", "conf.low", "conf.high"))
      text <- if (measured) replace(format_numbers(x, digits), is.na(x), "-") else replace(as_label(x), is.na(x), "")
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
