#' Sensitivity, specificity and predictive values
#'
#' At each occasion, the states' response probabilities are combined by their prevalence, averaged
#' over the people in the data. The measures are then averaged over the occasions. In a latent class
#' model, or where visits are irregular, the prevalence is that over all people or visits.
#'
#' @section Tests that need a cut-off:
#' A result of one of the [test_kinds] is positive if it is above the cut-off or, with `positive = "low"`, below it.
#' By default that is 0 for a count, and otherwise the one with the highest sum of sensitivity and specificity (Youden's
#' index), in each group of `by`. Two more measures give the `cutoff` and the area under the ROC curve (`auc`), in which
#' ties count for half. Both are those of the fitted distributions of one sample, whatever the limits of detection.
#'
#' At the best cut-off, the intervals of the other measures allow for its uncertainty. To judge a cut-off that you will
#' use, give it. A graded test is read at the grade that is best at the estimates; its cut-off is the highest negative
#' grade, as a number or else by its place from 1, and has the interval of the best grade over 400 draws.
#'
#' Counts are averaged over the amounts examined in the data, unless `newdata` gives the columns of `per` or `of`.
#'
#' @inheritParams estimates
#' @param condition Names or numbers of the states that have the condition. With two states it is the
#'   second. With more the choice is yours: if you give none, every split into lower and higher
#'   states is shown, with a `condition` column.
#' @param by Character or one-sided formula. `"time"` for each occasion, `"class"` for each
#'   household class, and columns of the data within which to average. By the column of `cluster`, predictive
#'   values are at each household's own [prevalence()].
#' @param prevalence Number or `NULL`. A prevalence at which to give the predictive values and accuracy instead.
#' @param samples Integers. The accuracy of testing this many samples, and calling the test positive if any is.
#'   They are independent but for the person's state and random effects. Several numbers add a `samples` column.
#' @param positive List, named by test, of the categories that count as positive in tests that have
#'   more than two. By default all but the lowest do.
#' @param effects String. Whether to `"average"` over random effects, or set them to `"zero"`. At
#'   zero the values describe a typical person and not the population, and are more extreme.
#' @param newdata Data frame or `NULL`. For each row, the accuracy if everyone in the data had those values of the
#'   model's covariates, and kept their own for the rest. A covariate that changes within people is set for the results
#'   alone, and leaves the prevalence as it is.
#' @param cutoff Numbers named by test, or one number where one test needs a cut-off. A list may hold a grade's label.
#' @param intensity Numbers or `NULL`. For counts with a random effect: their sensitivity alone, in a person whose
#'   mean count for each unit examined is this.
#' @seealso [compare_tests()] for differences between tests, and tests combined; [roc_table()] for many cut-offs.
#' @return A data frame keyed by `test` and `measure`: `sensitivity`, `specificity`, `ppv`, `npv`
#'   and `accuracy`, the share of results that are right. A test that is never positive has no `ppv`. See [estimates].
#' @examples
#' fit <- latent_markov(pcr + tf + ti ~ 1, trachoma_sim,
#'   index = c("id", "visit"), latent = ~ 1 | period, states = c("clear", "diseased", "infected")
#' )
#' diagnostic_accuracy(fit, condition = "infected")
#' subset(diagnostic_accuracy(fit, condition = "infected", by = "time"),
#'   test == "tf" & measure == "ppv"
#' )
#' @export
diagnostic_accuracy <- function(
  fit,
  condition = NULL,
  by = NULL,
  prevalence = NULL,
  samples = 1,
  ...,
  positive = NULL,
  effects = c("average", "zero"),
  level = 0.95,
  vcov = NULL,
  interval = NULL,
  point = NULL,
  newdata = NULL,
  cutoff = NULL,
  intensity = NULL
) {
  check_no_dots(...)
  fit <- as_fit(fit, "latent")
  reading <- if (is.null(intensity)) {
    test_readings(fit, positive, cutoff)
  } else {
    intensity_readings(fit, intensity, cutoff)
  }
  tables <- accuracy_tables(fit, condition, by, prevalence, samples, effects, newdata, reading)
  found <- estimate_tables(fit, tables, uncertainty(fit, level, vcov, interval, point))
  if (is.null(condition) && is.null(newdata) && fit$model$states == 2 && length(samples) == 1) {
    announce_reversed(found, has_plain_accuracy(fit))
  }
  announce_grades(found, fit$visits$codings)
  found
}

