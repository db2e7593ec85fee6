# What the kinds of test whose results are numbers share.
#
# Each state has two cells: a location, on which covariates and random effects act, and the log of a shape. The engine
# has both in the standard units of the data, so that starts, default priors and tolerances ignore the user's unit:
# location = `centre` + `scale` * cell, and for a standard deviation, its log = log(`scale`) + cell.

numeric_families <- list(
  normal = list(name = "normal", parameters = c("mean", "sd"), link = "identity"),
  lognormal = list(name = "lognormal", parameters = c("meanlog", "sdlog"), link = "identity"),
  gamma = list(name = "gamma", parameters = c("mean", "shape"), link = "log"),
  negbin = list(name = "negative binomial", parameters = c("mean", "size"), link = "log"),
  poisson = list(name = "Poisson", parameters = "mean", link = "log"),
  binomial = list(name = "binomial", parameters = "probability", link = "logit")
)

# The `codes` and `numbers` of some results, from the `fields` of each. Unless they are `merged`, each has its own code.
coded_numbers <- function(fields, merged = TRUE) {
  fields <- without_nulls(fields)
  count <- length(fields$value)
  known <- if (anyNA(fields$value)) which(!is.na(fields$value))
  if (!is.null(known)) {
    fields <- lapply(fields, `[`, known)
  }
  # Indexing by what `seq_along()` gives is several times slower.
  codes <- sequence(length(fields$value))
  if (merged) {
    rows <- number_rows(fields, length(codes))
    codes <- rows$group
    fields <- lapply(fields, `[`, rows$first)
  }
  list(codes = if (is.null(known)) codes else replace(integer(count), known, codes), numbers = fields)
}

#' @export
read_test.epilatent_numeric <- function(test, x, describe, pattern = seq_along(x)) {
  found <- reread_test(test, x, test$label, describe, pattern)
  if (max(0L, found$codes) == 0L) {
    abort(sprintf("Test `%s` has no results.", test$label), "Leave it out of the formula.")
  }
  coding <- test[!names(test) %in% c("label", "expression")]
  found$coding <- structure(c(coding, list(assumed = FALSE, as_text = isTRUE(found$as_text))), class = class(test))
  found
}

# A function that gives the weighted quantiles of some numbers, and for `below = TRUE` the shares up to some values.
weighted_ranks <- function(x, weight) {
  if (min(weight) == max(weight)) {
    sorted <- sorted_numbers(x)
    share_of <- function(count) count / length(x)
    count_within <- function(share) pmax(0, floor(share * length(x)))
  } else {
    order <- order(x, method = "radix")
    sorted <- x[order]
    shares <- cumsum(weight[order]) / sum(weight)
    share_of <- function(count) c(0, shares)[count + 1L]
    count_within <- function(share) findInterval(share, shares)
  }
  function(at, below = FALSE) if (below) share_of(findInterval(at, sorted)) else sorted[count_within(at - 1e-9) + 1L]
}

# The coding with the `quantiles` of its results; the `edges` and `ranks` that put states in order; and a few `bins`.
with_ranks <- function(coding, ranked) {
  coding$quantiles <- ranked(0:200 / 200)
  coding$edges <- unique(coding$quantiles[c(2, 5, 11, 1:9 * 20 + 1, 191, 197, 200)])
  shares <- c(0, ranked(coding$edges, below = TRUE), 1)
  ranks <- (shares[-1] + utils::head(shares, -1)) / 2
  coding$ranks <- if (coding$high) ranks else 1 - ranks
  coding$bins <- unique(coding$quantiles[c(41, 101, 161, 191)])
  coding
}

#' @export
reported_cells.epilatent_numeric <- function(coding) character()

