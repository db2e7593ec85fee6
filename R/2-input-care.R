# Reading which visits were unscheduled, which were treated, and when follow-up ended.

# For each of those arguments: what it marks, and the usual words for no and for yes.
flag_words <- list(
  unscheduled = list(what = "unscheduled", no = c("routine", "scheduled"), yes = c("clinical", "unscheduled", "sick")),
  treated = list(what = "treated", no = c("untreated", "not treated", "none"), yes = "treated")
)

# The `values` of such a column, from yes and no in any form or from the usual words, and their `coding`. Unless it is
# `strict`, any two values will do: one known word settles both, and otherwise they are taken in order.
read_flags <- function(formula, data, name, describe, strict = TRUE) {
  if (is.null(formula)) {
    return(NULL)
  }
  label <- column_label(formula)
  column <- read_column(formula, data, name)
  words <- if (is.character(column)) unique(tolower(distinct_results(column)$labels))
  if (length(words) != 2 && any(words %in% unlist(flag_words[[name]][c("no", "yes")]))) {
    refuse_flags(words, label, name)
  }
  found <- read_binary(column, label, describe, announce = FALSE)
  if (found$coding$assumed) in_flag_words(found, label, name, strict) else found
}

in_flag_words <- function(found, label, name, strict) {
  spellings <- found$coding$spellings
  words <- tolower(names(spellings))
  meaning <- 1 * (words %in% flag_words[[name]]$no) + 2 * (words %in% flag_words[[name]]$yes)
  if (strict && (any(meaning == 0) || length(unique(meaning)) != 2)) {
    refuse_flags(names(spellings), label, name)
  }
  if (all(meaning == 0)) {
    announce_codings(stats::setNames(list(found$coding), label))
  }
  is_reversed <- any(meaning > 0 & meaning != spellings)
  if (is_reversed) list(values = !found$values, coding = list(values = rev(found$coding$values))) else found
}

refuse_flags <- function(words, label, name) {
  abort(
    sprintf(
      "`%s` must say which visits are %s, not %s.",
      label,
      flag_words[[name]]$what,
      listed(quoted(tolower(words)))
    ),
    sprintf("For example: `%s = %s == %s`.", name, label, quoted(words[1]))
  )
}

# The steps of a latent model with the flags `unscheduled` and `treated`, and their `flag_values` as the data write
# them.
with_care_flags <- function(visits, arguments, keys) {
  for (name in names(flag_words)[lengths(arguments[names(flag_words)]) > 0]) {
    found <- read_flags(arguments[[name]], arguments$data, name, keys$describe)
    flags <- at_steps(found$values, visits)
    lost <- which(is.na(flags) & visits$observed)
    if (length(lost)) {
      label <- column_label(arguments[[name]])
      abort(
        sprintf("`%s` is missing where there is a result (%s).", label, keys$describe(visits$row[lost])),
        sprintf(
          "If a blank means no, name what means yes, as in `%s = %s %%in%% %s`.",
          name,
          label,
          a_yes(found, arguments, name)
        )
      )
    }
    visits[[name]] <- flags %in% TRUE
    visits$flag_values[[name]] <- found$coding$values
  }
  # Those who share their routine visits still come at times of their own.
  if (!is.null(visits$unscheduled)) visits[!names(visits) %in% c("occasion", "occasions")] else visits
}

# A value of the column `name` that was `found` to mean yes, as code.
a_yes <- function(found, arguments, name) {
  value <- as.vector(read_column(arguments[[name]], arguments$data, name))[which(found$values)[1]]
  if (is.na(value)) {
    "1"
  } else if (is.character(value)) {
    quoted(value)
  } else {
    format(value)
  }
}

has_care <- function(visits) !is.null(visits$unscheduled) || !is.null(visits$treated)

# Each person's age at the end of follow-up, or NA. `person` is that of each row, and `visits` those with results.
read_exits <- function(formula, data, person, ids, visits) {
  if (is.null(formula)) {
    return(NULL)
  }
  label <- column_label(formula)
  known <- which(!is.na(person))
  who <- function(people) naming(ids[people], "person", "people")
  exit <- constant_value(
    finite_ages(read_column(formula, data, "exit"), label)[known],
    person[known],
    length(ids),
    sprintf("`%s` in `exit` varies within a person", label),
    function(rows) who(person[known][rows])
  )
  early <- visits$person[which(visits$age > exit[visits$person] * (1 + 1e-9))]
  if (length(early)) {
    abort(
      sprintf("`%s` in `exit` comes before the last result of %s.", label, who(early)),
      "It is the age at which follow-up ended, in the unit of the visits."
    )
  }
  if (all(is.na(exit))) {
    abort(sprintf("`%s` in `exit` has no values.", label))
  }
  last <- !duplicated(visits$person, fromLast = TRUE)
  after <- sum(exit[visits$person[last]] - visits$age[last], na.rm = TRUE)
  between <- sum(visits$age[last] - visits$age[!duplicated(visits$person)])
  if (between > 0 && after > 4 * between) {
    warn(
      sprintf("By `%s`, %.0f%% of follow-up comes after people's last visits.", label, 100 * after / (after + between)),
      "`exit` must be an age, in the unit of the visits."
    )
  }
  exit
}

# The sorted visits of a log, with one more wherever follow-up went on after the last. That one `is_exit`: it has the
# row of the last, and is a negative routine visit in all else.
with_exits <- function(visits, exit) {
  visits$is_exit <- logical(nrow(visits))
  if (is.null(exit)) {
    return(visits)
  }
  open <- !duplicated(visits$person, fromLast = TRUE) & (exit[visits$person] > visits$age * (1 + 1e-9)) %in% TRUE
  source <- rep(seq_along(open), 1 + open)
  visits <- take_rows(visits, source)
  added <- duplicated(source)
  visits$age[added] <- exit[visits$person[added]]
  for (name in intersect(c("positive", "clinical", "treated"), names(visits))) {
    visits[[name]][added] <- FALSE
  }
  replace(visits, "is_exit", list(added))
}

# The steps that are unscheduled visits in the likelihood, as a first row is not.
arrivals <- function(visits) duplicated(visits$person) & (visits$unscheduled %||% FALSE)

# Those of them that do not stand for the exactly timed entry to a state, where some steps have one.
chosen_visits <- function(visits, enters) arrivals(visits) & (enters %||% 0L) == 0L

# The covariates that say whether a visit is unscheduled, as two rows: for one that is not, and one that is.
visit_markers <- function(visits, formula) {
  names <- if (!is.null(formula)) setdiff(intersect(all.vars(formula), names(visits$covariates)), visits$keys)
  if (length(names)) take_rows(visits$covariates[names], match(c(FALSE, TRUE), visits$unscheduled))
}

# The visits with other steps `unscheduled`, and the covariates that say so changed with them.
with_visit_types <- function(visits, unscheduled) {
  changed <- which(unscheduled != visits$unscheduled)
  for (name in names(visits$markers)) {
    visits$covariates[[name]][changed] <- visits$markers[[name]][1 + unscheduled[changed]]
  }
  replace(visits, "unscheduled", list(unscheduled))
}
