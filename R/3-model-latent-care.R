# Unscheduled visits and treatment in a latent Markov model: their checks, parameters and moves.

check_care <- function(visits, arguments) {
  if (!has_care(visits)) {
    return(invisible())
  }
  last <- !duplicated(visits$person, fromLast = TRUE)
  if (!is.null(visits$unscheduled) && !any(arrivals(visits))) {
    abort(
      sprintf("`%s` marks no visit after a person's first as unscheduled.", column_label(arguments$unscheduled)),
      "Check it, or leave out `unscheduled`."
    )
  }
  if (!is.null(visits$treated) && !any(visits$treated & !last)) {
    abort(
      sprintf(
        "`%s` marks no treatment that a later row follows, so nothing shows its outcome.",
        column_label(arguments$treated)
      ),
      "Check it, or leave out `treated`."
    )
  }
  open <- arrivals(visits) & last
  if (sum(open) >= max(5, 0.03 * sum(arrivals(visits))) && is.null(arguments$exact_entry)) {
    inform(
      sprintf("The rows of %d people end in an unscheduled visit, which is taken as the end of follow-up.", sum(open)),
      "If they were followed for longer, rates are too high: add a row without results at the time each one left."
    )
  }
}

# The tables of `fixed` for the rates of visits and for treatment, where the `visits` have those. Nobody visits in an
# `exact` state, and treatment moves nobody into one or out of it.
fixed_care <- function(fixed, visits, states, exact) {
  tables <- list()
  if (!is.null(visits$unscheduled)) {
    rates <- t(fixed_table(fixed$visit, "fixed$visit", "rates", states))
    if (any(rates < 0 | is.infinite(rates), na.rm = TRUE)) {
      abort("Rates in `fixed$visit` must be zero or more.")
    }
    tables$visit <- replace(rates, exact, 0)
  }
  if (!is.null(visits$treated)) {
    outcomes <- fixed_table(fixed$treatment, "fixed$treatment", states, states)
    outcomes[exact, ] <- outcomes[, exact] <- 0
    outcomes[cbind(exact, exact)] <- 1
    tables$treatment <- fixed_probabilities(outcomes, "fixed$treatment")
  }
  tables
}

care_parts <- function(fixed, states) {
  outcomes <- fixed$treatment
  without_nulls(list(
    visit = if (!is.null(fixed$visit)) plain_part(fixed$visit, "log", is.na(fixed$visit), "visit", states),
    treatment = if (!is.null(outcomes)) {
      moves <- paste0(states[row(outcomes)], "->", states[col(outcomes)])
      plain_part(outcomes, "logit", own_cells(outcomes, "logit", diagonal = TRUE), "treatment", moves)
    }
  ))
}

care_names <- c("visit", "treatment")

# A panel whose moves also differ by their `care`. For each step that has the stratum in which the one before was
# `treated`, whether it `arrives` unscheduled, and the stratum of the `clinic` on the way; see the engine's `Care`.
with_care <- function(panel, treated = 0L, arrives = FALSE, clinic = 0L) {
  first <- utils::head(panel$first_step, -1)
  old <- replace(panel$step_move, first, panel$first_move)
  care <- list(treated = as.integer(treated), arrives = arrives, clinic = as.integer(clinic))
  care <- lapply(care, rep_len, length(old))
  moves <- number_rows(c(list(old), care))
  source <- old[moves$first]
  earlier <- panel$moves$earlier
  own <- tabulate(earlier$move %||% 0L, length(panel$moves$row))
  panel$moves <- c(
    lapply(panel$moves[c("row", "gap", "enters")], `[`, source),
    list(care = lapply(care, `[`, moves$first))
  )
  if (!is.null(earlier)) {
    pieces <- sequence(own[source], (cumsum(own) - own + 1L)[source])
    panel$moves$earlier <- list(
      move = rep(seq_along(source), own[source]),
      row = earlier$row[pieces],
      gap = earlier$gap[pieces]
    )
  }
  panel[c("first_move", "step_move")] <- list(moves$group[first], replace(moves$group, first, 0L))
  panel
}

# The same as the likelihood sees it. A row that `enters` an exactly timed state is no visit.
with_own_care <- function(panel, visits, enters) {
  after_treatment <- duplicated(visits$person) & (visits$treated[previous_steps(visits)] %||% FALSE)
  with_care(panel, after_treatment, chosen_visits(visits, enters))
}

# A model whose moves are those of the natural history alone.
without_care <- function(model) {
  model$panel$moves$care <- NULL
  model
}
