#' Let tests err together
#'
#' Values for the `dependence` argument of [latent_class()] and [latent_markov()], alone or in a
#' `list()`. Without them, results are independent given the state.
#'
#' `random_effect()` gives each person one standard normal effect `z` for all visits, and adds
#' `loading * z` to the linear predictor of a positive result. A test with several categories has a
#' loading for each category after the first. A list may hold two independent effects on different
#' tests. The signs of an effect's loadings flip together, so the largest is reported as positive.
#' Accuracy is averaged over `z` unless an accessor is given `effects = "zero"`.
#'
#' `covariance()` gives two binary tests a covariance within each state: with probabilities `p` and
#' `q` of a positive result, concordant results gain `c` and discordant ones lose it, with
#' `-min(pq, (1 - p)(1 - q)) <= c <= min(p, q) - pq`. Its coefficient is the logit of the position
#' of `c` in that range, so a coefficient of 0, and the Wald test of `tidy()`, are not about independence:
#' for that, read [covariances()] or use `anova()`. Each number of `samples` has covariances of its own.
#' A list may hold any number of disjoint pairs. [covariances()] reports them.
#'
#' @param ... Tests, as bare names or character vectors: any number for `random_effect()`, where
#'   none means all, and two for `covariance()`.
#' @param loadings String. A loading for each `"test"`, one `"common"` to all, one for each
#'   `"state"`, or one for each test in each state (`"both"`).
#' @param link String. `"logit"`, or `"probit"` for binary tests.
#' @param positive Logical. Whether the covariance is kept at zero or above.
#' @return A description of the dependence.
#' @examples
#' fit <- latent_markov(culture + ttr + inva + ttr_card + inva_card ~ 1, salmonella_sim,
#'   index = c("id", "month"), stationary = TRUE, dependence = random_effect(ttr, inva, ttr_card)
#' )
#' diagnostic_accuracy(fit)
#' covariances(update(fit, dependence = covariance(ttr, ttr_card)))
#' @export
random_effect <- function(..., loadings = c("test", "common", "state", "both"), link = c("logit", "probit")) {
  effect <- list(
    tests = test_names(rlang::enquos(...), "random_effect"),
    loadings = check_choice(loadings, "loadings", c("test", "common", "state", "both")),
    link = check_choice(link, "link", c("logit", "probit"))
  )
  structure(effect, class = "epilatent_random_effect")
}

#' @rdname random_effect
#' @export
covariance <- function(..., positive = FALSE) {
  tests <- test_names(rlang::enquos(...), "covariance")
  if (length(tests) != 2) {
    abort("`covariance()` takes two different tests.")
  }
  structure(list(tests = tests, positive = check_flag(positive, "positive")), class = "epilatent_covariance")
}

test_names <- function(captured, caller) {
  named <- setdiff(names(captured), "")
  if (length(named)) {
    abort(sprintf("Unused argument of `%s()`: %s.", caller, listed(code(named))))
  }
  one <- function(test) {
    value <- tryCatch(rlang::eval_tidy(test), error = function(e) NULL)
    if (is.character(value)) value else column_label(rlang::quo_get_expr(test))
  }
  unique(unlist(lapply(captured, one), use.names = FALSE))
}

# The `effects` and `pairs` of a `dependence` argument, with their tests as numbers.
read_dependence <- function(dependence, codings, samples) {
  parts <- if (is.object(dependence)) list(dependence) else as.list(dependence)
  is_effect <- vapply(parts, inherits, NA, "epilatent_random_effect")
  if (!all(is_effect | vapply(parts, inherits, NA, "epilatent_covariance"))) {
    abort("`dependence` must be `random_effect()`, `covariance()`, or a list of those.")
  }
  many <- names(codings)[coding_sizes(codings) > 2]
  if (samples && length(many)) {
    abort(sprintf("`samples` needs binary tests, which %s is not.", listed(code(many))))
  }
  parts <- lapply(parts, function(part) {
    tests <- part$tests %||% names(codings)
    unknown <- setdiff(tests, names(codings))
    if (length(unknown)) {
      abort(sprintf("`dependence` names %s, which is not a test in the formula.", listed(code(unknown))))
    }
    if (!identical(part$link, "logit") && any(tests %in% many)) {
      abort(sprintf(
        "Covariances and the probit link need binary tests, which %s is not.",
        listed(code(intersect(tests, many)))
      ))
    }
    replace(unclass(part), "tests", list(match(tests, names(codings))))
  })
  if (sum(is_effect) > 2) {
    abort("A model can have two random effects at most.")
  }
  for (kind in list(parts[is_effect], parts[!is_effect])) {
    tests <- unlist(lapply(kind, `[[`, "tests"))
    if (anyDuplicated(tests)) {
      abort(sprintf(
        "%s is in more than one random effect or pair.",
        listed(code(names(codings)[tests[duplicated(tests)]]))
      ))
    }
  }
  list(effects = unname(parts[is_effect]), pairs = unname(parts[!is_effect]))
}
