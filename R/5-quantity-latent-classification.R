#' How clearly people and households are classified
#'
#' Each person-visit is assigned its most likely state, and each household its most likely class. A
#' classification table gives, for those assigned to each, the mean probability of every state or
#' class: near 1 on the diagonal is clear. Entropy is 1 when every classification is certain, and 0
#' when none is better than a guess. Neither says whether the model fits; see [check_fit()].
#'
#' @param fit A fit of a latent model.
#' @return A list with `entropy`, named by level, and a table for each level: `states`, and with
#'   [cluster_classes()] also `classes`.
#' @examples
#' classification(latent_markov(pcr + tf + ti ~ 1, trachoma_sim, index = c("id", "visit")))
#' @export
classification <- function(fit) {
  fit <- as_fit(fit, "latent")
  decoded <- decode_model(fit, paths = FALSE)
  levels <- list(states = classified_visits(fit, decoded))
  if (has_classes(fit$layout)) {
    levels$classes <- classified_households(fit, decoded)
  }
  tables <- Map(
    function(level, name) {
      labels <- if (name == "states") in_order(fit$layout$states) else class_names(fit)
      assigned <- level$weight * outer(max.col(level$probabilities, "first"), seq_along(labels), `==`)
      list2DF(c(
        list(most_likely = labels, n = colSums(assigned)),
        probability_columns(crossprod(assigned, level$probabilities) / colSums(assigned), labels)
      ))
    },
    levels,
    names(levels)
  )
  c(list(entropy = vapply(levels, function(level) do.call(entropy, level), 0)), tables)
}

classified_households <- function(fit, decoded) {
  list(probabilities = decoded$levels, weight = fit$model$panel$households$weight)
}

entropy <- function(probabilities, weight) {
  if (ncol(probabilities) == 1) {
    return(NA_real_)
  }
  1 + sum(weight * probabilities * log(pmax(probabilities, 1e-300))) / (sum(weight) * log(ncol(probabilities)))
}

# The classified person-visits: their state `probabilities` and their `weight`.
classified_visits <- function(fit, decoded = decode_model(fit, paths = FALSE)) {
  steps <- classified_steps(fit$visits)
  list(
    probabilities = decoded$probabilities[steps, , drop = FALSE],
    weight = fit$visits$weight[fit$visits$person[steps]]
  )
}

#' @export
state_entropy.epilatent_latent <- function(fit) do.call(entropy, classified_visits(fit))
