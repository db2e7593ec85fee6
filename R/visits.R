# From the user's rows to people and their steps through time.
#
# The result, `visits`, has for each person an `id`, a `weight` and perhaps a `household`; and for
# each step its `person`, its `row` in the data (NA for a missed visit), its `time`, its `occasion`
# where people share them, its `covariates`, `samples` and `results`.

# `fitted` is an earlier fit's visits, whose codings and occasions then apply to new data.
read_visits <- function(arguments, formulas, fitted = NULL) {
  data <- arguments$data
  keys <- read_keys(arguments)
  tests <- read_tests(arguments$formula, data, keys$describe, fitted$codings)
  has_result <- Reduce(function(any, codes) any | codes > 0L, tests$codes, FALSE)
  rows <- sorted_rows(keys, has_result)
  visits <- lay_steps(rows, c(keys, list(has_result = has_result)), arguments, fitted)
  visits$codings <- tests$codings
  visits$results <- lapply(tests$codes, at_steps, visits, missed = 0L)
  visits$observed <- at_steps(has_result, visits, missed = FALSE)
  visits$samples <- read_samples(arguments$samples, data, visits, keys)
  visits$weight <- read_weights(if (is.null(fitted)) arguments$weights, data, visits, keys)
  visits$household <- read_household(arguments$cluster$column, data, visits, keys)
  visits$covariates <- lapply(read_covariates(formulas, data), at_steps, visits)
  if (keys$names[2] %in% names(visits$covariates) && !is.null(visits$occasions)) {
    # An occasion that nobody attended still has a time.
    own <- visits$covariates[[keys$names[2]]]
    if (identical(oldClass(own), oldClass(visits$time)) && !is.character(own)) {
      visits$covariates[[keys$names[2]]] <- visits$time
    }
  }
  visits <- fill_covariates(visits, formulas)
  usable_people(visits, keep_untested = !is.null(fitted))
}

at_steps <- function(x, visits, missed = NA) {
  if (visits$as_given) {
    return(x)
  }
  x <- x[visits$row]
  if (!is.na(missed) && anyNA(visits$row)) {
    x[is.na(visits$row)] <- missed
  }
  x
}

# The person and time of each row, their column `names`, and a function that names the people of some rows.
read_keys <- function(arguments) {
  data <- arguments$data
  index <- arguments$index
  if (is.null(index)) {
    id <- read_labels(read_column(arguments$id, data, "id"))
    keys <- list(
      id = id %||% seq_len(nrow(data)),
      names = c(if (is.null(id)) "row" else column_label(arguments$id), NA)
    )
  } else {
    if (!all(index %in% names(data))) {
      refuse_absent(setdiff(index, names(data)), data, "index")
    }
    column <- function(name) read_column(~1, data, "index", as.name(name))
    time <- read_labels(column(index[2]))
    as_listed <- !is.null(arguments$occasions) && (is.character(time) || is.factor(time))
    keys <- list(
      id = read_labels(column(index[1])),
      time = if (as_listed) time else read_times(time, index[2]),
      names = index
    )
  }
  anonymous <- is.null(index) && is.null(arguments$id)
  keys$describe <- function(rows) if (anonymous) naming(rows, "row") else naming(keys$id[rows], "person", "people")
  keys
}

# The left side of a formula as a named list of expressions, from `a + b` or `cbind(a, b)`.
test_expressions <- function(side) {
  found <- list()
  # A loop, since thousands of tests nest too deeply for recursion.
  while (rlang::is_call(side, "+", n = 2)) {
    found <- c(list(side[[3]]), found)
    side <- side[[2]]
  }
  found <- c(if (rlang::is_call(side, "cbind")) unname(as.list(side)[-1]) else list(side), found)
  stats::setNames(found, vapply(found, column_label, ""))
}

read_tests <- function(formula, data, describe, codings = NULL) {
  tests <- test_expressions(formula[[2]])
  if (length(tests) > limits$tests) {
    abort(sprintf("The formula has %d tests; the limit is %d.", length(tests), limits$tests))
  }
  if (anyDuplicated(names(tests))) {
    abort(sprintf("The formula names %s twice.", listed(code(names(tests)[duplicated(names(tests))]))))
  }
  coded <- Map(
    function(expression, test) {
      if (is.null(codings)) {
        return(code_results(read_column(formula, data, "formula", expression), test, describe))
      }
      absent <- !any(all.vars(expression) %in% names(data))
      if (absent) {
        inform(sprintf("`newdata` has no results for `%s`.", test))
      }
      x <- if (absent) rep(NA, nrow(data)) else read_column(formula, data, "formula", expression)
      list(codes = recode_results(x, codings[[test]], test), coding = codings[[test]])
    },
    tests,
    names(tests)
  )
  if (is.null(codings)) {
    announce_codings(lapply(coded, `[[`, "coding"))
  }
  list(codes = lapply(coded, `[[`, "codes"), codings = lapply(coded, `[[`, "coding"))
}

