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
# Those of a serosurvey may have the ends of a band, and the `code` of a measured result, which a `coding` reads.
read_outcomes <- function(arguments, coding = NULL) {
  data <- arguments$data
  is_measured <- needs_cutoff(list(as_test(arguments$formula[[2]], "", environment(arguments$formula))))
  response <- if (!is_measured) read_response(arguments$formula, data)
  entry <- read_age_column(arguments$entry, data, "entry")
  errs <- has_imperfect_test(arguments)
  if (inherits(response, "Surv")) {
    if (!is.null(arguments$age)) {
      abort("`age` is for current status; a `Surv()` response holds its own ages.", "Delayed entry goes in `entry`.")
    }
    if (errs || !is.null(arguments$reversion)) {
      abort("`reversion` and an imperfect test are for current status.", "For repeated tests, use `latent_markov()`.")
    }
    return(list(values = event_bounds(response, entry), surv_type = attr(response, "type")))
  }
  status_outcomes(arguments, response, entry, errs, coding)
}

# Without a `response`, the result is measured. The test `errs` if `fixed` or `priors` say so.
status_outcomes <- function(arguments, response, entry, errs, coding) {
  data <- arguments$data
  is_measured <- is.null(response)
  if (errs && is_measured) {
    abort("A `measured()` result has no sensitivity or specificity to fix, or to give a prior.")
  }
  ages <- read_status_ages(arguments$age, data)
  outcomes <- if (is_measured) read_measured(arguments$formula, data, coding) else read_status(response, arguments)
  outcomes$values <- c(outcomes$values, ages, list(entry = entry %||% numeric(nrow(data))))
  if (is_measured && is.null(coding)) {
    warn_about_direction(outcomes$values, outcomes$coding)
  }
  oldest <- ages$band_to %||% ages$age
  if (!is_measured && identical(chance_layout("specificity", arguments, parameter_book())$value, 1)) {
    refuse_early_positives(oldest, outcomes$values)
  }
  from_entry(oldest, outcomes$values$entry)
  c(outcomes, is_serology = any(errs, is_measured, !is.null(ages$band_to), !is.null(arguments$reversion)))
}

read_status_ages <- function(age, data) {
  if (is.null(age)) {
    abort(
      "Current status needs `age`, the column of ages at testing.",
      "For the ages of events, use a `Surv()` response."
    )
  }
  if (!is_band(age)) {
    return(list(age = read_age_column(age, data, "age")))
  }
  band <- read_band(age, data)
  list(age = (band$from + band$to) / 2, band_from = band$from, band_to = band$to)
}

read_status <- function(response, arguments) {
  if (is.matrix(response)) {
    if (ncol(response) != 2 || !is.numeric(response)) {
      abort("A response of counts must be `cbind(positive, negative)`, both numeric.")
    }
    refuse_rows(
      rowSums(response < 0 | response %% 1 != 0 | is.infinite(response)) > 0,
      "Counts must be whole numbers, zero or more"
    )
    return(list(values = list(positive = response[, 1], negative = response[, 2])))
  }
  refuse_shares(response, column_label(arguments$formula[[2]]))
  binary <- read_binary(response, column_label(arguments$formula[[2]]))
  list(
    values = list(positive = as.numeric(binary$values), negative = as.numeric(!binary$values)),
    coding = binary$coding
  )
}

refuse_early_positives <- function(age, values) {
  refuse_rows(
    age == 0 & values$positive > 0,
    "A result is positive at age 0, before any time at risk",
    "Leave those rows out, or give their ages more finely."
  )
  refuse_rows(age < values$entry & values$positive > 0, "A result is positive before the entry")
  refuse_rows(age == values$entry & values$positive > 0, "A result is positive after no time at risk")
}

refuse_shares <- function(x, label) {
  if (is.double(x) && all(x >= 0 & x <= 1, na.rm = TRUE) && any(x > 0 & x < 1, na.rm = TRUE)) {
    abort(
      sprintf("`%s` holds proportions or measurements, not test results.", label),
      "Give counts, as in `cbind(positive, total - positive)`. For measurements, use `measured()`."
    )
  }
}

#' @export
read_observations.epilatent_infection_hazard <- function(fit) {
  arguments <- fit$arguments
  data <- arguments$data
  outcomes <- read_outcomes(arguments, fit$observations$coding)
  values <- outcomes$values
  covariates <- hazard_covariates(arguments)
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
  } else if (!is.null(values$band_to)) {
    band_records(rows, values, band_kinks(arguments, take_rows(covariates, rows), values))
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
    numbers = outcomes$numbers,
    is_serology = isTRUE(outcomes$is_serology),
    row_age = if (is.null(values$age)) last_ages(outcomes$values),
    surv_type = outcomes$surv_type,
    current_status = if (!is.null(values$age)) "infection",
    row_weight = weight,
    unit_weight = if (!length(groups)) weight,
    nobs = if (!length(groups)) sum((weight * trials)[rows]),
    accounts = c(used = length(rows), "left out" = nrow(data) - length(rows))
  )
}

# The age at which each row of event ages ends.
last_ages <- function(ages) ifelse(is.finite(ages$upper), ages$upper, ages$lower)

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
      "Left out %s %s: %s.",
      how_many(length(lost), "row that lacks", "rows that lack"),
      paste(ifelse(grepl("^the ", what), what, code(what)), collapse = ", or "),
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
  list(
    open_end = if (!observations$is_serology) open_end(observations$records),
    all_infected = all_infected(observations$records),
    serology = if (observations$is_serology) serology_layout(fit$arguments, observations, recipes, book)
  )
}
