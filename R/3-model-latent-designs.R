# The formulas of a latent model, and the design of each part.

latent_sides <- function(latent) {
  if (rlang::is_call(latent[[2]], "|")) as.list(latent[[2]])[-1] else list(latent[[2]], latent[[2]])
}

# The one-sided formula of each part that the model has.
latent_formulas <- function(arguments) {
  latent <- arguments$latent
  markov <- !is.null(arguments$index)
  stationary <- isTRUE(arguments$stationary)
  sides <- latent_sides(latent)
  states <- lapply(list(initial = sides[[1]], transition = sides[[2]]), side_formula, latent, "latent")
  if (rlang::is_call(latent[[2]], "|")) {
    check_sides(sides, markov, stationary)
  } else if (markov && !stationary) {
    states <- Map(own_side, states, names(states))
  }
  formulas <- list(
    initial = if (!stationary) states$initial,
    transition = if (markov) states$transition,
    response = side_formula(arguments$formula[[3]], arguments$formula, "formula"),
    membership = if (isTRUE(arguments$cluster$k > 1)) arguments$cluster$membership,
    covariance = covariance_formula(arguments$dependence)
  )
  without_nulls(formulas)
}

check_sides <- function(sides, markov, stationary) {
  if (!markov) {
    abort("A latent class model has no transitions, so `latent` takes no `|`.")
  }
  if (any(vapply(sides, rlang::is_call, NA, "|"))) {
    abort("`latent` takes one `|` at most: `~ initial | transition`.")
  }
  if (stationary && length(all.vars(sides[[1]]))) {
    abort("With `stationary = TRUE` the initial state follows from the transitions, and takes no covariates.")
  }
}

households_of <- function(visits) if (!is.null(visits$household)) number_rows(list(visits$household))

# The steps at which the likelihood reads a part, or for `membership`, TRUE for all households.
part_steps <- function(part, visits) {
  if (part %in% c("response", "membership")) {
    return(if (part == "response") visits$observed else TRUE)
  }
  flags <- rep(part == "transition", length(visits$person))
  flags[first_steps(visits)] <- part == "initial"
  flags
}

# The weight of those steps in each of the distinct `rows`. Large data are spared a flag for every step.
part_weights <- function(part, rows, visits, first) {
  at_start <- function() group_sums(visits$weight, rows$row[first], row_count(rows$frame))
  if (part == "initial") {
    at_start()
  } else if (part == "membership") {
    row_sums(1, rows)
  } else if (any(visits$weight != 1) || !is.null(rows$pieces)) {
    row_sums(at_pieces(part_steps(part, visits) * visits$weight[visits$person], rows), rows)
  } else if (part == "transition") {
    row_sums(1, rows) - at_start()
  } else {
    row_sums(visits$observed, rows)
  }
}

# Values by step, as values by piece where a design's gaps have pieces.
at_pieces <- function(x, design) if (is.null(design$pieces)) x else x[design$pieces$step]

# The `covariates` of a part's formula; if it looks back, the steps `before`; and if it may have clocks, each `gap`.
part_inputs <- function(part, formula, visits, time) {
  if (part == "membership") {
    return(list(covariates = household_covariates(visits, all.vars(formula))))
  }
  covariates <- visits$covariates
  for (name in if (part %in% c("response", "covariance")) names(visits$held)) {
    covariates[[name]] <- visits$held[[name]][rep(1L, nrow(covariates))]
  }
  used <- all.names(formula)
  looks_back <- !is.null(visits$time) && any(terms_with("looks_back") %in% used)
  is_timed <- part == "transition" && identical(time, "continuous") && any(terms_with("clock") %in% used)
  list(covariates = covariates, before = if (looks_back) previous_steps(visits), gap = if (is_timed) step_gaps(visits))
}

# The `term_rows()` of each part, with their `weight`.
latent_rows <- function(visits, formulas, time) {
  first <- first_steps(visits)
  found <- list()
  for (part in names(formulas)[names(formulas) != "covariance"]) {
    inputs <- part_inputs(part, formulas[[part]], visits, time)
    # Without a bar, the transitions have the terms of the initial state.
    is_alike <- part == "transition" && identical(formulas$transition[[2]], formulas$initial[[2]])
    if (!is_alike || length(c(inputs$gap, rows$limits))) {
      rows <- term_rows(formulas[[part]], inputs$covariates, inputs$before, part, inputs$gap)
    }
    found[[part]] <- c(rows, list(weight = if (!is.null(rows$frame)) part_weights(part, rows, visits, first)))
  }
  if (!is.null(found$transition$pieces)) {
    check_clocks(visits, found$transition$recipe)
    refuse_empty_pieces(found$transition$frame, found$transition$recipe, found$transition$weight > 0)
  }
  found
}

