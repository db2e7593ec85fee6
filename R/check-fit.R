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
#' For a hazard model, prevalence and rates of events in bands of age are set against data sets
#' simulated from the fit. They are not refitted, so the p-value is conservative. Of a joint model only
#' the routine visits are checked.
#'
#' @param fit A fit.
#' @param times Integer. The number of replicates; 0 for a latent model's tables without p-values.
#' @param breaks For hazard models: the number of bands of age, or their edges.
#' @param seed Integer or `NULL` to take one from R's generator.
#' @inheritParams estimates
#' @return A list with print and plot methods. It has `statistics` and a sentence of `advice`; for a
#'   latent model `patterns`, `pairs` and `across` (visits), in which `observed` and `expected` count
#'   agreements and `statistic` is Pearson's for the two by two table; and for a hazard model `by_age`.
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
  found <- if (inherits(fit, "epilatent_latent")) {
    check_latent_fit(fit, check_count(times, "times", least = 0), seed)
  } else {
    check_hazard_fit(fit, check_count(times, "times", least = 2), breaks, seed)
  }
  structure(found, class = "epilatent_check")
}

#' @export
print.epilatent_check <- function(x, digits = 3, ...) {
  cat(x$method, "\n", sep = "")
  titles <- c(
    statistics = "Statistics",
    patterns = "Patterns of results at a visit",
    pairs = "Agreement of tests at a visit",
    across = "Agreement of each test with its next result",
    by_age = "By age"
  )
  for (name in intersect(names(titles), names(x))) {
    table <- x[[name]]
    if (name != "statistics" && name != "by_age") {
      table <- table[order(-abs(table$residual)), ]
    }
    if (nrow(table)) print_section(titles[[name]], table_lines(table, digits, most = if (name == "by_age") 60 else 10))
  }
  cat("\n", paste0(strwrap(x$advice, getOption("width")), "\n"), sep = "")
  invisible(x)
}

# The share of replicates, counting the data as one, whose statistics are at least the observed.
# Each is a vector, or a matrix with a column for each replicate.
exceedance <- function(observed, replicates) (1 + rowSums(replicates >= observed - 1e-9)) / (1 + ncol(replicates))

check_hazard_fit <- function(fit, times, breaks, seed) {
  breaks <- age_breaks(fit, breaks)
  table <- age_profile(fit, breaks)
  replicate <- replicator(unweighted(fit))
  draws <- typical_parameters(fit, times)
  runs <- map_tasks(
    times,
    function(i) {
      attempt(age_profile(replicate(draws[, (i - 1) %% ncol(draws) + 1], engine_seed())[[1]], breaks)$observed)
    },
    seed
  )
  simulated <- do.call(cbind, successes(runs, "They are left out."))
  limits <- apply(simulated, 1, stats::quantile, c(0.025, 0.975), na.rm = TRUE)
  table[c("fitted", "low", "high")] <- list(rowMeans(simulated, na.rm = TRUE), limits[1, ], limits[2, ])
  residuals <- (cbind(table$observed, simulated) - table$fitted) / apply(simulated, 1, stats::sd, na.rm = TRUE)
  table$residual <- residuals[, 1]
  squares <- rowsum(replace(residuals^2, !is.finite(residuals), 0), table$measure, reorder = FALSE)
  statistics <- data.frame(
    statistic = paste("squared residuals of", rownames(squares)),
    value = squares[, 1],
    p.value = exceedance(squares[, 1], squares[, -1, drop = FALSE]),
    row.names = NULL
  )
  poor <- rownames(squares)[statistics$p.value <= 0.05]
  advice <- if (length(poor)) {
    sprintf(
      "The fit misses the pattern by age of %s. Try another baseline, or covariates that change with age.",
      paste(poor, collapse = " and ")
    )
  } else {
    "There is no sign of misfit by age."
  }
  list(
    method = sprintf("Observed against fitted by age, from %s", counted(ncol(simulated), "simulation")),
    statistics = statistics,
    by_age = take_rows(table, which(table$size > 0)),
    advice = advice
  )
}

# The edges of bands of age: those given, or of so many bands with about as many records each.
age_breaks <- function(fit, breaks) {
  ages <- fit$sample$records$to[fit$sample$records$to > 0]
  if (length(breaks) == 1) {
    breaks <- c(
      0,
      stats::quantile(ages, seq_len(check_count(breaks, "breaks", most = 200)) / breaks, names = FALSE, type = 1)
    )
  }
  sort(unique(check_number(breaks, "breaks", 0, several = TRUE, closed = TRUE)))
}

# Prevalence, and events per time at risk, in bands of age. An event in a span is put at its middle.
age_profile <- function(fit, breaks) {
  records <- fit$sample$records
  weight <- records$weight * (fit$sample$unit_weight[records$row] %||% 1)
  bands <- length(breaks) - 1
  count <- function(age, which) {
    band <- findInterval(age, breaks, left.open = TRUE, rightmost.closed = TRUE)
    which <- which & band >= 1 & band <= bands
    group_sums(weight[which], band[which], bands)
  }
  time <- function(from, to, which) {
    vapply(
      seq_len(bands),
      function(band) sum((weight * pmax(0, pmin(to, breaks[band + 1]) - pmax(from, breaks[band])))[which]),
      0
    )
  }
  row <- function(measure, events, size) {
    data.frame(
      measure,
      from = breaks[-(bands + 1)],
      to = breaks[-1],
      age = (pmax(breaks[-(bands + 1)], fit$layout$ages[1]) + breaks[-1]) / 2,
      size,
      observed = events / size
    )
  }
  kind <- records$kind
  if (!is.null(fit$layout$sis)) {
    return(rbind(
      row("prevalence", count(records$to, kind == 2), count(records$to, kind < 3)),
      row(
        "symptomatic infections",
        count(records$to, kind == 3 & !records$first),
        time(records$to[fit$sample$before], records$to, TRUE)
      )
    ))
  }
  middle <- ifelse(kind == record_kinds[["within"]], (records$from + records$to) / 2, records$to)
  own <- records$process == 1
  event <- own & kind != record_kinds[["survived"]]
  if (fit$layout$processes[[1]]$status) {
    row("prevalence", count(records$to, event), count(records$to, own))
  } else {
    row("events", count(middle, event), time(records$from, middle, own))
  }
}
