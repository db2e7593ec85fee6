# The data and the parameters that the SIS model adds to a hazard model.

#' @export
read_observations.epilatent_sis_visits <- function(fit) {
  arguments <- fit$arguments
  log <- log_of(arguments)
  all <- log$visits
  moment <- number_rows(all[c("person", "age")])$group
  ranked <- order(moment, -visit_kinds(all))
  visits <- take_rows(all, ranked[!duplicated(moment[ranked])])
  if (!is.null(all$treated)) {
    visits$treated <- group_sums(all$treated, moment, nrow(visits))[moment[match(visits$row, all$row)]] > 0
  }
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
  steps <- with_exits(visits, log$exit)
  first <- !duplicated(steps$person)
  check_sis_visits(steps, arguments)
  announce_open_ends(visits, log$exit)
  counts_first <- sis_initial(arguments) != "condition"
  records <- list2DF(list(
    row = steps$row,
    process = rep(1L, nrow(steps)),
    kind = visit_kinds(steps),
    to = steps$age,
    first = first
  ))
  records$treated <- steps$treated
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
    log = c(list(visits = visits), without_nulls(log[c("exit", "coding", "visit_coding", "treated_coding")])),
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

check_sis_visits <- function(visits, arguments) {
  if (!anyDuplicated(visits$person)) {
    abort("Nobody has results at two ages, so there is no time at risk.")
  }
  if (!any(visits$positive)) {
    abort(
      "There are no infections in the data, so nothing shows how fast they clear, or how many a visit would miss.",
      "`infection_hazard()` gives an upper limit for the rate of infections that last."
    )
  }
  if (arguments$protected && !is.null(visits$treated) && !any(visits$treated)) {
    abort(
      sprintf("`%s` marks no visit with a result, so nobody is ever protected.", column_label(arguments$treated)),
      "Check `treated`, or leave out `protected`."
    )
  }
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
    superinfection = if (isTRUE(arguments$superinfection)) book$number("superinfection:(Intercept)"),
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
    treated = records$treated[order],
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

# Whether each record of an SIS fit is treated. Unless rows are marked, a protected state is where every onset leads.
sis_treated <- function(fit) {
  records <- fit$observations$records
  records$treated %||% (records$kind == sis_kinds[["onset"]] & !is.null(fit$layout$sis$waning))
}

# The shares of each kind of visit that were treated, and the mean `gap` between routine visits.
treated_shares <- function(fit) {
  records <- fit$observations$records
  if (is.null(records$treated)) {
    return(list(negative = 0, positive = 0, onset = 1 - is.null(fit$layout$sis$waning), gap = 1))
  }
  routine <- records$kind < sis_kinds[["onset"]]
  routine[routine] <- !fit$observations$log$visits$clinical[routine[records$kind != sis_kinds[["exit"]]]]
  counted <- routine | records$kind == sis_kinds[["onset"]]
  total <- function(x) group_sums(x * counted, records$kind, length(sis_kinds))
  followed <- sum(records$to - records$to[fit$observations$before])
  c(
    stats::setNames(as.list(total(records$treated) / pmax(1, total(1))), names(sis_kinds)),
    gap = followed / sum(routine & !records$first) / fit$layout$scale
  )
}
