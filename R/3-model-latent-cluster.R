#' Let the members of a household resemble each other
#'
#' Values for the `cluster` argument of [latent_class()] and [latent_markov()]. A household may be
#' any group of people: a school, a village, or one person.
#'
#' `cluster_classes()` puts each household in one of `k` unobserved classes. Each class after the
#' first adds a shift to the logit of each destination state. Classes are numbered by falling size,
#' except under `"occasion"` shifts in a Markov model, where the first is the one without shifts.
#' [class_shares()] and [class_probs()] describe them.
#'
#' `cluster_normal()` gives each household one standard normal effect, with a loading for each state
#' after the first that the initial and transition logits share.
#'
#' In continuous time, shifts and loadings act on the log rates into every state, the first included.
#'
#' Weights count people within their household. If the cluster is the person, by the same column,
#' they count households.
#'
#' @param column One-sided formula or string. The column that names the household.
#' @param k Integer. The number of classes.
#' @param membership One-sided formula. Covariates of the household for its class.
#' @param shift String. `"constant"`: one set of shifts for the initial state and one for all
#'   transitions. `"occasion"`: a set for each occasion, or for each visit number where times are
#'   irregular. `"free"`: each class has initial and transition coefficients of its own, which with
#'   the person as cluster is a mixture of Markov chains.
#' @return A description of the clustering.
#' @seealso [cluster_transmission()], for members who infect each other.
#' @examples
#' fit <- latent_markov(pcr + tf + ti ~ 1, trachoma_sim,
#'   index = c("id", "visit"), latent = ~ 1 | period, cluster = cluster_classes(~household)
#' )
#' class_shares(fit)
#' prevalence(fit, by = "class")
#' @export
cluster_classes <- function(column, k = 2, membership = ~1, shift = c("constant", "occasion", "free")) {
  cluster <- list(
    column = one_column(column, "column"),
    k = check_count(k, "k", most = limits$classes),
    membership = one_sided(membership, "membership"),
    shift = check_choice(shift, "shift", c("constant", "occasion", "free"))
  )
  structure(cluster, class = "epilatent_cluster")
}

#' @rdname cluster_classes
#' @export
cluster_normal <- function(column) {
  structure(list(column = one_column(column, "column"), shift = "normal"), class = "epilatent_cluster")
}

portable_cluster <- function(cluster, data) {
  if (is.null(cluster)) {
    return(NULL)
  }
  if (!inherits(cluster, "epilatent_cluster")) {
    abort("`cluster` must be `cluster_classes()`, `cluster_normal()` or `cluster_transmission()`.")
  }
  for (name in intersect(c("column", "membership"), names(cluster))) {
    cluster[[name]] <- portable(cluster[[name]], data)
  }
  cluster
}
