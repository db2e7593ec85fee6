# Groups of rows. The passes over whole columns are made in Rust.

# Rust answers NULL for a column that it cannot read as it is.
or_refused <- function(found) {
  if (is.null(found)) abort("Rows can be grouped by numbers, factors and logical values only.") else found
}

as_keys <- function(x) {
  if (inherits(x, "integer64")) {
    x <- as.character(x)
  }
  if (is.character(x) || is.complex(x) || is.raw(x)) match(x, x) else x
}

# `group` numbers the distinct rows of a list of columns, and `first` is the first row of each.
# Past `most` groups, equal rows may get groups of their own unless they are neighbours.
number_rows <- function(columns, n = NROW(columns[[1]]), most = n) {
  # Text and integer64 are tried again as keys.
  .Call(wrap__number_rows, columns, n, most) %||%
    or_refused(.Call(wrap__number_rows, lapply(unclass(columns), as_keys), n, most))
}

# The rows that do not come strictly before the next, by columns of numbers. In sorted rows they are the repeats.
stalled_rows <- function(columns) or_refused(.Call(wrap__stalled_rows, columns, length(columns[[1]])))

# A quicker `sort()`, for numbers of which none is missing.
sorted_numbers <- function(x) .Call(wrap__sorted_numbers, as.numeric(x))

# The sums of numbers or flags, or of one number for every row, in the groups from 1 to `groups`. Group 0 is left out.
group_sums <- function(x, group, groups) {
  or_refused(.Call(wrap__group_sums, if (is.integer(x)) as.numeric(x) else x, as.integer(group), groups))
}

# A known value of `x` for each group, NA for a group without one, and the rows that `differ` from their group's.
group_values <- function(x, group, groups) {
  source <- rep(NA_integer_, groups)
  known <- which(!is.na(x))
  source[group[known]] <- known
  values <- x[source]
  list(values = values, differ = which(unclass(x) != unclass(values)[group]))
}

# Those values, or NULL if `x` varies within any group.
shared_value <- function(x, group, groups) {
  found <- group_values(x, group, groups)
  if (!length(found$differ)) found$values
}

# The same where varying is an error. `describe(rows)` says whose rows they are.
constant_value <- function(x, group, groups, problem, describe) {
  found <- group_values(x, group, groups)
  if (length(found$differ)) {
    abort(sprintf("%s (%s).", problem, describe(found$differ)))
  }
  found$values
}

# Numbers the distinct rows of some key columns in their sorted order; `keys` has one row for each, and `first` says
# which row that was. Rows that are not `counted`, or have a missing key, get 0.
sorted_groups <- function(columns, counted = TRUE) {
  counted <- rep_len(counted, nrow(columns))
  counted <- which(Reduce(function(counted, x) counted & !is.na(x), Filter(anyNA, unclass(columns)), counted))
  if (!length(counted)) {
    abort("No visit has all the columns in `by`.")
  }
  frame <- take_rows(columns, counted)
  rows <- number_rows(frame, length(counted))
  keys <- take_rows(frame, rows$first)
  order <- if (length(keys)) do.call(order, unname(as.list(keys))) else 1L
  group <- integer(nrow(columns))
  group[counted] <- order(order)[rows$group]
  list(group = group, keys = take_rows(keys, order), first = counted[rows$first[order]])
}

# Up to `most` of the numbers from 1 to `count`.
evenly_spread <- function(count, most) if (count <= most) seq_len(count) else round(seq(1, count, length.out = most))

# The distinct values of `x`, or NULL if there are more than `most`, which its start often shows.
few_values <- function(x, most) {
  if (length(unique.default(.subset(x, seq_len(min(length(x), 20 * most))))) > most) {
    return(NULL)
  }
  first <- number_rows(list(x), most = most + 1)$first
  if (length(first) <= most) x[first]
}
