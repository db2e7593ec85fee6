# What `print()` and `summary()` show of a hazard model.

#' @export
describe_fit.epilatent_hazard <- function(fit) {
  arguments <- fit$arguments
  layout <- fit$layout
  observations <- fit$observations
  baseline <- paste(unique(vapply(layout$processes, `[[`, "", "baseline")), collapse = " and ")
  sizes <- c(
    if (is.null(observations$person) && !length(observations$labels)) {
      how_many(fit$nobs, "observation")
    } else {
      how_many(length(observations$rows), "row")
    },
    if (!is.null(observations$person)) how_many(fit$nobs, "person", "people"),
    vapply(
      setdiff(names(observations$labels), arguments$index),
      function(name) {
        paste(
          nrow(unique(list2DF(observations$labels[seq_len(match(name, names(observations$labels)))]))),
          "groups by",
          name
        )
      },
      ""
    ),
    if (!is.null(observations$spells)) {
      paste(
        how_many(observations$spells[["spells"]], "spell"),
        "at risk with",
        how_many(observations$spells[["events"]], "event")
      )
    }
  )
  c(
    sprintf("%s, %s baseline, by %s", model_title(fit), baseline, estimator_name(fit)),
    toString(sizes),
    with_features(hazard_features(fit))
  )
}

hazard_features <- function(fit) {
  arguments <- fit$arguments
  layout <- fit$layout
  is_free <- vapply(as.list(arguments$fixed), function(value) all(is.na(value)), NA)
  c(
    if (!is.null(arguments$random)) {
      paste(if (layout$effects$gamma) "gamma frailty" else "normal effects", deparse1(arguments$random[[2]]))
    },
    if (!is.null(arguments$censoring)) {
      sprintf("episodes of %s; censoring \"%s\"", format(arguments$episode, digits = 3), arguments$censoring)
    },
    if (isTRUE(arguments$first_event)) "first events at risk from birth",
    if (!is.null(layout$sis)) sprintf("initial \"%s\"", layout$sis$start),
    if (!is.null(arguments$reversion)) "reversion",
    if (is_band(arguments$age)) "ages in bands",
    if (isTRUE(arguments$superinfection)) "superinfection",
    if (!is.null(arguments$treated)) paste("treatment by", column_label(arguments$treated)),
    if (!is.null(arguments$exit)) paste("follow-up until", column_label(arguments$exit)),
    if (isTRUE(arguments$protected)) "protection after treatment",
    if (any(is_free)) paste("estimated", toString(names(which(is_free)))),
    if (!all(is_free)) paste("fixed", toString(names(which(!is_free))))
  )
}

#' @export
model_title.epilatent_infection_hazard <- function(fit) {
  paste("Hazard of infection from", if (length(fit$observations$current_status)) "current status" else "event ages")
}

#' @export
model_title.epilatent_joint_visits <- function(fit) "Joint model of routine and clinical visits"

#' @export
model_title.epilatent_sis_visits <- function(fit) "SIS model of routine and clinical visits"

# The coefficients that no other table shows.
hazard_coefficients <- function(fit) {
  layout <- fit$layout
  coefficient_table(
    fit,
    sort(unique(c(
      unlist(lapply(layout$processes, `[`, c("columns", "shape"))),
      unlist(own_parts(layout)$columns),
      unlist(lapply(layout$walks, `[[`, "log_sd")),
      layout$psi
    )))
  )
}

#' @export
headline.epilatent_hazard <- function(fit) {
  list(Coefficients = list2DF(list(term = fit$layout$names[shown_coefficients(fit)], estimate = unname(coef(fit)))))
}

#' @export
headline.epilatent_joint_visits <- function(fit) {
  stats::setNames(NextMethod(), "Coefficients (the clinical hazard is the rate of symptomatic infections)")
}

# Tables of single probabilities and durations, by the names that draws give them.
scalar_tables <- function(fit) {
  sis <- own_parts(fit$layout)
  numbers <- c(
    pi0 = fit$layout$negative_share,
    sensitivity = sis$sensitivity$parameter,
    specificity = sis$specificity$parameter,
    initial_prevalence = sis$prevalence$parameter,
    protection = sis$waning,
    superinfection = sis$superinfection
  )
  Map(
    function(number, name) {
      table <- linked_table(fit, matrix(1), number, list2DF(list(measure = name)), duration = name == "protection")
      if (name == "superinfection") {
        table <- new_table(replace(table$quantity, "factor", 1), table$keys, "log")
      }
      table
    },
    numbers,
    names(numbers)
  )
}