# The rows that belong to someone, in order of person and time.
sorted_rows <- function(keys, has_result) {
  for (key in seq_along(c(1, keys$time[1]))) {
    lost <- which(is.na(keys[[key]]) & has_result)
    if (length(lost)) {
      abort(sprintf("Column `%s` is missing in rows that have results: %s.", keys$names[key], naming(lost, "row")))
    }
  }
  do.call(
    order,
    c(lapply(unname(keys[intersect(c("id", "time"), names(keys))]), unclass), na.last = NA, method = "radix")
  )
}

lay_steps <- function(rows, keys, arguments, fitted) {
  people <- number_rows(list(keys$id[rows]))
  visits <- list(
    id = keys$id[rows[people$first]],
    person = people$group,
    row = rows,
    time = keys$time[rows],
    keys = keys$names
  )
  if (is.factor(visits$id)) {
    visits$id <- droplevels(visits$id)
  }
  if (!is.null(keys$time)) {
    time <- unclass(visits$time)
    repeated <- which(time == time[seq_along(time) + 1L])
    repeated <- repeated[visits$person[repeated] == visits$person[repeated + 1L]]
    if (length(repeated)) {
      abort(
        sprintf(
          "Some people have more than one row for a time: %s.",
          listed(paste(as_label(keys$id[rows[repeated]]), "at", as_label(visits$time[repeated])))
        ),
        "Keep one row for each person and time."
      )
    }
    visits <- if (arguments$time == "discrete") {
      on_occasions(visits, keys$has_result[rows], arguments, fitted)
    } else {
      in_continuous_time(visits)
    }
  }
  visits$as_given <- length(visits$row) == length(keys$id) && !anyNA(visits$row) && !is.unsorted(visits$row)
  visits
}

# Gives everyone a step at every occasion.
on_occasions <- function(visits, has_result, arguments, fitted) {
  people <- length(visits$id)
  tested <- tabulate(visits$person[has_result], people) > 0 | !is.null(fitted)
  # People who will be left out must not add occasions.
  if (!all(tested)) {
    visits[c("person", "row", "time")] <- lapply(visits[c("person", "row", "time")], `[`, tested[visits$person])
  }
  occasions <- find_occasions(visits$time, visits$person, fitted$occasions %||% arguments$occasions, visits$keys[2])
  count <- length(occasions$values)
  if (as.numeric(people) * count > limits$steps) {
    abort(
      sprintf("%s at %s are too many steps.", counted(people, "person", "people"), counted(count, "occasion")),
      "Use `time = \"continuous\"`."
    )
  }
  row <- rep(NA_integer_, people * count)
  row[(visits$person - 1L) * count + occasions$index] <- visits$row
  occasion <- rep.int(seq_len(count), people)
  visits[c("person", "row", "occasion", "occasions", "time")] <-
    list(rep(seq_len(people), each = count), row, occasion, occasions$values, occasions$values[occasion])
  visits
}

in_continuous_time <- function(visits) {
  if (is.factor(visits$time) || is.logical(visits$time)) {
    abort(sprintf("In continuous time `%s` must hold numbers or dates.", visits$keys[2]))
  }
  times <- unique(visits$time)
  if (length(times) <= 2 * max(tabulate(visits$person))) {
    visits$occasions <- sort(times)
    visits$occasion <- match(unclass(visits$time), unclass(visits$occasions))
  }
  visits
}

describe_steps <- function(visits, keys) function(steps) keys$describe(visits$row[steps])

read_samples <- function(formula, data, visits, keys) {
  if (is.null(formula)) {
    return(NULL)
  }
  samples <- at_steps(read_numbers(read_column(formula, data, "samples"), column_label(formula)), visits)
  wrong <- which(visits$observed & !(is.finite(samples) & samples >= 1 & samples <= 1000 & samples == round(samples)))
  if (length(wrong)) {
    abort(sprintf("`samples` must be whole numbers from 1 to 1000 (%s).", keys$describe(visits$row[wrong])))
  }
  as.integer(replace(samples, !visits$observed, samples[visits$observed][1]))
}

