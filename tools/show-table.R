# Prints a titled Markdown table, for the benchmarks and the long simulations.
show_table <- function(title, table, digits = 3) {
  cat("\n", title, "\n\n", sep = "")
  writeLines(knitr::kable(table, "pipe", digits = digits, row.names = FALSE))
}
