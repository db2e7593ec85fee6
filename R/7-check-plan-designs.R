# The designs that `plan_study()` compares, each as a model at its assumed parameters.

# A pilot's model at its estimate, as maximum likelihood would see it.
pilot_model <- function(fit, coefficients) {
  fit$result$theta <- apply(typical_parameters(fit, 2000), 1, stats::median)
  fit$result$draws <- fit$bootstrap <- NULL
  fit$arguments$method <- "ml"
  if (!length(coefficients)) {
    return(fit)
  }
  if (has_own_covariance(fit)) {
    abort("`coefficients` cannot be changed for a survey or a joint model, whose plan scales the pilot's covariance.")
  }
  values <- all_coefficients(fit)
  changed <- coefficient_numbers(rlang::names2(coefficients), "coefficients", fit)
  values[changed] <- check_number(unlist(coefficients), "coefficients", several = TRUE)
  at_coefficients(fit, values)
}

all_coefficients <- function(fit) as_coefficients(fit, cbind(fit$result$theta))[, 1] + coefficient_origin(fit)

# A pilot that cannot be simulated is planned from its own covariance.
has_own_covariance <- function(fit) is_survey(fit) || !is_generative(fit)

# The model of some assumed `values`, with simulated data.
assumed_pilot <- function(values, visits, coefficients) {
  given <- lapply(formals(simulate_latent)[-1][names(formals(simulate_latent))[-1] != "..."], eval)
  check_names(values, "model", setdiff(c("design", names(given)), "seed"), "assumed values")
  given[names(values)] <- values
  given$design <- values[["design"]] %||% 2500
  if (!is.null(given$transition) && !is.data.frame(given$design) && length(visits)) {
    given$visits <- given$visits %||% max(visits)
  }
  given[c("id", "samples")] <- lapply(given[c("id", "samples")], rlang::new_quosure)
  given["coefficients"] <- list(c(unlist(given$coefficients), unlist(coefficients)))
  fit <- assumed_model(given)
  arguments <- fit$arguments
  arguments$data <- data_simulator(fit)(fit$result$theta, engine_seed())
  arguments$cluster$only_drawn <- arguments$policy <- NULL
  with_arguments(fit, arguments)
}

# The same parameters in a latent model with other `arguments`.
with_arguments <- function(fit, arguments) {
  arguments$k <- fit$model$states
  fitter <- if (is.null(arguments$index)) "latent_class" else "latent_markov"
  other <- suppressMessages(specify_latent(fitter, fit$call, arguments))[[1]]
  if (!identical(other$layout$names, fit$layout$names)) {
    abort(sprintf(
      "The planned design has other coefficients than the model: %s.",
      listed(code(union(setdiff(other$layout$names, fit$layout$names), setdiff(fit$layout$names, other$layout$names))))
    ))
  }
  at_coefficients(other, all_coefficients(fit))
}

# The `row` of the data for each of `count` rows of each person, or NA where one is missed. Shared occasions are
# stretched over the new visits, with their gaps. Otherwise a person goes through their own rows as often as it takes.
planned_rows <- function(fit, count, what) {
  visits <- fit$visits
  known <- !is.na(visits$row)
  row <- visits$row[known]
  first <- match(visits$person[known], visits$person[known])
  varying <- Filter(
    function(name) !identical(fit$arguments$data[[name]][row], fit$arguments$data[[name]][row[first]]),
    covariate_names(fit)
  )
  if (length(varying)) {
    abort(
      sprintf("`%s` cannot be varied, since %s changes within a person.", what, listed(code(varying))),
      "Give assumed values with each planned `design` as a data frame."
    )
  }
  starts <- unique(first)
  if (is.null(visits$occasion)) {
    return(row[rep(starts, each = count) + (seq_len(count) - 1) %% rep(tabulate(first)[starts], each = count)])
  }
  by_occasion <- matrix(NA_integer_, max(visits$occasion), length(starts))
  by_occasion[cbind(visits$occasion[known], match(first, starts))] <- row
  c(by_occasion[round(seq(1, nrow(by_occasion), length.out = count)), ])
}

with_visit_count <- function(fit, count, gap) {
  visits <- fit$visits
  if (is.null(fit$layout$time) || has_care(visits) || !is.null(fit$arguments$exact_entry) || has_own_covariance(fit)) {
    abort(
      "`visits` is for latent Markov models without unscheduled visits, treatment, exact entry or a survey design.",
      "For others, plan the number of people for one schedule at a time."
    )
  }
  is_discrete <- fit$layout$time == "discrete"
  if (is_discrete && !is.null(gap)) {
    abort("`gap` needs a model with `time = \"continuous\"`: in discrete time, the transitions are those of one gap.")
  }
  gap <- if (!is_discrete) gap %||% stats::median(diff(as.numeric(visits$time))[diff(visits$person) == 0])
  rows <- planned_rows(fit, count, "visits")
  arguments <- fit$arguments
  arguments$data <- take_rows(arguments$data, rows[!is.na(rows)])
  arguments$data[[arguments$index[2]]] <- rep_len((gap %||% 1) * seq_len(count), length(rows))[!is.na(rows)]
  arguments$occasions <- NULL
  structure(with_arguments(fit, arguments), gap = gap)
}

with_sample_count <- function(fit, count) {
  arguments <- fit$arguments
  if (!identical(fit$fitter, "latent_class") || !is.null(arguments$samples) || has_own_covariance(fit)) {
    abort("`samples` is for latent class models with a row for each person or sample, and without a survey design.")
  }
  arguments$data <- take_rows(arguments$data, planned_rows(fit, count, "samples"))
  arguments$data$.person <- (seq_len(nrow(arguments$data)) - 1) %/% count
  arguments$id <- one_column(".person", "id")
  with_arguments(fit, arguments)
}