read_weights <- function(formula, data, visits, keys) {
  if (is.null(formula)) {
    return(rep(1, length(visits$id)))
  }
  label <- column_label(formula)
  weights <- at_steps(read_numbers(read_column(formula, data, "weights"), label), visits)
  describe <- describe_steps(visits, keys)
  weight <- person_value(
    weights,
    visits$person,
    length(visits$id),
    sprintf("Weights in `%s` vary within a person", label),
    describe
  )
  wrong <- which(visits$observed & !(is.finite(weight) & weight >= 0)[visits$person])
  if (length(wrong)) {
    abort(sprintf("Weights in `%s` must be zero or more, and not missing (%s).", label, describe(wrong)))
  }
  replace(weight, is.na(weight), 1)
}

read_household <- function(formula, data, visits, keys) {
  if (is.null(formula)) {
    return(NULL)
  }
  label <- column_label(formula)
  labels <- at_steps(read_labels(read_column(formula, data, "cluster")), visits)
  describe <- describe_steps(visits, keys)
  household <- person_value(
    labels,
    visits$person,
    length(visits$id),
    sprintf("A person is in more than one `%s`", label),
    describe
  )
  lost <- which(visits$observed & is.na(household)[visits$person])
  if (length(lost)) {
    abort(sprintf("Column `%s` is missing for %s.", label, describe(lost)))
  }
  household
}

first_steps <- function(visits) cumsum(c(1L, tabulate(visits$person, length(visits$id))))[seq_along(visits$id)]

# For each step the one before it, or itself at a person's start.
previous_steps <- function(visits) {
  first <- first_steps(visits)
  replace(seq_along(visits$person) - 1L, first, first)
}

# The steps at which the likelihood reads a covariate.
steps_using <- function(name, visits, formulas) {
  uses <- function(part) name %in% all.vars(formulas[[part]])
  position <- seq_along(visits$person)
  last <- integer(length(visits$id))
  last[visits$person[visits$observed]] <- position[visits$observed]
  first <- position == previous_steps(visits)
  lagged <- name %in% names_inside(formulas$transition[[2]], "previous")
  (uses("initial") & first) |
    (uses("response") & visits$observed) |
    (uses("transition") & (lagged | !first) & position <= last[visits$person])
}

fill_covariates <- function(visits, formulas) {
  for (name in names(visits$covariates)) {
    filled <- fill_covariate(visits$covariates[[name]], visits$person, visits$occasion)
    visits$covariates[[name]] <- filled$values
    carried <- if (any(filled$carried)) {
      sum(filled$carried & !is.na(filled$values) & steps_using(name, visits, formulas))
    } else {
      0
    }
    if (carried > 0) {
      inform(sprintf(
        "`%s` is missing at %s, and is carried forward (or back to a person's start).",
        name,
        counted(carried, "visit")
      ))
    }
  }
  visits$covariates <- replace_columns(list2DF(nrow = length(visits$person)), visits$covariates)
  visits
}

usable_people <- function(visits, keep_untested) {
  first <- first_steps(visits)
  keep <- visits$weight > 0
  leave_out <- function(people, reason) {
    shown <- if (visits$keys[1] == "row") naming(visits$id[people], "row") else listed(visits$id[people])
    if (any(people)) {
      inform(sprintf("Left out %s %s: %s.", counted(sum(visits$weight[people]), "person", "people"), reason, shown))
    }
    keep & !people
  }
  if (!keep_untested) {
    keep <- leave_out(keep & tabulate(visits$person[visits$observed], length(keep)) == 0, "with no result")
  }
  for (name in names(visits$covariates)) {
    keep <- leave_out(keep & is.na(visits$covariates[[name]][first]), sprintf("whose `%s` was never recorded", name))
  }
  if (!any(keep)) {
    abort("Nobody is left to model: everyone lacks results, a covariate or a weight above zero.")
  }
  if (all(keep)) visits else take_people(visits, which(keep))
}

take_steps <- function(visits, steps) {
  for (name in intersect(c("person", "row", "time", "occasion", "observed", "samples"), names(visits))) {
    visits[[name]] <- visits[[name]][steps]
  }
  visits$results <- lapply(visits$results, `[`, steps)
  visits$covariates <- take_rows(visits$covariates, steps)
  visits$as_given <- FALSE
  visits
}

# The visits of some people, who may come more than once.
take_people <- function(visits, people) {
  counts <- tabulate(visits$person, length(visits$id))[people]
  visits <- take_steps(visits, sequence(counts, first_steps(visits)[people]))
  visits$person <- rep(seq_along(people), counts)
  for (name in intersect(c("id", "weight", "household"), names(visits))) {
    visits[[name]] <- visits[[name]][people]
  }
  visits
}