# A table by state and parameter, from a matrix or from a list by parameter. NA is free.
parameter_values <- function(given, name, states, parameters) {
  if (is.numeric(given) && is.null(dim(given)) && length(parameters) == 1) {
    given <- stats::setNames(list(given), parameters)
  }
  if (is.matrix(given) && !is.null(colnames(given))) {
    given <- asplit(given[named_order(rownames(given), states[seq_len(nrow(given))], name), , drop = FALSE], 2)
  }
  if (!is.list(given)) {
    return(fixed_table(given, name, states, parameters))
  }
  by_state <- function(parameter) {
    x <- c(given[[parameter]] %||% NA)
    label <- paste0(name, "$", parameter)
    fixed_table(if (length(x) == 1 && is.null(names(x))) rep(x, length(states)) else x, label, "all", states)
  }
  check_names(given, name, parameters, "parameters")
  matrix(unlist(lapply(parameters, by_state)), length(states))
}

#' @export
given_coefficients.epilatent_numeric <- function(coding, given, name, states) {
  family <- numeric_families[[coding$family]]
  values <- parameter_values(given, name, states, family$parameters)
  links <- c(family$link, "log")[col(values)]
  table <- cbind(matrix(on_link(values, links), length(states)), 0)[, 1:2, drop = FALSE]
  table[which(values[, 1] == 0 & inherits(coding, "epilatent_counted")), 1] <- never_counted
  wrong <- !is.na(values) & !is.finite(table[, seq_len(ncol(values))])
  if (any(wrong)) {
    abort(sprintf(
      "`%s` gives the %s a value that it cannot have.",
      name,
      listed(family$parameters[col(values)[wrong]])
    ))
  }
  if (coding$spread == "common" && length(unique(table[, 2])) > 1) {
    abort(sprintf("`%s` must give all states one %s, since the spread is common.", name, family$parameters[2]))
  }
  replace(table, cbind(which(table[, 1] == never_counted), rep(2, sum(table[, 1] %in% never_counted))), 0)
}

on_link <- function(x, links) {
  suppressWarnings(ifelse(links == "log", log(x), ifelse(links == "logit", stats::qlogis(x), x)))
}

#' @export
fixed_results.epilatent_numeric <- function(coding, given, name, states) {
  table <- given_coefficients(coding, given, name, states)
  cbind((table[, 1] - coding$centre) / coding$scale, table[, 2] - log(coding$scale))
}

# The name of the parameter, or NA, in each state, of a test's location in one of the response part's columns.
location_names <- function(label, free, columns, column, states, effect) {
  term <- columns$label[column]
  if (columns$role[column] != "loading") {
    return(named_where(free & columns$role[column] != "shape", "response", label, states, term))
  }
  by <- switch(effect$loadings %||% "test", test = label, common = "common", state = states, paste0(label, ":", states))
  named_where(free & isTRUE(columns$factor[column] == effect$number), term, by)
}

refuse_no_intercept <- function(label, columns) {
  if (!"cell" %in% columns$role) {
    abort(sprintf("`%s` needs an intercept on the right of the formula.", label))
  }
}

#' @export
test_block.epilatent_numeric <- function(coding, label, fixed, columns, states, effect) {
  refuse_no_intercept(label, columns)
  shape <- sprintf("log(%s)", numeric_families[[coding$family]]$parameters[2])
  owner <- if (coding$spread == "common") label else paste0(label, ":", states)
  block <- new_block(fixed, "identity", columns, function(column) {
    c(
      location_names(label, is.na(fixed[, 1]), columns, column, states, effect),
      named_where(is.na(fixed[, 2]) & columns$role[column] == "shape", "response", owner, shape)
    )
  })
  observed <- c(
    coding[c("edges", "ranks")],
    list(sizes = coding$sizes %||% 1, shares = coding$shares %||% 1, spread = coding$width, may_collapse = FALSE)
  )
  c(block, list(kind = coding$family, centre = coding$centre, scale = coding$scale, observed = observed))
}

