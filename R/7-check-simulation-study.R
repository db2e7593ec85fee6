#' Test a design or a method by simulation
#'
#' Generates data and analyses it many times, and sets the estimates against the truth.
#'
#' The work follows the plan of the future package, so `future::plan("multisession")` spreads it over
#' a laptop's cores, and a plan from future.batchtools over a cluster. Each repetition has its own
#' stream of random numbers, so results do not depend on the plan. On workers the engine uses one
#' thread. Wrap the call in `progressr::with_progress()` to see progress.
#'
#' An analysis that has no data, stops with an error, returns a fit that did not converge, or gives no estimate
#' has *failed*. Failures are counted and raise a warning; the summaries are of the others. An estimate
#' without an interval counts as not covering.
#'
#' @param generate Function of no arguments that returns a data set, such as a call of
#'   [simulate_latent()] or [simulate_visits()] without a seed.
#' @param analyse Function of a data set that returns a fit, or a data frame with `estimate` and
#'   perhaps `conf.low` and `conf.high`, as accessors do. A named list of functions compares methods on the same data.
#' @param truth Numbers. The true values: one for each row of the analysis, or named by the rows to
#'   keep. A row's name is its keys joined by spaces, such as `"pcr sensitivity"`, or its coefficient's name.
#' @param times Integer. The number of data sets.
#' @param seed Integer or `NULL` to take one from R's generator.
#' @return A data frame with a row for each `method` and `parameter`: the `truth`, the `mean` estimate,
#'   its `bias`, `variance`, mean squared error (`mse`) and `coverage`, each followed by its Monte Carlo
#'   standard error (`_mcse`), and how many analyses were `used`, `failed` or `warned`. The attribute
#'   `"replicates"` holds every estimate and message.
#' @examples
#' simulation_study(
#'   generate = function() simulate_latent(400, c(a = 0.9, b = 0.8, c = 0.7), 0.9, initial = 0.3),
#'   analyse = function(data) diagnostic_accuracy(latent_class(a + b + c ~ 1, data)),
#'   truth = c("a sensitivity" = 0.9, "a specificity" = 0.9), times = 20, seed = 1
#' )
#' @export
simulation_study <- function(generate, analyse, truth, times = 200, seed = NULL) {
  if (is.function(analyse)) {
    analyse <- list(analysis = analyse)
  }
  if (
    !is.function(generate) ||
      !is.list(analyse) ||
      !rlang::is_dictionaryish(analyse) ||
      !all(vapply(analyse, is.function, NA))
  ) {
    abort("`generate` must be a function, and `analyse` a function or a named list of functions.")
  }
  check_number(truth, "truth", several = TRUE)
  times <- check_count(times, "times", least = 2)
  runs <- map_tasks(times, study_task(generate, analyse, truth), engine_seed(check_seed(seed)), c(generate, analyse))
  replicates <- do.call(rbind, runs)
  # A failed analysis could not name its rows.
  named <- replicates[!is.na(replicates$parameter), ]
  replicates$parameter <- named$parameter[match(
    paste(replicates$method, replicates$number),
    paste(named$method, named$number)
  )]
  failures <- replicates[is.na(replicates$estimate), ]
  if (nrow(failures) == nrow(replicates)) {
    abort(paste("Every analysis failed. The first said:", failures$error[1]))
  }
  if (nrow(failures) > 0) {
    warn(sprintf(
      "%s of %d failed. The first said: %s",
      how_many(nrow(unique(failures[c("replicate", "method")])), "analysis", "analyses"),
      times * length(analyse),
      failures$error[1]
    ))
  }
  groups <- split(replicates, number_rows(replicates[c("method", "number")])$group)
  found <- do.call(rbind, unname(lapply(groups, performance)))
  if (isTRUE(all(sqrt(found$variance) <= 1e-7 * abs(found$mean)))) {
    warn("Every data set gave the same estimates.", "Leave the seed out of `generate`, and give it here.")
  }
  structure(found, replicates = replicates[names(replicates) != "number"])
}

study_task <- function(generate, analyse, truth) {
  force(list(generate, analyse, truth))
  function(replicate) {
    data <- attempt(generate())
    do.call(
      rbind,
      unname(Map(
        function(method, name) {
          outcome <- if (is.null(data$error)) attempt(study_estimates(method(data$value), truth)) else data
          estimates <- outcome$value %||%
            data.frame(
              parameter = names(truth) %||% NA_character_,
              estimate = NA_real_,
              conf.low = NA_real_,
              conf.high = NA_real_
            )
          error <- ifelse(is.na(estimates$estimate), outcome$error %||% "No estimate.", NA)
          data.frame(
            replicate,
            method = name,
            number = seq_along(truth),
            truth,
            estimates,
            error,
            warning = outcome$warnings[1],
            row.names = NULL
          )
        },
        analyse,
        names(analyse)
      ))
    )
  }
}

study_estimates <- function(result, truth) {
  if (inherits(result, "epilatent_fit")) {
    result <- if (result$result$converged) tidy(result) else abort("The fit did not converge.")
  }
  if (!is.data.frame(result) || !is.numeric(result[["estimate"]])) {
    abort("`analyse` must return a fit, or a data frame with a column `estimate`.")
  }
  keys <- result[seq_len(match("estimate", names(result)) - 1)]
  names <- if (length(keys)) do.call(paste, unname(lapply(keys, as_label))) else rownames(result)
  rows <- if (is.null(names(truth))) seq_along(names) else match(names(truth), names)
  if (anyNA(rows) || length(rows) != length(truth)) {
    abort(sprintf("`truth` must match the rows of the analysis, which are %s.", listed(quoted(names), 20)))
  }
  column <- function(name) as.numeric(result[[name]][rows] %||% NA)
  data.frame(
    parameter = names[rows],
    estimate = column("estimate"),
    conf.low = column("conf.low"),
    conf.high = column("conf.high")
  )
}

# The Monte Carlo errors are the standard errors of means over the replicates.
performance <- function(replicates) {
  used <- replicates[!is.na(replicates$estimate), ]
  n <- nrow(used)
  error <- used$estimate - used$truth
  covered <- used$conf.low <= used$truth & used$truth <= used$conf.high
  measures <- list(
    bias = error,
    variance = (error - mean(error))^2 * n / (n - 1),
    mse = error^2,
    coverage = if (all(is.na(covered))) covered else covered %in% TRUE
  )
  columns <- unlist(lapply(measures, function(x) c(mean(x), stats::sd(x) / sqrt(n))))
  names(columns) <- paste0(rep(names(measures), each = 2), c("", "_mcse"))
  data.frame(
    replicates[1, c("method", "parameter", "truth")],
    mean = mean(used$estimate),
    as.list(columns),
    used = n,
    failed = nrow(replicates) - n,
    warned = sum(!is.na(used$warning)),
    row.names = NULL
  )
}
