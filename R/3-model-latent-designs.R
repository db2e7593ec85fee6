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
  initial <- side_formula(sides[[1]], latent, "latent")
  if (rlang::is_call(latent[[2]], "|")) {
    check_sides(sides, markov, stationary)
  } else if (markov) {
    # Without a bar, `destination(x)` acts on the initial state as x does.
    initial[[2]] <- unwrapped(initial[[2]], "initial")
  }
  formulas <- list(
    initial = if (!stationary) initial,
    transition = if (markov) side_formula(sides[[2]], latent, "latent"),
    response = side_formula(arguments$formula[[3]], arguments$formula, "formula"),
    membership = if (isTRUE(arguments$cluster$k > 1)) arguments$cluster$membership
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
  at_start <- function() group_sums(visits$weight, rows$row[first], nrow(rows$frame))
  if (part == "initial") {
    at_start()
  } else if (part == "membership") {
    row_sums(1, rows)
  } else if (any(visits$weight != 1)) {
    row_sums(part_steps(part, visits) * visits$weight[visits$person], rows)
  } else if (part == "transition") {
    row_sums(1, rows) - at_start()
  } else {
    row_sums(visits$observed, rows)
  }
}

# The `covariates` of a part's formula and, if it looks back, the steps `before`.
part_inputs <- function(part, formula, visits) {
  if (part == "membership") {
    return(list(covariates = household_covariates(visits, all.vars(formula))))
  }
  looks_back <- !is.null(visits$time) && any(terms_with("looks_back") %in% all.names(formula))
  list(covariates = visits$covariates, before = if (looks_back) previous_steps(visits))
}

# A design for each part, from its formula.
latent_designs <- function(visits, formulas, method) {
  first <- first_steps(visits)
  designs <- list()
  for (part in names(formulas)) {
    # Without a bar, the transitions have the terms of the initial state.
    if (part != "transition" || !identical(formulas$transition[[2]], formulas$initial[[2]])) {
      inputs <- part_inputs(part, formulas[[part]], visits)
      rows <- term_rows(formulas[[part]], inputs$covariates, inputs$before, part)
    }
    designs[[part]] <- new_design(rows, part_weights(part, rows, visits, first), method = method)
  }
  designs
}

# The same by the `recipes` of a fit.
applied_designs <- function(visits, recipes) {
  recipes$covariance <- NULL
  Map(
    function(recipe, part) {
      inputs <- part_inputs(part, recipe$terms, visits)
      apply_design(recipe, new_frame(recipe, inputs$covariates, inputs$before), part_steps(part, visits))
    },
    recipes,
    names(recipes)
  )
}

#' @export
fitted_designs.epilatent_latent <- function(fit) {
  designs <- applied_designs(fit$visits, lapply(fit$layout$recipes, for_own_data))
  # Two fits need not have the same households.
  designs$membership <- NULL
  Map(
    function(design, part) list(x = design$x, row = design$row[part_steps(part, fit$visits)]),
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

# Covariances have a cell for each number of samples.
covariance_design <- function(visits, counts) {
  labels <- if (length(counts) > 1) paste0("samples", counts) else ""
  recipe <- list(
    names = labels,
    transform = diag(length(counts)),
    is_cell = counts > 0,
    shared = counts == 0,
    cells = labels
  )
  row <- match(visits$samples %||% rep(counts[1], length(visits$person)), counts)
  if (anyNA(row)) {
    abort(sprintf("The fit has no covariances for `samples` = %s.", listed(visits$samples[is.na(row)])))
  }
  list(x = diag(length(counts)), row = row, recipe = recipe)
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