#' @export
parameter_tables.epilatent_hazard <- function(fit) {
  variance <- if (length(fit$layout$variances$sets)) variance_table(fit)
  if (!is.null(variance)) {
    names(variance$keys)[names(variance$keys) == "term"] <- "effect"
  }
  c(list(coefficient = hazard_coefficients(fit)), if (!is.null(variance)) list(variance = variance), scalar_tables(fit))
}

#' @export
parameter_tables.epilatent_sis_visits <- function(fit) {
  tables <- NextMethod()
  own <- list(duration = part_table(fit, "clearance"), symptomatic = part_table(fit, "symptomatic"))
  append(tables, own, sum(names(tables) %in% c("coefficient", "variance")))
}

# Those of a serosurvey's reversion and measured result.
serology_tables <- function(fit) {
  without_nulls(list(
    duration = if (!is.null(fit$layout$recipes$reversion)) part_table(fit, "reversion"),
    distribution = if (!is.null(fit$layout$serology$measured)) assay_table(fit)
  ))
}

#' @export
parameter_tables.epilatent_infection_hazard <- function(fit) c(NextMethod(), serology_tables(fit))

#' @export
summary_parts.epilatent_infection_hazard <- function(fit, how) {
  own <- lapply(serology_tables(fit), list)
  names(own) <- c(duration = "Mean time seropositive", distribution = "Distributions of the result")[names(own)]
  if (!is.null(fit$layout$serology$measured)) {
    own[["Accuracy at the best cut-off"]] <- list(assay_table(fit, accuracy = TRUE))
  }
  hazard_summary(fit, how, own)
}

rows_by_use <- function(fit) {
  accounts <- fit$observations$accounts
  list2DF(list(use = c(names(accounts), "all"), rows = unname(c(accounts, sum(accounts)))))
}

# The parts of a summary, with a model's `own` lists of tables, and the `meaning` of its terms.
hazard_summary <- function(fit, how, own = NULL, meaning = NULL) {
  tables <- c(
    list(
      "Coefficients (log or logit scale)" = list(hazard_coefficients(fit)),
      "Variances of the random effects" = if (length(fit$layout$variances$sets)) list(variance_table(fit))
    ),
    own,
    list("Other parameters" = unname(scalar_tables(fit)))
  )
  coding <- if (!is.null(fit$observations$coding)) {
    paste0(
      fit$layout$serology$measured$label %||% column_label(fit$arguments$formula[[2]]),
      ": ",
      coding_text(fit$observations$coding)
    )
  }
  tables <- lapply(tables[lengths(tables) > 0], estimate_tables, fit = fit, how = how, notes = TRUE)
  list(
    glance = glance_with(fit, NA_real_),
    notes = without_nulls(list(Coding = coding, Meaning = meaning)),
    tables = c(list("Rows of the data" = rows_by_use(fit)), tables)
  )
}

#' @export
summary_parts.epilatent_joint_visits <- function(fit, how) {
  meaning <- paste(
    "The clinical hazard is the rate of symptomatic infections,",
    "not the force of infection. pi0 is the share of clinical visits that are negative."
  )
  hazard_summary(fit, how, meaning = meaning)
}

#' @export
summary_parts.epilatent_sis_visits <- function(fit, how) {
  visits <- take_rows(fit$observations$records, which(has_age(fit$observations$records, fit$layout)))
  age <- stats::weighted.mean(visits$to, row_sizes(fit$observations, visits$row))
  own <- list(
    "Force of infection at the mean age" = force_tables(fit, signif(age, 2)),
    "Mean duration of infection" = list(part_table(fit, "clearance")),
    "Share of infections with symptoms" = list(part_table(fit, "symptomatic"))
  )
  meaning <- c(
    if (fit$arguments$protected) "Protection is the mean time in the protected state.",
    if (isTRUE(fit$arguments$superinfection)) {
      "Superinfection is the rate of illness in the infected over that in the susceptible."
    }
  )
  hazard_summary(fit, how, own, meaning)
}