# The states start at evenly spaced quantiles, a little further apart in case those are tied.
#' @export
test_start.epilatent_numeric <- function(coding, block, seen) {
  k <- nrow(block$fixed)
  apart <- (2 * seq_len(k) - k - 1) / max(1, k - 1)
  places <- coding$places[1 + round(200 * (seq_len(k) - 0.5) / k)] + 0.3 * coding$width * apart
  places <- if (coding$high) places else rev(places)
  narrower <- if (k > 1) 0.7 else 1
  shape <- switch(coding$family, normal = , lognormal = log(narrower), gamma = -2 * log(narrower * coding$width), 0)
  list(
    centre = rep(c(mean(places), shape), each = k),
    order = c(places - mean(places), numeric(k)),
    spread = rep(c(0.6 * coding$width, 0.4), each = k),
    loading = 0.4 * min(2, coding$width)
  )
}

#' @export
distribution_rows.epilatent_numeric <- function(coding, states) {
  family <- numeric_families[[coding$family]]
  unit <- if (family$link == "log") c(exp(coding$centre), 1) else rep(coding$scale, 2)
  list(
    state = rep(states, each = 2),
    parameter = rep(family$parameters[1:2], length(states)),
    scale = rep(c(family$link, "log"), length(states)),
    unit = rep(unit, length(states))
  )
}

# By default a location is normal over the whole range of the data, and a shape is wide on the log scale.
#' @export
test_priors.epilatent_numeric <- function(coding, test, parameters, role, priors, states, where) {
  family <- numeric_families[[coding$family]]
  cell <- 1 + (role == "shape")
  entry <- if (cell == 2) {
    priors$spread
  } else if (!is_prior(priors$response)) {
    priors$response
  }
  one <- function(state) {
    given <- pick_prior(pick_prior(entry, test), states[state])
    parameter <- parameters[state, cell]
    is_common <- cell == 2 && coding$spread == "common"
    label <- paste0(family$parameters[cell], " of ", test, if (!is_common) paste(" in state", states[state]), where)
    if (cell == 2) {
      return(positive_term(label, given %||% shape_prior(coding), parameter, offset = log(coding$scale)))
    }
    wide <- prior_normal(
      coding$centre,
      coding$scale * max(if (is_normal_test(coding)) 2.5 else 4, abs(coding$places) / 2)
    )
    switch(
      family$link,
      identity = real_term(label, given %||% wide, parameter, weight = coding$scale, offset = coding$centre),
      log = positive_term(label, given %||% wide, parameter, offset = coding$centre),
      logit = probability_terms(label, given %||% uniform_prior(2), c(0, parameter))
    )
  }
  do.call(c, lapply(which(parameters[, cell] > 0), one))
}

shape_prior <- function(coding) {
  switch(
    coding$family,
    gamma = prior_normal(1 - 2 * log(coding$width), 3),
    negbin = prior_normal(0, 2),
    prior_normal(log(coding$scale) - 0.5, 1.5)
  )
}

# For each parameter, the `unit` of its coefficient and the `shift` that comes first; NULL without numeric tests.
standard_units <- function(model, columns) {
  blocks <- model$parts$response$blocks
  blocks <- blocks[vapply(blocks, `[[`, "", "link") == "identity"]
  if (!length(blocks)) {
    return(NULL)
  }
  unit <- rep(1, model$dimension)
  shift <- numeric(model$dimension)
  for (block in blocks) {
    unit[block$parameter[, 1, ]] <- block$scale
    shift[block$parameter[, 1, columns$role == "cell"]] <- block$centre / block$scale
    shift[block$parameter[, 2, ]] <- log(block$scale)
  }
  list(unit = unit, shift = shift)
}

# Tells the engine in which states a spread is free to shrink on its own.
with_collapse_guards <- function(fit) {
  for (test in if (has_numbers(fit)) which(is_numeric_test(fit$visits$codings))) {
    shapes <- rowSums(matrix(fit$model$parts$response$blocks[[test]]$parameter[, 2, ], fit$model$states))
    is_alone <- shapes > 0 & !shapes %in% c(shapes[duplicated(shapes)], constrained_parameters(fit))
    fit$model$parts$response$blocks[[test]]$observed$may_collapse <- is_alone
  }
  fit
}
