# Dates that were read as text.

looks_like_date <- function(text) {
  grepl(
    "^([0-9]{1,4}([-/. ]([0-9]{1,2}|[A-Za-z]{3,9})[-/. ]|[A-Za-z]{3})|[A-Za-z]{3,9} [0-9]{1,2},? )[0-9]{2,4}",
    text
  )
}

# The dates that some distinct texts stand for, if they allow one reading only; or else NULL.
# A year of two digits could be a day, and its century is unknown, so it allows more.
text_dates <- function(text, label) {
  known <- !means_missing(text)
  # Spreadsheets add midnight to a date.
  days <- tolower(sub("[ T](0?0:00(:00([.]0+)?)?Z?|12:00(:00)? AM)$", "", text[known]))
  pattern <- "^([0-9]+|[a-z]+)(?:[-/., ]+|(?=[a-z]))([0-9]{1,2}|[a-z]+)(?:[-/., ]+|(?<=[a-z]))([0-9]+)$"
  if (!any(known) || !all(grepl(pattern, days, perl = TRUE))) {
    return(NULL)
  }
  fields <- lapply(1:3, function(i) sub(pattern, paste0("\\", i), days, perl = TRUE))
  orders <- list("year first" = 1:3, "day first" = 3:1, "month first" = c(3, 1, 2))
  readings <- Filter(Negate(anyNA), lapply(orders, function(order) do.call(date_from_fields, fields[order])))
  if (length(unique(readings)) != 1) {
    return(NULL)
  }
  if (names(readings)[1] != "year first") {
    inform(sprintf(
      "`%s` is read as dates, %s: %s is %s.",
      label,
      names(readings)[1],
      quoted(text[known][1]),
      readings[[1]][1]
    ))
  }
  readings[[1]][match(seq_along(text), which(known))]
}

# Months may have their English names, whatever the locale.
date_from_fields <- function(year, month, day) {
  named <- c(1:12, 1:12, 9)[match(month, tolower(c(month.abb, month.name, "sept")))]
  written <- paste(year, ifelse(is.na(named), month, named), day)
  as.Date(ifelse(grepl("^[0-9]{4} [0-9]{1,2} [0-9]{1,2}$", written), written, NA_character_), "%Y %m %d")
}

# The format that reads most of some dates.
likely_format <- function(dates) {
  day_first <- c("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d %b %Y", "%d-%b-%Y")
  forms <- if (any(grepl("^[0-9]{4}", dates))) c("%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d") else day_first
  form <- forms[which.min(vapply(forms, function(form) sum(is.na(as.Date(dates, form))), 0))]
  if (any(grepl("[0-9]{4}", dates))) form else sub("Y", "y", form)
}
