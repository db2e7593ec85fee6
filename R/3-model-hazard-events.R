# The data of `infection_hazard()`: current status, or censored event ages.

read_response <- function(formula, data) {
  side <- formula[[2]]
  given <- if (is.call(side)) data[[deparse1(side)]]
  if (rlang::is_call(side, "Surv")) {
    side[[1]] <- quote(Surv)
  }
  environment(formula) <- list2env(list(Surv = checked_surv), parent = environment(formula))
  response <- given %||% evaluate_in(formula, data, "formula", side)
  if (NROW(response) != nrow(data) || !is.atomic(response)) {
    abort("The response must have one value for each row of the data.")
  }
  response
}

# Each row's `entry`, and either its `lower` and `upper` event ages or its `age` and counts.
read_outcomes <- function(arguments) {
  data <- arguments$data
  response <- read_response(arguments$formula, data)
  entry <- read_age_column(arguments$entry, data, "entry")
  if (inherits(response, "Surv")) {
    if (!is.null(arguments$age)) {
      abort("`age` is for current status; a `Surv()` response holds its own ages.", "Delayed entry goes in `entry`.")
    }
    return(list(values = event_bounds(response, entry), surv_type = attr(response, "type")))
  }
  if (is.null(arguments$age)) {
    abort(
      "Current status needs `age`, the column of ages at testing.",
      "For the ages of events, use a `Surv()` response."
    )
  }
  age <- read_age_column(arguments$age, data, "age")
  if (is.matrix(response)) {
    if (ncol(response) != 2 || !is.numeric(response)) {
      abort("A response of counts must be `cbind(positive, negative)`, both numeric.")
    }
    refuse_rows(
      rowSums(response < 0 | response %% 1 != 0 | is.infinite(response)) > 0,
      "Counts must be whole numbers, zero or more"
    )
    outcomes <- list(values = list(positive = response[, 1], negative = response[, 2]))
  } else {
    refuse_shares(response, column_label(arguments$formula[[2]]))
    binary <- read_binary(response, column_label(arguments$formula[[2]]))
    outcomes <- list(
      values = list(positive = as.numeric(binary$values), negative = as.numeric(!binary$values)),
      coding = binary$coding
    )
  }
  outcomes$values[c("age", "entry")] <- list(age, entry %||% numeric(nrow(data)))
  refuse_rows(
    age == 0 & outcomes$values$positive > 0,
    "A result is positive at age 0, before any time at risk",
    "Leave those rows out, or give their ages more finely."
  )
  refuse_rows(age < outcomes$values$entry & outcomes$values$positive > 0, "A result is positive before the entry")
  from_entry(age, outcomes$values$entry)
  refuse_rows(age == outcomes$values$entry & outcomes$values$positive > 0, "A result is positive after no time at risk")
  outcomes
}

refuse_shares <- function(x, label) {
  if (is.double(x) && all(x >= 0 & x <= 1, na.rm = TRUE) && any(x > 0 & x < 1, na.rm = TRUE)) {
    abort(
      sprintf("`%s` holds proportions or measurements, not test results.", label),
      "Give counts, as in `cbind(positive, total - positive)`, or apply a cut-off."
    )
  }
}

#' @export
read_observations.epilatent_infection_hazard <- function(fit) {
  arguments <- fit$arguments
  data <- arguments$data
  outcomes <- read_outcomes(arguments)
  values <- outcomes$values
  covariates <- read_covariates(hazard_formulas(arguments), data)
  groups <- lapply(read_random(arguments$random, data)$columns, function(column) {
    read_labels(read_column(column, data, "random"))
  })
  weight <- if (is.null(arguments$weights)) {
    rep(1, nrow(data))
  } else {
    read_numbers(read_column(arguments$weights, data, "weights"), column_label(arguments$weights))
  }
  complete <- complete_rows(
    c(list("the response or an age" = Reduce(`+`, lapply(values, is.na)) > 0), lapply(c(covariates, groups), is.na)),
    data
  )
  refuse_rows(complete & !(is.finite(weight) & weight >= 0), "Weights must be zero or more, and not missing")
  trials <- (values$positive %||% 1) + (values$negative %||% 0)
  rows <- which(complete & weight > 0 & trials > 0)
  values <- lapply(values, `[`, rows)
  records <- if (is.null(values$age)) {
    event_records(rows, values$entry, values$lower, values$upper)
  } else {
    status_records(rows, pmin(values$entry, values$age), values$age, values$positive, values$negative)
  }
  announce_extremes(records)
  announce_fractional(weight[rows], arguments$weights)
  if (length(groups)) {
    records[c("weight", "constant")] <- records[c("weight", "constant")] * weight[records$row]
  }
  list(
    records = records,
    covariates = covariates,
    rows = rows,
    outcomes = values,
    coding = outcomes$coding,
    surv_type = outcomes$surv_type,
    current_status = if (!is.null(values$age)) "infection",
    row_weight = weight,
    unit_weight = if (!length(groups)) weight,
    nobs = if (!length(groups)) sum((weight * trials)[rows]),
    accounts = c(used = length(rows), "left out" = nrow(data) - length(rows))
  )
}

announce_extremes <- function(records) {
  if (!any(records$to > records$from | records$kind == record_kinds[["at"]])) {
    abort("Nobody has any time at risk, so there is no hazard to estimate.")
  }
  if (all(records$kind == record_kinds[["survived"]])) {
    inform("There are no infections in the data, so they give only an upper limit for the hazard.")
  }
  if (all_infected(records)) {
    inform("Everyone in the data is infected, so they give only a lower limit for the hazard.")
  }
  open <- open_end(records)
  if (!is.null(open)) {
    inform(
      sprintf("An age of %s is far beyond all others, and is taken at its word.", as_label(open)),
      "If it stands for an interval without an end, or for a missing age, write NA."
    )
  }
}

# The rows where nothing is `missing`, a named list of flags. Says how many others there are, wholly empty ones aside.
complete_rows <- function(missing, data) {
  complete <- !Reduce(`|`, missing)
  lost <- which(!complete)
  lost <- lost[
    !Reduce(
      `&`,
      lapply(take_rows(data, lost), function(x) if (is.atomic(x) && !is.matrix(x)) is.na(read_labels(x)) else TRUE)
    )
  ]
  if (length(lost)) {
    what <- names(Filter(function(flags) any(flags[lost]), missing))
    inform(sprintf(
      "Left out %s that lack %s: %s.",
      how_many(length(lost), "row"),
      toString(ifelse(grepl("^the ", what), what, code(what))),
      listed(lost)
    ))
  }
  if (!any(complete)) {
    abort("No row is complete.")
  }
  complete
}

#' @export
own_layout.epilatent_infection_hazard <- function(fit, observations, recipes, book) {
  list(open_end = open_end(observations$records), all_infected = all_infected(observations$records))
}
