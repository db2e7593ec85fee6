# Reading a log of routine and clinical visits.

# A log's `visits` with results, in order of person and age; for each row of the data its `person`
# and `age`; the subjects' `ids`; and the results' `coding`.
read_log <- function(data, index, result, unscheduled) {
  columns <- index_columns(data, check_index(index, "age"))
  if (is.null(result)) {
    abort("`result` must name the column of test results.")
  }
  if (!is.language(unscheduled[[2]]) && length(unscheduled[[2]]) != nrow(data)) {
    abort(
      "`unscheduled` must name the column that marks clinical visits.",
      "If every visit was routine, add a column of FALSE."
    )
  }
  id <- read_labels(columns[[1]])
  age <- finite_ages(columns[[2]], index[2])
  describe <- function(rows) naming(id[rows], "person", "people")
  positive <- read_binary(read_column(result, data, "formula"), column_label(result), describe)
  clinical <- read_visit_types(read_column(unscheduled, data, "unscheduled"), column_label(unscheduled), describe)
  seen <- !is.na(positive$values)
  needed <- stats::setNames(list(id, age, clinical$values), c(index, column_label(unscheduled)))
  for (name in names(needed)) {
    refuse_rows(seen & is.na(needed[[name]]), sprintf("`%s` is missing where there is a result", name))
  }
  rows <- which(seen)[order(unclass(id)[seen], age[seen], method = "radix")]
  ids <- unique(id[rows])
  person <- match(id, ids)
  visits <- list2DF(list(
    row = rows,
    person = person[rows],
    age = age[rows],
    positive = positive$values[rows],
    clinical = clinical$values[rows]
  ))
  list(
    visits = visits,
    person = person,
    age = age,
    ids = ids,
    coding = positive$coding,
    visit_coding = clinical$coding
  )
}

# Whether visits are clinical, from yes and no in any form or from the usual words.
read_visit_types <- function(x, label, describe) {
  found <- read_binary(x, label, describe, announce = FALSE)
  if (!found$coding$assumed) {
    return(found)
  }
  words <- tolower(names(found$coding$spellings))
  meaning <- 1 * (words %in% c("routine", "scheduled")) + 2 * (words %in% c("clinical", "unscheduled", "sick"))
  if (any(meaning == 0) || length(unique(meaning)) != 2) {
    abort(
      sprintf("`%s` must say which visits are unscheduled, not %s.", label, listed(quoted(words))),
      sprintf("For example: `unscheduled = %s == %s`.", label, quoted(names(found$coding$spellings)[1]))
    )
  }
  if (any(meaning != found$coding$spellings)) {
    found <- list(values = !found$values, coding = list(values = rev(found$coding$values)))
  }
  found
}

# The log of a function's own arguments, with the two columns as `rlang::enquo()` captured them.
captured_log <- function(data, index, result, unscheduled) {
  read_log(data, index, column_argument(result, data, "result"), column_argument(unscheduled, data, "unscheduled"))
}

# The log of a model's arguments.
log_of <- function(arguments) {
  result <- side_formula(arguments$formula[[2]], arguments$formula, "formula")
  read_log(arguments$data, arguments$index, result, arguments$unscheduled)
}

# The kinds of SIS visit, as the engine numbers them. An onset is a positive clinical visit.
sis_kinds <- c(negative = 1L, positive = 2L, onset = 3L)

visit_kinds <- function(visits) 1L + visits$positive + (visits$positive & visits$clinical)

later_onsets <- function(visits) visits$positive & visits$clinical & duplicated(visits$person)

# Whether the study ends a person's follow-up at their first onset. A few onsets could all come last by chance.
stops_at_onset <- function(visits) {
  onset <- later_onsets(visits)
  sum(onset) >= 10 && !any(onset & duplicated(visits$person, fromLast = TRUE))
}

# A log shows the onsets between a person's last routine visit and their leaving, but not the time without any.
announce_open_ends <- function(visits) {
  onset <- later_onsets(visits)
  open <- sum(onset & !duplicated(visits$person, fromLast = TRUE))
  if (open >= max(5, 0.03 * sum(onset)) && !stops_at_onset(visits)) {
    inform(
      sprintf("The logs of %d people end in a positive clinical visit, which is taken as the end of follow-up.", open),
      "If they were followed for longer, rates are too high: drop the rows after each person's last routine visit."
    )
  }
}
