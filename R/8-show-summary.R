#' Print and summarise a fit
#'
#' `print()` says what was fitted and how well, and gives the main estimates. `summary()` adds the
#' coding of results, the best log-likelihoods of the random starts, the sizes of the states, and
#' every probability with its interval. Estimates on the boundary are marked.
#'
#' @param x,object A fit, or for `print()` its summary.
#' @param digits Integer. Decimal places to show.
#' @inheritParams estimates
#' @return `summary()`: a list with the `description`, the row of `glance`, `notes`, and `tables`, a
#'   named list of data frames.
#' @examples
#' summary(latent_class(mantoux + tine ~ 1, mantoux, latent = ~population, weights = n))
#' @export
summary.epilatent_fit <- function(object, level = 0.95, vcov = NULL, interval = NULL, point = NULL, ...) {
  check_no_dots(...)
  fit <- as_fit(object)
  how <- uncertainty(fit, level, vcov, interval, point)
  parts <- summary_parts(fit, how)
  parts$notes <- c(parts$notes, estimation_notes(fit))
  if (is_bayesian(fit)) {
    parts$tables$Priors <- prior_table(fit$priors$terms)
    parts$glance$logLik <- NA
    parts$footer <- sprintf(
      "Posterior %ss and standard deviations, with %s %s%% intervals.",
      how$point,
      how$interval,
      format(100 * level)
    )
  } else {
    source <- if (!is.null(how$replicates)) {
      "the bootstrap"
    } else if (is_survey(fit) && !is.matrix(vcov)) {
      "the survey design"
    } else if (is.null(vcov) || identical(vcov, "observed")) {
      "the observed information"
    } else {
      "the `vcov` given"
    }
    parts$footer <- sprintf("Intervals cover %s%%. Standard errors are from %s.", format(100 * level), source)
  }
  structure(c(list(description = describe_fit(fit)), parts), class = "epilatent_summary")
}

with_features <- function(features) {
  if (length(features)) strwrap(paste("With:", paste(features, collapse = "; ")), getOption("width"), exdent = 2)
}

estimation_notes <- function(fit) {
  result <- fit$result
  if (is_bayesian(fit)) {
    method <- sprintf(
      "%s of %d draws after %d of warm-up (target acceptance %s, seed %.0f).",
      how_many(result$chains, "chain"),
      ncol(result$draws) / result$chains,
      result$warmup,
      format(result$target_accept %||% fit$arguments$control$target_accept),
      given_seed(fit)
    )
  } else {
    maxima <- table(factor(sprintf("%.3f", result$maxima), unique(sprintf("%.3f", result$maxima))))
    best <- utils::head(paste0(names(maxima), ifelse(maxima > 1, paste0(" (", maxima, " times)"), "")), 6)
    method <- c(
      sprintf(
        "%s, of which the best %d ran to convergence (seed %.0f).",
        how_many(result$starts, "start"),
        length(result$maxima),
        given_seed(fit)
      ),
      paste("Best log-likelihoods:", toString(best))
    )
  }
  quadrature <- if (length(result$nodes)) {
    sprintf(
      "Quadrature with %s %s; a finer rule moves the log-likelihood by %.1g.",
      paste(result$nodes, collapse = " and "),
      if (all(result$nodes == 1)) "node" else "nodes",
      result$quadrature_error
    )
  }
  list(Estimation = c(method, verdict(fit), quadrature))
}

# Lines on whether the estimates can be relied on.
verdict <- function(fit) {
  result <- fit$result
  replicated <- if (!is_bayesian(fit)) is_replicated(result)
  c(
    if (is_bayesian(fit)) {
      sprintf(
        "Largest R-hat %.3f; smallest effective size %.0f (bulk) and %.0f (tail); %s.",
        result$rhat,
        result$ess_bulk,
        result$ess_tail,
        how_many(sum(result$divergences), "divergence")
      )
    },
    if (!result$converged) "THE FIT DID NOT CONVERGE.",
    if (!is.null(result$unidentified)) "THE MODEL IS NOT IDENTIFIED: see `check_identifiability()`.",
    if (is_survey(fit)) {
      sprintf(
        "Weighted by a survey design with %s; the mean design effect is %.2f.",
        how_many(error_df(fit), "degree of freedom", "degrees of freedom"),
        result$survey$effect
      )
    } else if (any(c(fit$visits$weight, fit$observations$row_weight) %% 1 != 0, na.rm = TRUE)) {
      "Fractional weights count as people, so these standard errors do not suit sampling weights."
    },
    if (!is.null(fit$bootstrap)) {
      sprintf(
        "By default, intervals are from a %s bootstrap of %s.",
        fit$bootstrap$type,
        how_many(ncol(fit$bootstrap$theta), "replicate")
      )
    },
    if (isTRUE(replicated)) "The best log-likelihood has been replicated.",
    if (isFALSE(replicated)) "THE BEST LOG-LIKELIHOOD WAS NOT REPLICATED, and may be a local maximum."
  )
}

fit_labels <- c(
  logLik = "Log-likelihood",
  df = "Free parameters",
  AIC = "Akaike (AIC)",
  BIC = "Bayesian (BIC)",
  aBIC = "Sample-size adjusted BIC",
  entropy = "Entropy",
  class_entropy = "Entropy of the cluster classes"
)

#' @rdname summary.epilatent_fit
#' @export
print.epilatent_summary <- function(x, digits = 3, ...) {
  cat(x$description, sep = "\n")
  shown <- Filter(Negate(is.na), x$glance[intersect(names(fit_labels), names(x$glance))])
  values <- ifelse(names(shown) == "df", format(shown$df), sprintf("%.3f", round(unlist(shown), 3) + 0))
  print_section("Model fit", paste(format(fit_labels[names(shown)]), format(values, justify = "right")))
  for (title in names(x$notes)) {
    print_section(title, unlist(lapply(x$notes[[title]], strwrap, getOption("width") - 2, exdent = 2)))
  }
  for (title in names(x$tables)) {
    print_section(title, table_lines(x$tables[[title]], digits, if (title == "Priors") Inf else 60))
  }
  notes <- unlist(lapply(x$tables, `[[`, "note"))
  cat("\n", x$footer, "\n", sep = "")
  if ("boundary" %in% notes) {
    cat("boundary: at the end of its range, with a profile-likelihood interval.\n")
  }
  if ("not identified" %in% notes) {
    cat("not identified: other values fit the data equally well.\n")
  }
  invisible(x)
}

#' @rdname summary.epilatent_fit
#' @export
print.epilatent_fit <- function(x, digits = 3, ...) {
  fit <- as_fit(x)
  row <- glance_with(fit, NA)
  lines <- c(
    describe_fit(fit),
    if (!is_bayesian(fit)) {
      sprintf(
        "Log-likelihood %.3f with %s; AIC %.1f, BIC %.1f",
        round(row$logLik, 3) + 0,
        how_many(row$df, "free parameter"),
        row$AIC,
        row$BIC
      )
    },
    verdict(fit),
    if (!is.null(fit$candidates)) {
      sprintf("Best by %s of %s.", ranking_criterion(fit$candidates), toString(fit$candidates$model))
    }
  )
  cat(lines, sep = "\n")
  tables <- headline(fit)
  for (title in names(tables)) {
    print_section(title, table_lines(tables[[title]], digits, most = 25))
  }
  invisible(x)
}
