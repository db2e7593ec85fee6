# The check of a latent model's unscheduled visits.
#
# Given a person's past, such visits come at a rate that the model knows. Those seen less those expected then have mean
# zero, and a variance of the number expected, in any gaps that the past picks out.

# The `tables` of a check, with `visits` and two more statistics if the fit has unscheduled visits.
with_visit_counts <- function(tables, fit, theta) {
  visits <- fitted_visits(fit)
  if (is.null(visits$unscheduled)) {
    return(tables)
  }
  weight <- visits$weight[visits$person]
  observed <- chosen_visits(visits, exact_entries(visits, fit$layout$exact))
  expected <- filtered(fit, theta, seq_along(visits$codings))$visits
  before <- previous_steps(visits)
  time <- as.numeric(visits$time)
  since <- time[before] - time[first_steps(visits)[visits$person]]
  groups <- list(
    ifelse(visits$treated[before] %||% logical(length(before)), 3L, 1L + observed[before]),
    3L + pmin(3L, 1L + floor(3 * since / max(time - time[first_steps(visits)[visits$person]])))
  )
  total <- function(x) Reduce(`+`, lapply(groups, group_sums, x = weight * x, 6))
  table <- list2DF(list(
    gaps = visit_gap_names,
    n = total(duplicated(visits$person)),
    observed = total(observed),
    expected = total(expected)
  ))
  table$residual <- (table$observed - table$expected) / sqrt(pmax(table$expected, 1e-10))
  table$statistic <- table$residual^2
  excess <- group_sums(observed - expected, visits$person, length(visits$id))
  added <- take_rows(tables$statistics, rep(NA_integer_, 2))
  added[c("statistic", "value")] <- list(
    c("largest for unscheduled visits", "spread of unscheduled visits between people"),
    c(max(table$statistic), sum(visits$weight * excess^2) / sum(weight * expected))
  )
  replace(tables, c("statistics", "visits"), list(rbind(tables$statistics, added), table))
}

visit_gap_names <- c(
  "after a scheduled visit",
  "after an unscheduled visit",
  "after treatment",
  paste("from the", c("first", "second", "last"), "third of follow-up")
)
