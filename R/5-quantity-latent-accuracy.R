#' Sensitivity, specificity and predictive values
#'
#' At each occasion, the states' response probabilities are combined by their prevalence, averaged
#' over the people in the data. The measures are then averaged over the occasions. In a latent class
#' model, or where visits are irregular, the prevalence is that over all people or visits.
#'
#' @inheritParams estimates
#' @param condition Names or numbers of the states that have the condition. With two states it is the
#'   second. With more the choice is yours: if you give none, every split into lower and higher
#'   states is shown, with a `condition` column.
#' @param by Character or one-sided formula. `"time"` for each occasion, `"class"` for each
#'   household class, and columns of the data within which to average. By the column of `cluster`, predictive
#'   values are at each household's own [prevalence()].
#' @param prevalence Number or `NULL`. A prevalence at which to give the predictive values and accuracy instead.
#' @param samples Integer. The accuracy of testing this many independent samples, and calling the
#'   test positive if any is.
#' @param positive List, named by test, of the categories that count as positive in tests that have
#'   more than two. By default all but the lowest do.
#' @param effects String. Whether to `"average"` over random effects, or set them to `"zero"`. At
#'   zero the values describe a typical person and not the population, and are more extreme.
#' @param newdata Data frame or `NULL`. For each row, the accuracy if everyone in the data had those values of the
#'   model's covariates, and kept their own for the rest. A covariate that changes within people is set for the results
#'   alone, and leaves the prevalence as it is.
#' @seealso [compare_tests()] for differences between tests, and tests combined.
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
  newdata = NULL
) {
  check_no_dots(...)
  fit <- as_fit(fit, "latent")
  tables <- accuracy_tables(fit, condition, by, prevalence, samples, positive, effects, newdata)
  found <- estimate_tables(fit, tables, uncertainty(fit, level, vcov, interval, point))
  if (is.null(condition) && is.null(newdata) && has_plain_accuracy(fit)) {
    announce_reversed(found)
  }
  found
}

announce_reversed <- function(found) {
  highest <- function(measure) found$conf.high[found$measure == measure]
  reversed <- found$test[found$measure == "sensitivity"][which(highest("sensitivity") + highest("specificity") < 1)]
  if (length(reversed)) {
    inform(
      sprintf("Results of %s are more often positive without the condition than with it.", listed(code(reversed))),
      "Check their coding, and any values in `fixed`."
    )
  }
}

accuracy_measures <- c("sensitivity", "specificity", "ppv", "npv", "accuracy")

# `combinations`, each with its `tests` and whether they are `in_series`, stand in for the tests, and have these `keys`.
accuracy_tables <- function(
  fit,
  condition = NULL,
  by = NULL,
  prevalence = NULL,
  samples = 1,
  positive = NULL,
  effects = NULL,
  newdata = NULL,
  combinations = NULL,
  keys = list(test = names(fit$visits$codings))
) {
  conditions <- read_conditions(condition, fit$layout$states)
  by <- read_by(by, fit)
  asked <- list(
    positive = positive_categories(fit, positive),
    at_zero = at_zero(effects),
    prevalence = check_number(prevalence, "prevalence", 0, 1, null = TRUE),
    combinations = combinations
  )
  for_fit <- function(fit, held) {
    groups <- accuracy_groups(fit, by)
    model <- for_samples(replace(fit, "model", groups["model"]), samples)
    groups$request$panel$settings$samples[] <- as.integer(samples)
    sets <- sorted_groups(groups$keys[by$time | names(groups$keys) != ".time"])
    request <- c(groups$request, list(set = sets$group), asked)
    do.call(
      c,
      lapply(conditions, function(states) {
        label <- if (length(conditions) > 1) list(condition = paste(fit$layout$states[states], collapse = " + "))
        by_class(fit, by, function(class, key) {
          quantity <- c(latent_quantity(fit, "accuracy", class = class, condition = states, model = model), request)
          new_table(
            quantity,
            cross(held, label, key, shown_keys(sets$keys), keys, list(measure = accuracy_measures)),
            "logit"
          )
        })
      })
    )
  }
  if (is.null(newdata)) {
    return(for_fit(fit, NULL))
  }
  rows <- held_rows(fit, newdata)
  at_row <- function(row) for_fit(with_held(fit, take_rows(rows$values, row)), take_rows(rows$keys, row))
  # What is said of the first row holds for all.
  do.call(c, c(list(at_row(1)), suppressMessages(lapply(seq_len(nrow(rows$keys))[-1], at_row))))
}

# The `keys` of new data, and its `values` of a fit's covariates.
held_rows <- function(fit, newdata) {
  newdata <- as_data(newdata, "newdata")
  own <- fit$visits$covariates
  given <- intersect(names(newdata), names(own))
  if (!length(given)) {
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

positive_categories <- function(fit, positive) {
  codings <- fit$visits$codings
  if (!is.null(positive) && !is.list(positive)) {
    positive <- if (is.null(names(positive))) list(positive) else as.list(positive)
  }
  many <- names(codings)[category_counts(fit) > 2]
  positive <- if (length(positive)) {
    by_test(positive, "positive", if (is.null(names(positive))) many else names(codings))
  }
  assumed <- setdiff(many, names(positive))
  if (length(assumed)) {
    inform(
      sprintf("All but the lowest category of %s count as positive.", listed(code(assumed))),
      "`positive` chooses others."
    )
  }
  unname(Map(
    function(coding, test) {
      chosen <- as.character(positive[[test]] %||% coding$categories[-1])
      if (!all(chosen %in% coding$categories) || length(unique(chosen)) %in% c(0, length(coding$categories))) {
        abort(sprintf(
          "`positive` must choose some, but not all, of the categories of `%s`: %s.",
          test,
          toString(coding$categories)
        ))
      }
      coding$categories %in% chosen
    },
    codings,
    names(codings)
  ))
}

# The fit's model, able to pool this many samples.
for_samples <- function(fit, samples) {
  pooled <- check_count(samples, "samples", most = 1000) > 1
  if (pooled && any(category_counts(fit) > 2)) {
    abort("`samples` needs binary tests.")
  }
  replace(fit$model, "pooled", pooled)
}
