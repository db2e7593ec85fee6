# Records: the factors of which the likelihood of any kind of censoring is a product.

new_records <- function(row, kind, from, to, weight = 1, constant = 0, process = 1L) {
  columns <- list(
    row = row,
    process = process,
    kind = record_kinds[[kind]],
    from = from,
    to = to,
    weight = weight,
    constant = constant,
    is_density = kind == "at"
  )
  records <- as_frame(lapply(columns, rep_len, length(row)), length(row))
  take_rows(records, which(records$weight > 0))
}

stack_records <- function(...) {
  columns <- do.call(Map, c(list(c), list(...)))
  as_frame(columns, length(columns$row))
}

status_records <- function(rows, entry, age, positive, negative) {
  stack_records(
    new_records(
      rows,
      "survived",
      entry,
      age,
      negative,
      ifelse(positive > 0, 0, lchoose(positive + negative, positive))
    ),
    new_records(rows, "within", entry, age, positive, lchoose(positive + negative, positive))
  )
}

# Uninfected from `entry` to `lower`, and then infected by `upper`, unless that is infinite.
event_records <- function(rows, entry, lower, upper, process = 1L) {
  stack_records(
    new_records(rows, "survived", entry, lower, process = process),
    new_records(rows, "within", lower, upper, as.numeric(is.finite(upper) & upper > lower), process = process),
    new_records(rows, "at", upper, upper, as.numeric(upper == lower), process = process)
  )
}

record_kinds <- c(survived = 1L, within = 2L, at = 3L, positive = 4L, negative = 5L)

# The least of the ages, such as 999, that close the last interval far beyond all others; NULL if there is none.
open_end <- function(records) {
  within <- records$kind == record_kinds[["within"]]
  far <- within & records$to > 5 * max(records$from, records$to[!within])
  rest <- max(0, records$to[!far])
  if (any(far) && rest > 0 && length(unique(records$to[far])) <= 2 && min(records$to[far]) > 5 * rest) {
    min(records$to[far])
  }
}

all_infected <- function(records) {
  all(
    records$kind == record_kinds[["within"]] | records$kind == record_kinds[["survived"]] & records$to == records$from
  )
}