# A cut-off among grades that are words is a place, which could be taken for a grade.
announce_grades <- function(found, codings) {
  for (test in names(Filter(function(coding) inherits(coding, "epilatent_graded"), codings))) {
    coding <- codings[[test]]
    cutoff <- unique(found$estimate[found$test == test & found$measure == "cutoff"])
    if (length(cutoff) == 1 && !identical(as_label(coding$numbers), coding$categories)) {
      grades <- quoted(coding$categories[match(cutoff, coding$numbers) + 0:1])
      inform(sprintf(
        "The cut-off of `%s`, %s, is the grade %s: %s and above are positive.",
        test,
        cutoff,
        grades[1],
        grades[2]
      ))
    }
  }
}

announce_reversed <- function(found, is_plain) {
  highest <- function(measure) found$conf.high[found$measure == measure]
  reversed <- if (is_plain) {
    found$test[found$measure == "sensitivity"][which(highest("sensitivity") + highest("specificity") < 1)]
  } else {
    found$test[found$measure == "auc"][which(highest("auc") < 0.5)]
  }
  if (length(reversed)) {
    inform(
      sprintf("Results of %s are more often positive without the condition than with it.", listed(code(reversed))),
      if (is_plain) {
        "Check their coding, and any values in `fixed`."
      } else {
        "Check their direction: see `positive` in `measured()`."
      }
    )
  }
}

# `reading` says how the tests are read, as `test_readings()` does.
accuracy_tables <- function(
  fit,
  condition = NULL,
  by = NULL,
  prevalence = NULL,
  samples = 1,
  effects = NULL,
  newdata = NULL,
  reading = test_readings(fit)
) {
  conditions <- read_conditions(condition, fit$layout$states)
  by <- read_by(by, fit)
  samples <- unique(check_count(samples, "samples", most = 1000, several = TRUE))
  asked <- list(at_zero = at_zero(effects), prevalence = check_number(prevalence, "prevalence", 0, 1, null = TRUE))
  force(reading)
  for_fit <- function(fit, held) {
    groups <- accuracy_groups(fit, by)
    sets <- sorted_groups(groups$keys[by$time | names(groups$keys) != ".time"])
    one <- function(states, count) {
      label <- if (length(conditions) > 1) list(condition = paste(fit$layout$states[states], collapse = " + "))
      by_class(fit, by, function(class, key) {
        request <- c(groups$request, asked, list(set = sets$group, condition = states, class = class))
        keys <- cross(
          held,
          label,
          if (length(samples) > 1) list(samples = count),
          key,
          shown_keys(sets$keys),
          list(.one = 1)
        )
        accuracy_table(fit, groups$model, request, reading, count, keys[names(keys) != ".one"])
      })
    }
    do.call(c, Map(one, rep(conditions, each = length(samples)), samples))
  }
  if (is.null(newdata)) {
    return(for_fit(fit, NULL))
  }
  rows <- held_rows(fit, newdata)
  at_row <- function(row) {
    for_fit(
      with_amounts(with_held(fit, take_rows(rows$values, row)), take_rows(rows$keys, row)),
      take_rows(rows$keys, row)
    )
  }
  # What is said of the first row holds for all.
  do.call(c, c(list(at_row(1)), suppressMessages(lapply(seq_len(nrow(rows$keys))[-1], at_row))))
}

# The table of a `reading` of this many `samples`, in the sets of a `request`, which have these `keys`.
accuracy_table <- function(fit, model, request, reading, samples, keys) {
  # The samples are pooled at each value of the random effects, and not as the fit's own were.
  model$pooled <- FALSE
  quantity <- c(
    latent_quantity(fit, "accuracy", model = model, samples = samples, anchor = fit$result$theta),
    reading[c("items", "combinations")],
    request
  )
  rows <- lapply(reading$rows, rep, nrow(keys))
  keys <- cross(keys, reading$keys, list(measure = accuracy_measures))
  keep <- rows$keep & (samples == 1 | keys$measure != "auc")
  c(new_table(quantity, keys, rows$scale, keep, rows$unit), rows[c("logits", "steps")])
}

