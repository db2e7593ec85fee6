#' Tune a fit
#'
#' The defaults suit most models. No setting changes the model itself.
#'
#' @section Starts:
#' Each start takes a few steps of accelerated EM and of a quasi-Newton method. The best of them,
#' the finalists, then run to convergence, and Newton steps finish the best of those. A maximum that
#' two finalists reach, to within 0.01, is *replicated*. With `starts = NULL` a round has 20 to 200
#' starts, more for larger models and smaller data, and fewer for very large data; and up to four rounds run until
#' three finalists agree. The first start is not random.
#'
#' @section MCMC:
#' The sampler is NUTS, on the likelihood with states and random effects summed out. A search from
#' random starts first finds the highest modes of the posterior. Chains start from points scattered
#' about those at twice the posterior's width, with their states in order. Every fit is checked by
#' rank-normalised R-hat (below 1.01), bulk and tail effective sizes (400) and divergences.
#'
#' For a hazard model with random effects and up to 12 parameters, the chains start from short pilot runs and move on a
#' polynomial fitted to those. The exact posterior then decides how often each draw is kept, so a few may repeat.
#'
#' @param starts Integer or `NULL`. The number of starts.
#' @param seed Integer or `NULL`. The seed of all the fit's random numbers. With `NULL` one is drawn
#'   from R's generator, so `set.seed()` makes a fit repeatable too. For a seed, results are
#'   identical on any number of threads.
#' @param threads Integer or `NULL`. With `NULL`, the option `epilatent.threads`, or else one per core.
#' @param nodes Integer or `NULL`. Quadrature nodes for each normal effect. With `NULL` the rule is
#'   refined until a finer one moves the log-likelihood by less than 0.01. A given rule is checked
#'   in the same way, with a warning, but is not refined.
#' @param tolerance Number. A fit has converged when the log-likelihood can gain less than this.
#' @param chains,warmup,draws Integers. For MCMC: the number of chains, and for each the iterations
#'   of warm-up and the draws that are kept.
#' @param target_accept Number. For MCMC: nearer to 1 takes smaller steps, which diverge less often. At
#'   the default, chains that diverge are run again at 0.95, and then at 0.99.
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
fit_control <- function(
  starts = NULL,
  seed = NULL,
  threads = NULL,
  nodes = NULL,
  tolerance = 1e-10,
  chains = 4,
  warmup = 1000,
  draws = 2000,
  progress = NULL,
  ...,
  finalists = NULL,
  target_accept = 0.85
) {
  check_no_dots(...)
  control <- list(
    starts = check_count(starts, "starts", most = 1e6, null = TRUE),
    seed = check_seed(seed),
    threads = check_count(threads, "threads", most = 1024, null = TRUE),
    nodes = check_count(nodes, "nodes", least = 2, most = 500, null = TRUE),
    tolerance = check_number(tolerance, "tolerance", above = 0, below = 1),
    chains = check_count(chains, "chains", most = 1000),
    warmup = check_count(warmup, "warmup", least = 20),
    draws = check_count(draws, "draws", least = 10),
    target_accept = check_number(target_accept, "target_accept", above = 0.5, below = 1),
    progress = check_flag(progress, "progress", null = TRUE),
    finalists = check_count(finalists, "finalists", null = TRUE)
  )
  last_made$control <- `class<-`(control, "epilatent_control")
  last_made$control
}

# The last control that was made, which need not be checked again unless it has been changed.
last_made <- new.env()

as_control <- function(control) {
  if (!is.null(control) && identical(control, last_made$control)) {
    return(control)
  }
  if (!is.list(control) && !is.null(control)) {
    abort("`control` must come from `fit_control()`.")
  }
  do.call(fit_control, as.list(unclass(control)))
}

# The engine's plan of starts. `usual` is the model's own idea of how many it needs.
search_plan <- function(control, usual) {
  starts <- control$starts %||% usual
  finalists <- min(starts, control$finalists %||% max(4, ceiling(starts / 4)))
  list(
    starts = starts,
    finalists = finalists,
    rounds = if (is.null(control$starts) && starts > 1) 4 else 1,
    replications = min(3, starts, max(2, finalists)),
    seed = control$seed,
    tolerance = control$tolerance,
    refine = is.null(control$nodes),
    curvature = TRUE
  )
}