# A part's design from those. Only where its terms have limits does it depend on the `states`.
part_design <- function(rows, part, method, tests = NULL, states = NULL) {
  if (is.null(rows$limits)) {
    return(new_design(rows, rows$weight, method = method))
  }
  places <- part_places(part, tests, states)
  reach <- term_reach(rows$limits, places, tests, states)
  design <- new_design(rows, rows$weight, method = method, reach = reach, vectors = places$vector)
  design$recipe$names_state <- any(unlist(lapply(unlist(rows$limits, recursive = FALSE), names)) != "test")
  design
}

# The designs of some visits by the `recipes` of a fit, but for that of covariances.
applied_designs <- function(visits, recipes, time) {
  recipes$covariance <- NULL
  Map(
    function(recipe, part) {
      inputs <- part_inputs(part, recipe$terms, visits, time)
      frame <- new_frame(recipe, inputs$covariates, inputs$before)
      cut <- along_gaps(frame, recipe, inputs$covariates, inputs$before, inputs$gap)
      c(apply_design(recipe, cut$frame, at_pieces(part_steps(part, visits), cut)), list(pieces = cut$pieces))
    },
    recipes,
    names(recipes)
  )
}

#' @export
fitted_designs.epilatent_latent <- function(fit) {
  designs <- applied_designs(fit$visits, lapply(fit$layout$recipes, for_own_data), fit$layout$time)
  # Two fits need not have the same households.
  designs$membership <- NULL
  Map(
    function(design, part) list(x = design$x, row = design$row[which(part_steps(part, fit$visits))]),
    designs,
    names(designs)
  )
}

household_covariates <- function(visits, names) {
  households <- households_of(visits)
  covariates <- visits$covariates[intersect(names, names(visits$covariates))]
  for (name in names(covariates)) {
    describe <- function(steps) naming(visits$household[visits$person[steps]], "household")
    problem <- sprintf("`%s` in `membership` varies within a household", name)
    constant_value(covariates[[name]], households$group[visits$person], length(households$first), problem, describe)
  }
  take_rows(covariates, first_steps(visits)[households$first])
}

# For shifts by occasion: the occasions that have any, and the key column that shows them.
occasion_shifts <- function(visits) {
  index <- sort(unique(occasion_numbers(visits)[-first_steps(visits)]))
  values <- (visits$occasions %||% seq_len(max(index)))[index]
  key <- if (is.null(visits$occasions)) "visit" else "time"
  list(index = index, values = values, key = key, labels = paste0(key, as_label(values)))
}

# Appends the sources of extra columns to a design: a constant and, given each step's `shift`, the occasions.
with_extra_sources <- function(design, shifts = NULL, shift = NULL) {
  if (is.null(shifts)) {
    design$x <- cbind(design$x, 1)
    return(design)
  }
  shift <- at_pieces(shift, design)
  rows <- number_rows(list(design$row, shift))
  design$x <- cbind(design$x[design$row[rows$first], , drop = FALSE], 1, outer(shift[rows$first], shifts$index, `==`))
  design$row <- rows$group
  design
}

# Steps of unequal length need no remark if the `formula` of the transitions has factors of time that tell them apart.
announce_uneven_gaps <- function(visits, formula) {
  gaps <- if (!is.factor(visits$occasions)) diff(as.numeric(visits$occasions))
  if (length(gaps) < 2 || max(gaps) <= 1.001 * min(gaps)) {
    return(invisible())
  }
  frame <- term_rows(formula, visits$covariates, previous_steps(visits), "transition")
  periods <- without_nulls(lapply(factor_columns(frame$frame), function(x) {
    shared_value(x[frame$row], visits$occasion, length(gaps) + 1)[-1]
  }))
  by_occasion <- if (length(periods)) number_rows(periods)$group
  if (!is.null(by_occasion) && all(gaps <= 1.001 * stats::ave(gaps, by_occasion, FUN = min))) {
    return(invisible())
  }
  inform(
    sprintf(
      "Uneven gaps in `%s` (%s to %s) are treated as equal steps.",
      visits$keys[2],
      format(min(gaps)),
      format(max(gaps))
    ),
    paste0(
      "List every step in `occasions`, ",
      if (is.null(by_occasion)) "let transitions vary by period, ",
      "or use `time = \"continuous\"`."
    )
  )
}
