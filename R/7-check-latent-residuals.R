# The check of a latent model with numeric tests, by quantile residuals.
#
# Given all of a person's results before it, a result lies between two quantiles of its distribution, which coincide
# for an exact measurement. Under the model, a uniform draw between them is uniform, and independent of all others.

# What the engine expects of each step from those before it. A step's tests come in this `order`.
filtered <- function(fit, theta, order) {
  run_engine("residuals", model = without_entries(fit$model), theta = theta, order = order, control = list(threads = 1))
}

# The `low` and `high` quantile of each result, as matrices by step and test.
result_places <- function(fit, theta, order) {
  found <- filtered(fit, theta, order)$places
  found <- array(pmin(1, pmax(0, found)), c(2, length(fit$visits$person), length(order)))
  list(low = matrix(found[1, , ], ncol = length(order)), high = matrix(found[2, , ], ncol = length(order)))
}

as_normal <- function(place) stats::qnorm(pmin(1 - 1e-12, pmax(1e-12, place)))

# The mean of each residual, which spares the statistics the noise of a draw.
mean_residuals <- function(places) {
  width <- places$high - places$low
  spread <- (stats::dnorm(as_normal(places$low)) - stats::dnorm(as_normal(places$high))) / width
  ifelse(width > 1e-6, spread, as_normal(places$low + width / 2))
}

drawn_residuals <- function(places, seed) {
  share <- with_seed(seed, stats::runif(length(places$low)))
  matrix(as_normal(places$low + share * (places$high - places$low)), nrow(places$low))
}

# Anderson and Darling's distance of the places from the uniform distribution, on a grid.
shape_statistic <- function(low, high, weight) {
  grid <- c(0.002, 0.01, 1:19 / 20, 0.99, 0.998)
  width <- pmax(high - low, 1e-12)
  shares <- vapply(grid, function(at) sum(weight * pmin(1, pmax(0, (at - low) / width))), 0) / sum(weight)
  sum(weight) * mean((shares - grid)^2 / (grid * (1 - grid)))
}

# For pairs of residuals: their number, their correlation, and its standard score.
residual_link <- function(first, second, weight) {
  both <- which(!is.na(first + second))
  total <- function(x) sum(weight[both] * x[both])
  score <- total(first * second) / sqrt(max(1e-10, total(first^2 * second^2)))
  c(total(weight * 0 + 1), total(first * second) / sqrt(max(1e-10, total(first^2) * total(second^2))), score, score^2)
}

link_table <- function(keys, links) {
  links <- matrix(as.numeric(unlist(links)), 4)
  list2DF(c(keys, list(n = links[1, ], correlation = links[2, ], residual = links[3, ], statistic = links[4, ])))
}

residual_tables <- function(fit, theta, plan, with_histories = FALSE) {
  visits <- fit$visits
  tests <- names(visits$codings)
  weight <- visits$weight[visits$person]
  places <- result_places(fit, theta, plan$order)
  residuals <- mean_residuals(places)
  shapes <- vapply(
    seq_along(tests),
    function(test) {
      seen <- which(!is.na(residuals[, test]))
      own <- weight[seen]
      statistic <- if (length(seen)) shape_statistic(places$low[seen, test], places$high[seen, test], own) else 0
      c(sum(own), stats::weighted.mean(residuals[seen, test], own), statistic)
    },
    numeric(3)
  )
  second <- rep(seq_along(tests), seq_along(tests) - 1)
  first <- sequence(seq_along(tests) - 1)
  with_last <- function(test) {
    own <- residuals[, test]
    residual_link(own[latest_before(!is.na(own), visits$person)], own, weight)
  }
  tables <- list(
    distributions = list2DF(list(test = tests, n = shapes[1, ], mean = shapes[2, ], statistic = shapes[3, ])),
    pairs = link_table(
      list(test1 = tests[first], test2 = tests[second]),
      Map(function(a, b) residual_link(residuals[, a], residuals[, b], weight), first, second)
    ),
    across = link_table(list(test = tests), lapply(seq_along(tests), with_last))
  )
  statistics <- list2DF(list(
    statistic = c("largest for a distribution", "largest for a pair of tests", "largest across visits"),
    value = vapply(tables, function(table) max(0, table$statistic), 0, USE.NAMES = FALSE)
  ))
  c(list(statistics = take_rows(statistics, which(vapply(tables, function(table) any(table$n > 0), NA)))), tables)
}

# One drawn residual for each result, with its test, its row of the data and its weight.
residual_table <- function(fit, order, seed) {
  visits <- fit$visits
  residuals <- drawn_residuals(result_places(fit, fit$result$theta, order), seed)
  seen <- which(!is.na(residuals))
  step <- row(residuals)[seen]
  list2DF(list(
    test = names(visits$codings)[col(residuals)[seen]],
    row = visits$row[step],
    weight = visits$weight[visits$person[step]],
    residual = residuals[seen]
  ))
}

#' @rdname check_fit
#' @param object A fit with a `measured()` or `counted()` test.
#' @export
residuals.epilatent_latent <- function(object, seed = NULL, ...) {
  fit <- as_fit(object)
  if (!has_numbers(fit)) {
    return(NextMethod())
  }
  check_no_dots(...)
  tests <- names(fit$visits$codings)
  residuals <- drawn_residuals(result_places(fit, fit$result$theta, seq_along(tests)), engine_seed(check_seed(seed)))
  residuals <- residuals[match(seq_len(nrow(fit$arguments$data)), fit$visits$row), , drop = FALSE]
  `dimnames<-`(replace(residuals, is.na(residuals), NA), list(NULL, tests))
}
