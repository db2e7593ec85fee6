#' Test whether results are missing completely at random
#'
#' The chi-squared test that Mplus prints. It fits one unrestricted table of all results, by test and
#' occasion, to people with every pattern of missing results, and asks whether the patterns differ.
#' It does not use the latent model. The fits of this package need only *missing at random*, which no
#' test can check. A numeric result counts by which side of its median it is on.
#'
#' With many tests and occasions the table is nearly empty, and the p-value is near 1 whatever the
#' truth. The test then warns; choosing fewer `tests` or `occasions` makes it useful again. A table of
#' over a million cells is not fitted.
#'
#' @param fit A fit of a latent model, in which people share their occasions.
#' @param tests Character or `NULL` for all.
#' @param occasions The times to include, or `NULL` for all.
#' @param statistic String. The `"likelihood ratio"` statistic, or `"pearson"`.
#' @return An `htest`, which also says whether the table is too `sparse`: over a fifth of its cells
#'   expect fewer than five people.
#' @examples
#' fit <- latent_markov(pcr + tf + ti ~ 1, trachoma_sim, index = c("id", "visit"))
#' test_mcar(fit, tests = "tf", occasions = 1:2)
#' @export
test_mcar <- function(fit, tests = NULL, occasions = NULL, statistic = c("likelihood ratio", "pearson")) {
  label <- substring(deparse1(substitute(fit)), 1, 60)
  fit <- as_fit(fit, "latent")
  refuse_survey(fit, "`test_mcar()`", "its chi-squared distribution is that of a simple random sample")
  statistic <- check_choice(statistic, "statistic", c("likelihood ratio", "pearson"))
  table <- results_by_person(fit, tests, occasions)
  rows <- number_rows(list(table$codes))
  codes <- table$codes[rows$first, , drop = FALSE]
  counts <- rowsum(table$weight, rows$group)[, 1]
  patterns <- number_rows(list(codes > 0))
  if (length(patterns$first) == 1) {
    abort("The same results are missing for everyone, or none are, so there is nothing to test.")
  }
  cells <- exp(drop((codes[patterns$first, , drop = FALSE] > 0) %*% log(table$sizes)))
  found <- list(value = NA_real_, df = NA_real_, sparse = TRUE)
  if (prod(table$sizes) <= 2^20 && prod(table$sizes) * length(cells) <= 2e7) {
    fitted <- run_engine(
      "saturated",
      categories = table$sizes,
      rows = t(codes),
      weights = counts,
      control = fit$arguments$control
    )
    expected <- fitted$probabilities * rowsum(counts, patterns$group)[patterns$group]
    df <- sum(round(cells) - 1) - determined_parameters(codes[patterns$first, , drop = FALSE] > 0, table$sizes)
    found <- list(
      value = max(0, chi_squared(counts, expected)[1 + (statistic != "pearson")]),
      df = df,
      sparse = fitted$well_filled < 0.8 * sum(cells)
    )
  }
  if (found$sparse) {
    warn(
      sprintf(
        "The table is too sparse for this test: %s cells for %s.",
        format(sum(cells), big.mark = ",", digits = 3),
        how_many(sum(counts), "person", "people")
      ),
      "Choose fewer `tests` or `occasions`."
    )
  }
  test <- list(
    statistic = c("X-squared" = found$value),
    parameter = c(df = found$df),
    p.value = stats::pchisq(found$value, found$df, lower.tail = FALSE),
    method = paste0(
      "Test of missing completely at random (",
      statistic,
      ")",
      if (found$sparse) ", on a table too sparse for it"
    ),
    data.name = label,
    sparse = found$sparse
  )
  structure(test, class = "htest")
}

# The `codes` of each person with any result, by test and occasion, their `weight`, and each column's
# number of categories.
results_by_person <- function(fit, tests, occasions) {
  visits <- fitted_visits(fit)
  if (!is.null(visits$time) && is.null(visits$occasions)) {
    abort("People are seen at times of their own, so no result is missing from a shared occasion.")
  }
  tests <- names(check_names(
    stats::setNames(nm = tests %||% names(visits$codings)),
    "tests",
    names(visits$codings),
    "tests"
  ))
  occasion <- occasion_numbers(visits)
  chosen <- if (is.null(occasions)) {
    seq_len(max(occasion))
  } else {
    match(as.character(occasions), as.character(visits$occasions %||% seq_len(max(occasion))))
  }
  if (anyNA(chosen)) {
    abort("`occasions` must be among those of the fit.")
  }
  one_test <- function(codes) by_person(visits, codes, occasion)[, unique(chosen), drop = FALSE]
  halves <- binned_results(visits, edges = function(coding) coding$quantiles[101])
  codes <- do.call(cbind, lapply(halves[tests], one_test))
  people <- rowSums(codes) > 0
  columns <- colSums(codes) > 0
  list(
    codes = codes[people, columns, drop = FALSE],
    weight = visits$weight[people],
    sizes = rep(pmax(2, category_counts(fit)[tests]), each = length(unique(chosen)))[columns]
  )
}

# The parameters of the unrestricted table that the patterns `seen` determine: the interactions of
# each set of variables that some pattern shows together.
determined_parameters <- function(seen, sizes) {
  subsets <- seq_len(2^length(sizes) - 1)
  bits <- 2^(seq_along(sizes) - 1)
  shown <- Reduce(function(shown, mask) shown | bitwAnd(subsets, mask) == subsets, drop(seen %*% bits), FALSE)
  sum(Reduce(
    function(count, variable) count * ifelse(bitwAnd(subsets[shown], bits[variable]) > 0, sizes[[variable]] - 1, 1),
    seq_along(sizes),
    1
  ))
}

# Pearson's and the likelihood-ratio statistic, from the cells that were seen; the others add their expected counts.
# Those of all cells add up to the observed total plus `excess`.
chi_squared <- function(observed, expected, excess = 0) {
  seen <- observed > 0
  pmax(
    0,
    c(
      sum(observed[seen]^2 / expected[seen]) - sum(observed) + excess,
      2 * (sum(observed[seen] * log(observed[seen] / expected[seen])) + excess)
    )
  )
}
