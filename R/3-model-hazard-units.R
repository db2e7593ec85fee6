# The independent units of a hazard model, and the people and groups of records in them.

# Sorts records into units, the people in those and the groups in those. Returns the `engine`'s
# description, each record's `group` and unit, each used row's unit, and the `labels` of each level.
hazard_units <- function(observations, arguments, slopes) {
  records <- observations$records
  rows <- observations$rows
  columns <- read_random(arguments$random, arguments$data)$columns
  levels <- lapply(columns, function(column) read_labels(read_column(column, arguments$data, "random")))
  for (name in if (!is.null(observations$person)) names(levels)) {
    levels[[name]][rows] <- person_level(levels[[name]][rows], name, observations)
  }
  nesting <- if (length(levels)) lapply(levels, `[`, rows) else list(observations$person[rows] %||% rows)
  unit <- number_rows(nesting[1])
  person <- number_rows(nesting)
  at <- match(records$row, rows)
  # Records that follow on from each other are one group.
  chained <- !is.null(observations$before)
  own <- if (chained) observations$person[records$row] else records$process
  groups <- number_rows(list(person$group[at], own, slopes$row %||% own))
  if (chained && length(groups$first) > length(unique(own))) {
    abort("The covariate of a random slope must be constant within a person here.")
  }
  order <- order(unit$group[at][groups$first], person$group[at][groups$first])
  first <- groups$first[order]
  # People and units without a record have nothing to add.
  starts_person <- !duplicated(person$group[at][first])
  kept_units <- unique(unit$group[at][first])
  engine <- list(
    process = records$process[first],
    covariates = if (is.null(slopes)) numeric() else slopes$x[slopes$row[first], , drop = FALSE],
    first_group = c(which(starts_person), length(first) + 1L),
    first_person = c(which(!duplicated(unit$group[at][first][starts_person])), sum(starts_person) + 1L),
    weight = (observations$unit_weight[rows] %||% rep(1, length(rows)))[unit$first[kept_units]]
  )
  if (identical(arguments$association, "correlated")) {
    engine$covariates <- cbind(1, engine$covariates)
  }
  person_rows <- records$row[first[starts_person]]
  labels <- lapply(levels, `[`, person_rows)
  list(
    engine = engine,
    group = order(order)[groups$group],
    of_record = match(unit$group[at], kept_units),
    of_row = match(unit$group, kept_units),
    labels = labels
  )
}

person_level <- function(values, name, observations) {
  person <- observations$person[observations$rows]
  describe <- function(which) naming(observations$ids[person[which]], "person", "people")
  values <- constant_value(values, person, max(person), sprintf("A person is in more than one `%s`", name), describe)[
    person
  ]
  if (anyNA(values)) {
    abort(sprintf("Column `%s` is missing for %s.", name, describe(is.na(values))))
  }
  values
}

#' @export
fit_units.epilatent_hazard <- function(fit) {
  observations <- fit$observations
  name <- if (length(observations$labels)) {
    code(names(observations$labels)[1])
  } else if (is.null(observations$person)) {
    "row"
  } else {
    "person"
  }
  list(
    name = name,
    weight = fit$model$units$weight,
    row = observations$rows[!is.na(observations$of_row)],
    of_row = observations$of_row[!is.na(observations$of_row)]
  )
}

#' @export
with_unit_weights.epilatent_hazard <- function(fit, weight) {
  fit$model$units$weight <- weight
  fit
}

# How many people each of some `rows` of the data stands for, by its weight and its counts.
row_sizes <- function(observations, rows = observations$rows) {
  outcomes <- observations$outcomes
  tested <- if (!is.null(outcomes$positive)) (outcomes$positive + outcomes$negative)[match(rows, observations$rows)]
  ((observations$unit_weight %||% observations$row_weight)[rows] %||% rep(1, length(rows))) * (tested %||% 1)
}
