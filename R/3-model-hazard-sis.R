# The data and the parameters that the SIS model adds to a hazard model.

#' @export
read_observations.epilatent_sis_visits <- function(fit) {
  arguments <- fit$arguments
  log <- log_of(arguments)
  all <- log$visits
  moment <- number_rows(all[c("person", "age")])$group
  ranked <- order(moment, -visit_kinds(all))
  visits <- take_rows(all, ranked[!duplicated(moment[ranked])])
  merged <- nrow(all) - nrow(visits)
  if (merged > 0) {
    inform(sprintf("Merged %s into another visit of the same person at the same age.", how_many(merged, "row")))
  }
  covariates <- hazard_covariates(arguments)
  complete <- rep(TRUE, nrow(visits))
  for (name in names(covariates)) {
    filled <- fill_covariate(covariates[[name]][visits$row], visits$person)
    covariates[[name]][visits$row] <- filled$values
    announce_carried(name, filled)
    never <- unique(visits$person[is.na(filled$values)])
    if (length(never)) {
      inform(sprintf(
        "Left out %s whose `%s` was never recorded: %s.",
        how_many(length(never), "person", "people"),
        name,
        listed(log$ids[never])
      ))
    }
    complete <- complete & !is.na(filled$values)
  }
  visits <- take_rows(visits, which(complete))
  first <- !duplicated(visits$person)
  if (all(first)) {
    abort("Nobody has results at two ages, so there is no time at risk.")
  }
  if (!any(visits$positive)) {
    abort(
      "There are no infections in the data, so nothing shows how fast they clear, or how many a visit would miss.",
      "`infection_hazard()` gives an upper limit for the rate of infections that last."
    )
  }
  announce_open_ends(visits)
  counts_first <- sis_initial(arguments) != "condition"
  records <- list2DF(list(
    row = visits$row,
    process = rep(1L, nrow(visits)),
    kind = visit_kinds(visits),
    to = visits$age,
    first = first
  ))
  records[c("weight", "constant", "is_density")] <- list(
    1,
    0,
    records$kind == sis_kinds[["onset"]] & (counts_first | !first)
  )
  list(
    records = records,
    covariates = covariates,
    before = seq_along(first) - !first,
    rows = visits$row,
    row_age = log$age,
    person = log$person,
    ids = log$ids,
    log = list(visits = visits, coding = log$coding, visit_coding = log$visit_coding),
    coding = log$coding,
    nobs = sum(first),
    accounts = c(
      used = nrow(visits),
      "merged with another at the same age" = merged,
      "without a result" = length(log$age) - nrow(all),
      "without a covariate" = sum(!complete)
    )
  )
}

sis_initial <- function(arguments) {
  perfect <- identical(c(test_value(arguments, "sensitivity"), test_value(arguments, "specificity")), c(1, 1))
  initial <- check_choice(
    arguments$initial %||% if (perfect) "condition" else "estimate",
    "initial",
    c("condition", "stationary", "estimate")
  )
  if (initial == "condition" && !perfect) {
    abort("`initial = \"condition\"` needs a perfect test, whose first result shows the state.")
  }
  initial
}

sis_layout <- function(arguments, recipes, book) {
  columns <- lapply(c(clearance = "clearance", symptomatic = "symptomatic"), function(part) {
    book$number(paste0(part, ":", recipes[[part]]$names))
  })
  chance <- function(key, ...) chance_layout(key, arguments, book, ...)
  start <- sis_initial(arguments)
  list(
    columns = columns,
    waning = if (arguments$protected) book$number("waning:(Intercept)"),
    start = start,
    sensitivity = chance("sensitivity"),
    specificity = chance("specificity"),
    prevalence = if (start == "estimate") chance("initial", NA)
  )
}

# The engine's description of the SIS rates, with `designs` for clearance and symptoms.
engine_sis <- function(sis, designs) {
  predictor <- function(part) {
    list(x = designs[[part]]$x, rows = nrow(designs[[part]]$x), parameters = sis$columns[[part]])
  }
  c(sis[names(sis) != "columns"], list(clearance = predictor("clearance"), symptomatic = predictor("symptomatic")))
}

# `group` is the engine's number for each visit's person.
#' @export
with_records.epilatent_sis_visits <- function(fit, model, records, designs, group) {
  layout <- fit$layout
  order <- order(group, method = "radix")
  rows <- lapply(designs[c("infection", "clearance", "symptomatic")], function(design) design$row[order])
  model$visits <- list(
    age = records$to[order] / layout$scale,
    kind = records$kind[order],
    rows = unlist(rows, use.names = FALSE),
    first = cumsum(c(1L, tabulate(group)))
  )
  model$sis <- c(engine_sis(layout$sis, designs), list(steps = fit$model$sis$steps %||% 1))
  model
}

#' @export
own_layout.epilatent_sis_visits <- function(fit, observations, recipes, book) {
  list(sis = sis_layout(fit$arguments, recipes, book), household_nodes = 5)
}

sis_states <- function(protected) in_order(c("susceptible", "infected", if (protected) "protected"))
