#' Does the model fit?
#'
#' Sets what was observed against what the model expects, and says what a misfit suggests.
#'
#' For a latent model the counts are of patterns of results at a visit, of each pair of tests at a
#' visit, and of each test with its own next result. Tests with many categories are split near their
#' median for the last two. Where the table is small enough, Pearson and likelihood-ratio statistics
#' are also given for whole histories, within groups of the same covariates and missing results.
#'
#' The p-values of a fit by maximum likelihood come from a parametric bootstrap, refitting each
#' replicate. Those of a Bayesian fit are posterior predictive, and are conservative. The p-value of a
#' *largest* residual allows for having looked at them all.
#'
#' @section Numeric tests:
#' A model with a [measured()] or [counted()] test is checked by quantile residuals. Each result, of any test, is
#' placed in its fitted distribution given the person's earlier visits and the tests before it at that visit.
#' Under the model these are independent and standard normal. The check measures how far each test's are from normal,
#' by Anderson and Darling's distance, and their correlations between tests and across visits. The plot sets them
#' against normal quantiles, and `residuals()` gives them for each row of the data. A count, a category or a value
#' beyond a limit gets a random place within its own probability; the statistics use the mean of that.
#'
#' @section Missing results:
#' Studies often do a test, make a visit or end follow-up according to earlier results. The check of a latent model
#' allows for that. Where there are gaps of any kind, a visit's expected counts are conditional on the person's
#' earlier results. The data are searched for results that decide a gap, at the same visit or as a test's
#' last or first result, and the advice names those found. Expected counts are then conditional on them too,
#' histories are compared with an unrestricted table under missing at random, and each replicate draws its gaps from its
#' own results, at the data's rates. Gaps that depend on other people's results are not allowed for.
#'
#' Under `exact_entry`, the expected number of entries is their fitted hazard summed over the time at risk.
#'
#' @section Unscheduled visits, treatment and transmission:
#' Results are expected given the person's earlier results, treatments and visits. `visits` sets the unscheduled visits
#' against those expected, in gaps of several kinds, and their spread between people should be near 1. Replicates
#' have new visits and treatments, as in [simulate()][simulate.epilatent_fit], but their gaps stay where they are.
#'
#' With [cluster_transmission()], results are expected given all of the household's at earlier times.
#'
#' @section Hazard models:
#' Prevalence and rates of events in bands of age are set against data sets
#' simulated from the fit. They are not refitted, so the p-value is conservative. An event in an
#' interval is spread over it as the fit expects, and time at risk is weighted by the fitted
#' hazard ratios of covariates and random effects. Of a joint model only the routine visits are checked. If people
#' leave according to a routine result, they do so in the simulations too; other gaps stay where they are.
#'
#' @param fit A fit.
#' @param times Integer. The number of replicates; 0 for a latent model's tables without p-values.
#' @param breaks For hazard models: the number of bands of age, or their edges.
#' @param seed Integer or `NULL` to take one from R's generator.
#' @inheritParams estimates
#' @return A list with print and plot methods. It has `statistics` and a sentence of `advice`; for a
#'   latent model `patterns`, `pairs` and `across` (visits), in which `observed` and `expected` count
#'   agreements and `statistic` is Pearson's for the two by two table; and for a hazard model `by_age`.
#'   With numeric tests, `distributions` and `residuals` take the place of `patterns`, and `statistic` is the square of
#'   the `residual`, a correlation's standard score.
#' @examples
#' fit <- latent_markov(culture + ttr + inva + ttr_card + inva_card ~ 1,
#'   salmonella_sim, c("id", "month")
#' )
#' check_fit(fit, times = 39, seed = 1)
#' @export
check_fit <- function(fit, times = 199, ..., breaks = 8, seed = NULL) {
  check_no_dots(...)
  fit <- as_fit(fit)
  seed <- engine_seed(check_seed(seed))
  structure(check_model(fit, times, breaks, seed), class = "epilatent_check")
}

#' @export
print.epilatent_check <- function(x, digits = 3, ...) {
  cat(x$method, "\n", sep = "")
  tables <- check_tables(x)
  for (title in names(tables)) {
    print_section(title, table_lines(tables[[title]], digits, most = if (title == "By age") 60 else 10))
  }
  cat("\n", paste0(strwrap(x$advice, getOption("width")), "\n"), sep = "")
  invisible(x)
}

# The tables of a check that have rows, by their titles, with the worst rows of the long ones first.
check_tables <- function(check) {
  titles <- c(
    statistics = "Statistics",
    distributions = "Distribution of each test's residuals",
    patterns = "Patterns of results at a visit",
    pairs = "Agreement of tests at a visit",
    across = "Agreement of each test with its next result",
    visits = "Unscheduled visits",
    by_age = "By age"
  )
  tables <- Filter(nrow, check[intersect(names(titles), names(check))])
  long <- names(tables) %in% c("patterns", "pairs", "across")
  tables[long] <- lapply(tables[long], function(table) table[order(-abs(table$residual)), ])
  stats::setNames(tables, titles[names(tables)])
}

# The share of replicates, counting the data as one, whose statistics are at least the observed.
# Each is a vector, or a matrix with a column for each replicate.
exceedance <- function(observed, replicates) (1 + rowSums(replicates >= observed - 1e-9)) / (1 + ncol(replicates))