# The fit with its counts made on the amounts that one `row` of new data gives.
with_amounts <- function(fit, row) {
  for (test in which(vapply(fit$visits$codings, inherits, NA, "epilatent_counted"))) {
    amount <- fit$visits$codings[[test]]$others
    expression <- if (length(amount)) (if (is.character(amount[[1]])) as.name(amount[[1]]) else amount[[1]])
    if (any(all.vars(expression) %in% names(row))) {
      size <- evaluate_in(fit$arguments$formula, row, "newdata", expression)
      size <- if (names(amount) == "of") check_count(size, "of") else check_number(size, "per", 0)
      fit$model$parts$response$blocks[[test]]$observed[c("sizes", "shares")] <- list(size, 1)
    }
  }
  fit
}

# The `keys` of new data, and its `values` of a fit's covariates.
held_rows <- function(fit, newdata) {
  newdata <- as_data(newdata, "newdata")
  own <- fit$visits$covariates
  given <- intersect(names(newdata), names(own))
  counts <- Filter(function(coding) inherits(coding, "epilatent_counted"), fit$visits$codings)
  if (!length(given) && !any(names(newdata) %in% companion_names(counts))) {
    abort(
      "`newdata` has none of the model's covariates.",
      if (length(own)) sprintf("They are %s.", listed(code(names(own))))
    )
  }
  newdata[given] <- Map(new_covariate, newdata[given], given, own[given])
  keys <- with_stand_ins(newdata, given, own)
  list(keys = keys, values = replace_columns(keys, Map(in_fitted_units, keys[given], own[given], given)))
}

# The fit with everyone at one row of `values`.
with_held <- function(fit, values) {
  visits <- fitted_visits(fit)
  for (name in names(values)) {
    if (!is.null(shared_value(visits$covariates[[name]], visits$person, length(visits$id)))) {
      visits$covariates[[name]] <- values[[name]][rep(1L, length(visits$person))]
    } else if (!name %in% unlist(lapply(fit$layout$recipes[c("response", "covariance")], `[[`, "variables"))) {
      abort(
        sprintf("`%s` changes within people and does not act on the results, so `newdata` cannot set it.", name),
        "Use `by`."
      )
    }
  }
  for (recipe in fit$layout$recipes) {
    relative <- Filter(function(term) any(names(values) %in% all.vars(term)), recipe$expressions[recipe$relative])
    if (length(relative)) refuse_relative(names(relative))
  }
  visits$held <- values
  # Who was treated is still read from the results as they were.
  fit$unheld <- fit$model
  fit$layout$unused_responses <- NULL
  with_fitted_visits(fit, visits)
}

accuracy_groups <- function(fit, by) {
  visits <- fit$visits
  panel <- fit$model$panel
  counted <- !panel$settings$response_row[step_settings(panel)] %in% fit$layout$unused_responses
  by_time <- by$time || !is.null(visits$occasions)
  if (
    is.null(visits$time) &&
      !length(c(by$columns, fit$layout$recipes$response$variables, fit$layout$recipes$covariance$variables))
  ) {
    counted <- !duplicated(visits$person)
  } else if (!by_time) {
    counted <- visits$observed
  }
  times <- report_times(fit)
  population <- population_of(fit, by$columns, times = times, parts = if (by_time) c("transition", "response"))
  if (by$time) {
    announce_held(population)
  }
  groups <- grouped_population(
    fit,
    population,
    by_time,
    counted[population$source %||% TRUE],
    times,
    with_settings = TRUE
  )
  c(groups, list(model = population$model))
}

# A list of the sets of states to report on, each as flags.
read_conditions <- function(condition, states) {
  k <- length(states)
  if (k == 1) {
    abort("Accuracy needs at least two states.")
  }
  if (!is.null(condition)) {
    flags <- seq_len(k) %in% state_numbers(condition, "condition", states)
    if (all(flags)) {
      abort("`condition` must leave at least one state without the condition.")
    }
    return(list(flags))
  }
  if (k > 2) {
    inform(
      sprintf(
        paste(
          "With %d states, `condition` must say which have the condition.",
          "Every split into lower and higher states is shown."
        ),
        k
      ),
      sprintf("For example: `condition = %s`.", quoted(states[k]))
    )
  }
  lapply(2:k, function(lowest) seq_len(k) >= lowest)
}
