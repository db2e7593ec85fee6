#' Can the data determine the model?
#'
#' Every fit by maximum likelihood is checked, and warns if something is not identified. This gives
#' the detail, and tells four things apart:
#'
#' - **structural**: no data of this design could determine the parameter, as with two tests in one
#'   population. Its scores are linearly dependent at an ordinary point, over data simulated there.
#' - **flat**: the design could determine it, but these data do not: the likelihood has a ridge at the maximum.
#' - **boundary**: the estimate is at the end of its range. That is no fault, and it gets a profile interval.
#' - **weak**: the parameter is determined, but its logit or logarithm has a standard error above 2,
#'   or it is on a boundary that the data barely prefer, as with two populations of nearly one prevalence.
#'
#' Structural and flat quantities get no standard error. The structural check is for latent models
#' of up to 1,000 parameters; others are checked at their maximum alone.
#'
#' @param fit A fit by maximum likelihood.
#' @return A list, with a print method: whether the model is `identified`, the numbers of `free`
#'   parameters and of combinations of them that the design can determine (`rank`), a data frame of
#'   `problems` with each `parameter`, its `estimate` and its `problem`, and `advice`.
#' @examples
#' fit <- suppressWarnings(latent_class(stool + serology ~ 1, strongyloides, weights = n))
#' check_identifiability(fit)
#' check_identifiability(update(fit, fixed = list(specificity = c(stool = 1, serology = 0.8))))
#' @export
check_identifiability <- function(fit) {
  fit <- as_fit(fit)
  if (is_bayesian(fit)) {
    abort(
      "This check is for fits by maximum likelihood.",
      "`prior_sensitivity()` shows how much a Bayesian fit rests on its priors."
    )
  }
  problems <- identifiability_problems(fit)
  free <- length(free_parameters(fit))
  found <- list(
    identified = !any(problems$problem %in% c("structural", "flat")),
    free = free,
    rank = free - NCOL(fit$result$unidentified$flat) * !is.null(fit$result$unidentified),
    problems = problems,
    advice = vapply(sort(unique(problems$problem)), function(problem) identifiability_advice(fit, problem), "")
  )
  structure(found, class = "epilatent_identifiability")
}

identifiability_verdict <- function(x) {
  verdict <- if (x$identified) {
    "The model is identified:"
  } else if (x$rank < x$free) {
    "The model is NOT identified:"
  } else {
    "The model is NOT identified by these data, although"
  }
  sprintf("%s its design can determine %d of %s.", verdict, x$rank, how_many(x$free, "free parameter"))
}

#' @export
print.epilatent_identifiability <- function(x, digits = 3, ...) {
  cat(identifiability_verdict(x), "\n", sep = "")
  if (nrow(x$problems)) {
    print_section("Parameters", table_lines(x$problems, digits))
  }
  for (problem in names(x$advice)) {
    print_section(capitalise(problem), strwrap(x$advice[[problem]], getOption("width") - 2))
  }
  invisible(x)
}

identifiability_problems <- function(fit, tables = parameter_tables(fit)) {
  # Accuracy at a cut-off follows from the distributions.
  tables <- Filter(function(table) !any(table$logits), tables)
  found <- Map(
    function(table, name) {
      found <- classified_delta(fit, table, fit$result$covariance)
      weak <- found$note == "" & found$link_error > 2 * ifelse(table$scale == "identity", table$unit, 1)
      if (rests_on_boundary(fit)) {
        weak <- weak | found$note == "boundary"
      }
      problem <- ifelse(
        on_structural_ridge(fit, table),
        "structural",
        ifelse(
          found$note == "not identified",
          "flat",
          ifelse(weak, "weak", ifelse(found$note == "boundary" | found$pinched, "boundary", NA))
        )
      )
      vanishing <- found$note != "" & table$scale != "identity" & abs(found$estimate) < 1e-9 * table$unit
      found$estimate[which(vanishing)] <- 0
      data.frame(
        parameter = value_names(table, name),
        estimate = (found$estimate^if (isTRUE(table$reciprocal)) -1 else 1)[table$keep],
        problem = problem[table$keep]
      )
    },
    tables,
    names(tables)
  )
  problems <- do.call(rbind, unname(found))
  take_rows(problems, which(!is.na(problems$problem)))
}

identifiability_advice <- function(fit, problem) {
  remedies <- c(
    identifying_changes(fit),
    sprintf(
      "fix at least %s (`fixed`, `equal`)",
      how_many(NCOL(fit$result$unidentified$flat), if (isTRUE(fit$layout$pinned)) "more parameter" else "parameter")
    ),
    "or give informative priors (`method = \"bayes\"`)"
  )
  switch(
    problem,
    structural = paste0("No amount of such data would help. You could ", paste(remedies, collapse = "; "), "."),
    flat = paste(
      "These data leave it open, as when a state or a group is empty or lacks results.",
      "Simplify the model, fix the parameter, or use priors."
    ),
    boundary = "An estimate at the end of its range is no fault of the model. Read its profile-likelihood interval.",
    weak = paste(
      "The data say little about it. More data,",
      "a simpler model or priors would help; compare `interval = \"profile\"`."
    )
  )
}

warn_about_identifiability <- function(fit) {
  if (!length(fit$result$flat) && is.null(fit$result$unidentified)) {
    return(invisible())
  }
  problems <- identifiability_problems(fit, essential_tables(fit))
  kind <- if (is.null(fit$result$unidentified)) "flat" else "structural"
  names <- problems$parameter[problems$problem == kind]
  if (kind == "structural" && !length(names)) {
    names <- fit$layout$names[loose_coefficients(fit, fit$result$unidentified$flat)]
  }
  if (length(names)) {
    warn(
      sprintf(
        if (kind == "flat") {
          "These data do not identify %s."
        } else {
          "The model is not identified: no data of this design could determine %s."
        },
        listed(names, 6)
      ),
      paste(identifiability_advice(fit, kind), "`check_identifiability()` has the detail.")
    )
  } else if (rests_on_boundary(fit)) {
    warn(
      "The model is only weakly identified: an estimate is on the boundary, but the data barely prefer that.",
      "Standard errors are too small, so intervals are by profile likelihood. `check_identifiability()` has the detail."
    )
  }
}
