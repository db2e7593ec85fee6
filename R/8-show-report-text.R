# Text and tables as Markdown, in which a user's names and labels stay text.

# Text that neither pandoc nor knitr reads as anything else. Some marks become entities: knitr ignores a backslash
# before a backtick, and one before a bracket can open a formula.
plain_text <- function(x) {
  x <- gsub("[[:cntrl:][:space:]]+", " ", trimws(enc2utf8(as.character(x))))
  x <- gsub("\\", "\001", x, fixed = TRUE)
  x <- gsub("([*_<>#|$^~@&{}!])", "\\\\\\1", x)
  x <- sub("^([-+:=%])", "\\\\\\1", sub("^([0-9]+)([.)]( |$))", "\\1\\\\\\2", x))
  entities <- c("`" = "&#96;", "[" = "&#91;", "]" = "&#93;", "\001" = "&#92;")
  Reduce(function(x, mark) gsub(mark, entities[[mark]], x, fixed = TRUE), names(entities), x)
}

bullets <- function(x) if (length(x)) paste0("- ", plain_text(x), collapse = "\n")

heading <- function(title, level = 2) paste(strrep("#", level), plain_text(title))

# Numbers to `digits` decimals, or to two figures where those are too few.
report_numbers <- function(x, digits, size = abs(x)) {
  decimals <- pmax(
    digits,
    ifelse(is.finite(size) & size > 1e-7, ceiling(-log10(size)) + 1, 0) * (size < 10^(1 - digits) / 2)
  )
  decimals <- ifelse(is.finite(size) & size >= 100, pmax(0, digits - 2), replace(decimals, is.na(decimals), digits))
  text <- sub("^-(0[.]?0*)$", "\\1", sprintf("%.*f", as.integer(decimals), as.numeric(x)))
  replace(sub("Inf", "infinity", text), is.na(x), "")
}

# Cells such as "0.92 (0.85 to 0.97)". An interval gets the decimals that it needs to have two different ends.
interval_cells <- function(table, digits) {
  note <- table[["note"]] %||% rep("", nrow(table))
  width <- table$conf.high - table$conf.low
  width[!is.finite(width) | width == 0] <- NA
  size <- pmin(pmax(abs(table$estimate), width, na.rm = TRUE), 5 * width, na.rm = TRUE)
  shown <- lapply(table[c("estimate", "conf.low", "conf.high")], report_numbers, digits, size)
  has_interval <- note != "fixed" & !is.na(table$conf.low) & !is.na(table$conf.high)
  cells <- paste0(shown$estimate, ifelse(has_interval, sprintf(" (%s to %s)", shown$conf.low, shown$conf.high), ""))
  ifelse(note == "", cells, ifelse(note == "not identified", note, paste0(cells, ", ", note)))
}

# A data frame as a pipe table, with its estimates and intervals in one column.
markdown_table <- function(table, digits = 2, level = 0.95, most = 200) {
  shown <- utils::head(table, most)
  if (all(estimate_columns %in% names(shown))) {
    cells <- stats::setNames(list(interval_cells(shown, digits)), sprintf("estimate (%s%% interval)", 100 * level))
    shown <- append(shown[!names(shown) %in% c(estimate_columns, "note")], cells, match("estimate", names(shown)) - 1)
  }
  columns <- Map(
    function(x, name) {
      is_measured <- is.double(x) && !is.object(x) && any(x != round(x), na.rm = TRUE)
      c(
        plain_text(name),
        plain_text(if (is_measured) report_numbers(x, digits) else replace(as_label(x), is.na(x), ""))
      )
    },
    shown,
    names(shown)
  )
  # Word takes the widths of the columns from those of the rules.
  rules <- strrep("-", pmin(45, 4 + vapply(columns, function(x) max(nchar(x)), 0)))
  rules <- ifelse(vapply(shown, is.numeric, NA), paste0(rules, ":"), paste0(":", rules))
  lines <- paste("|", do.call(paste, c(unname(columns), sep = " | ")), "|")
  c(
    paste(append(lines, paste0("|", paste(rules, collapse = "|"), "|"), 1), collapse = "\n"),
    if (nrow(table) > most) sprintf("The first %d of %d rows are shown.", most, nrow(table))
  )
}

# Each of a named list of tables under its name.
titled_tables <- function(tables, ...) {
  tables <- Filter(NROW, tables)
  unlist(Map(function(table, title) c(heading(title, 3), markdown_table(table, ...)), tables, names(tables)))
}

code_chunk <- function(code, ...) {
  options <- vapply(list(...), deparse1, "")
  paste0(
    "```{",
    toString(c("r", sprintf("%s = %s", names(options), options))),
    "}\n",
    paste(code, collapse = "\n"),
    "\n```"
  )
}
