#' Tune a fit
#'
#' The defaults suit most models. No setting changes the model itself.
#'
#' @section Starts:
#' Each start takes a few steps of accelerated EM and of a quasi-Newton method. The best of them,
#' the finalists, then run to convergence, and Newton steps finish the best of those. A maximum that
#' two finalists reach, to within 0.01, is *replicated*. With `starts = NULL` a round has 20 to 100
#' starts, more for larger models and fewer for very large data, and up to four rounds run until
#' three finalists agree. The first start is not random.
#'
#' @param starts Integer or `NULL`. The number of starts.
#' @param seed Integer or `NULL`. The seed of all the fit's random numbers. With `NULL` one is drawn
#'   from R's generator, so `set.seed()` makes a fit repeatable too. For a seed, results are
#'   identical on any number of threads.
#' @param threads Integer or `NULL` for one per core.
#' @param nodes Integer or `NULL`. Quadrature nodes for each normal effect. With `NULL` the rule is
#'   refined until a finer one moves the log-likelihood by less than 0.01. A given rule is checked
#'   in the same way, with a warning, but is not refined.
#' @param tolerance Number. A fit has converged when the log-likelihood can gain less than this.
#' @param progress Logical or `NULL`. Whether a fit that takes over a second shows its progress; by
#'   default it does in interactive use.
#' @param finalists Integer or `NULL`. How many starts run to convergence: by default a quarter, and
#'   at least four.
#' @param ... Not used: a misspelt argument is an error.
#' @return A list for the `control` argument of a model function.
#' @examples
#' latent_class(mantoux + tine ~ 1, mantoux,
#'   latent = ~population, weights = n, control = fit_control(starts = 50, seed = 1)
#' )
#' @export
fit_control <- function(starts = NULL, seed = NULL, threads = NULL, nodes = NULL, tolerance = 1e-10,
                        progress = NULL, finalists = NULL, ...) {
  check_no_dots(...)
  control <- list(
    starts = check_count(starts, "starts", most = 1e6, null = TRUE),
    seed = check_count(seed, "seed", least = -.Machine$integer.max, null = TRUE),
    threads = check_count(threads, "threads", most = 1024, null = TRUE),
    nodes = check_count(nodes, "nodes", least = 2, most = 500, null = TRUE),
    tolerance = check_number(tolerance, "tolerance", above = 0, below = 1),
    progress = check_flag(progress, "progress", null = TRUE),
    finalists = check_count(finalists, "finalists", null = TRUE)
  )
  structure(control, class = "epilatent_control")
}

as_control <- function(control) {
  if (!is.list(control) && !is.null(control)) abort("`control` must come from `fit_control()`.")
  do.call(fit_control, as.list(unclass(control)))
}

# The engine's plan of starts. `usual` is the model's own idea of how many it needs.
search_plan <- function(control, usual) {
  starts <- control$starts %||% usual
  list(
    starts = starts,
    finalists = min(starts, control$finalists %||% max(4, ceiling(starts / 4))),
    rounds = if (is.null(control$starts) && starts > 1) 4 else 1,
    replications = min(3, starts),
    seed = control$seed,
    tolerance = control$tolerance,
    refine = is.null(control$nodes)
  )
}
