# The `priors` argument: its checks, and which of its entries were used.

check_priors <- function(priors, keys) {
  if (is_prior(priors) || !(is.null(priors) || is.list(priors))) {
    abort("`priors` must be a named list, such as `list(sensitivity = prior_beta(9, 3))`.")
  }
  priors <- check_names(as.list(priors), "priors", keys, "keys")
  if (all(c("initial", "prevalence") %in% names(priors))) {
    abort("`priors` has both `initial` and `prevalence`, which are the same.")
  }
  stats::setNames(marked_given(priors), sub("^prevalence$", "initial", names(priors)))
}

# Each prior of a nested list, with the way to it as its `key`.
marked_given <- function(x, key = "priors") {
  if (is_prior(x)) {
    replace(x, "key", key)
  } else if (is.list(x)) {
    Map(marked_given, x, paste0(key, "$", rlang::names2(x), recycle0 = TRUE))
  } else {
    x
  }
}

given_keys <- function(x) {
  if (is_prior(x)) {
    x$key
  } else if (is.list(x)) {
    unlist(lapply(x, given_keys), use.names = FALSE)
  }
}

# `sets` are the priors of each candidate model, as `prior_terms()` made them of those `given`.
warn_about_idle_priors <- function(sets, given) {
  used <- unlist(lapply(sets, function(set) lapply(set$terms, `[[`, "keys")))
  idle <- setdiff(given_keys(marked_given(given)), used)
  if (length(idle)) {
    warn(
      sprintf("Nothing uses %s.", listed(code(idle))),
      "The model lacks that parameter, or it is fixed, or a more specific prior replaces this one."
    )
  }
}

# A prior, or a list of them named from `known`.
check_prior_list <- function(entry, name, known, what, nested = FALSE) {
  if (is.null(entry) || is_prior(entry)) {
    return(entry)
  }
  if (!is.list(entry) || !(nested || all(vapply(entry, is_prior, NA)))) {
    abort(sprintf("`%s` must be a prior, such as `prior_beta(2, 2)`, or a named list of priors.", name))
  }
  check_names(entry, name, known, what)
}

# The entry's one prior, or the first that it has under any of `names`.
pick_prior <- function(entry, names) {
  if (is_prior(entry)) {
    entry
  } else if (any(names %in% names(entry))) {
    entry[[intersect(names, names(entry))[1]]]
  }
}
