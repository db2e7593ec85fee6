# From arguments and visits to what the engine reads (`model`) and what R needs to interpret it (`layout`).

with_design <- function(model, part, x) {
  model$parts[[part]][c("x", "rows")] <- list(x, dim(x)[1])
  model
}

# Gives a model the designs and the panel of some visits.
with_visits <- function(model, layout, visits, designs = applied_designs(visits, layout$recipes, layout$time)) {
  if (has_transmission(layout$cluster) && !isTRUE(layout$cluster$only_drawn)) {
    check_household_sizes(visits, layout)
  }
  if (length(layout$pairs)) {
    recipe <- for_own_data(layout$recipes$covariance)
    frame <- new_frame(recipe, part_inputs("covariance", recipe$terms, visits, layout$time)$covariates)
    designs$covariance <- covariance_design(recipe, frame, visits$samples %||% layout$sample_counts[1], visits$observed)
  }
  for (part in names(designs)) {
    if (any(model$parts[[part]]$source > dim(designs[[part]]$x)[2])) {
      designs[[part]] <- with_extra_sources(
        designs[[part]],
        if (part == "transition") layout$shifts,
        occasion_numbers(visits)
      )
    }
    model <- with_design(model, part, designs[[part]]$x)
  }
  model$panel <- latent_panel(visits, lapply(designs, `[[`, "row"), layout, designs$transition$pieces)
  model
}

state_names <- function(k, states) states %||% if (k == 2) c("negative", "positive") else paste0("state", seq_len(k))

warn_about_state_names <- function(states) {
  ends <- states[c(1, length(states))]
  wrong <- which(word_meaning(ends) == 2:1 & nchar(ends) > 1)
  if (length(states) > 1 && length(wrong)) {
    warn(
      sprintf("The state called %s is the one with the %s positive results.", quoted(ends), c("fewest", "most"))[wrong[
        1
      ]],
      "`states` go from the fewest positive results to the most."
    )
  }
}

latent_layout <- function(arguments, k, visits, designs, by) {
  cluster <- arguments$cluster
  states <- state_names(k, arguments$states)
  dependence <- read_dependence(arguments$dependence, visits$codings, !is.null(visits$samples), states)
  layout <- c(
    list(states = states, time = arguments$time, recipes = lapply(designs, `[[`, "recipe")),
    dependence[c("effects", "pairs")]
  )
  # One class, or one state, leaves households nothing to differ in.
  if (!identical(cluster$k, 1L) && k > 1) {
    layout$cluster <- cluster
  }
  if (is.null(layout$cluster)) {
    layout$recipes$membership <- NULL
  }
  if (identical(layout$cluster$shift, "occasion") && !is.null(layout$time)) {
    layout$shifts <- occasion_shifts(visits)
  }
  layout$sample_counts <- if (is.null(visits$samples)) 1L else sort(unique(visits$samples))
  if (length(layout$pairs)) {
    layout$recipes$covariance <- covariance_recipe(layout, dependence$sets, visits, by)
  }
  layout$unused_responses <- designs$response$unused
  tests <- names(visits$codings)
  layout$order_by <- if (is.null(arguments$order_by)) seq_along(tests) else match(unique(arguments$order_by), tests)
  if (anyNA(layout$order_by) || !length(layout$order_by)) {
    abort("`order_by` must name tests of the formula.")
  }
  layout
}

check_size <- function(layout, codings) {
  k <- length(layout$states)
  # Most models would pass if each test had the most categories, and each part the columns of all.
  all_columns <- sum(lengths(lapply(layout$recipes, .subset2, "names")))
  if (k * (k + length(codings) * limits$categories) * all_columns <= 4 * limits$parameters) {
    return(invisible())
  }
  columns <- function(part) length(unique(layout$recipes[[part]]$names))
  logits <- sum(replace(coding_sizes(codings) - 1, needs_cutoff(codings), 1))
  check_parameter_count(
    k * logits * columns("response") + (k - 1) * (columns("initial") + k * columns("transition")),
    4
  )
}

# The tables of `fixed`, checked against the other arguments.
checked_fixed <- function(arguments, layout, visits) {
  care <- care_names[c(!is.null(visits$unscheduled), !is.null(visits$treated))]
  fixed <- read_fixed(arguments$fixed, layout$states, visits$codings, layout$time, care)
  if (!is.null(arguments$states) && !fixed$keep_order) {
    warn_about_state_names(arguments$states)
  }
  if (isTRUE(arguments$stationary)) {
    check_stationary(fixed)
  }
  fixed
}

# `by` is the formula of the covariances, if they have one.
latent_specification <- function(arguments, k, visits, designs, by) {
  layout <- latent_layout(arguments, k, visits, designs, by)
  check_size(layout, visits$codings)
  fixed <- checked_fixed(arguments, layout, visits)
  if (!is.null(arguments$exact_entry)) {
    layout$exact <- exact_signs(
      state_numbers(arguments$exact_entry, "exact_entry", layout$states),
      layout$states,
      fixed,
      which(!needs_cutoff(visits$codings))
    )
  }
  layout$pairs <- with_cliques(layout$pairs, fixed$response, is_numeric_test(visits$codings))
  transmission <- if (has_transmission(layout$cluster)) read_transmission(layout, fixed, visits)
  # Without infection from outside, the rate of that move is the one from a housemate.
  fixed$transition[1, transmission$into[isFALSE(transmission$outside)]] <- NA
  care <- fixed_care(arguments$fixed, visits, layout$states, vapply(layout$exact, `[[`, 0, "state"))
  plain <- c(care_parts(care, layout$states), transmission_parts(transmission))
  parts <- c(latent_parts(layout$recipes, layout, fixed, visits$codings), plain)
  slots <- unlist(lapply(parts, function(part) lapply(part$blocks, `[[`, "slots")), use.names = FALSE)
  names <- unique.default(slots[!is.na(slots)])
  check_parameter_count(length(names))
  fixed$pinned <- fixed$pinned || length(arguments$equal) > 0 || tells_states_apart(layout)
  layout$offsets <- offset_numbers(parts, layout$recipes, names)
  layout[c("names", "columns", "pinned", "keep_order")] <- list(
    names,
    lapply(parts, `[[`, "columns"),
    fixed$pinned,
    fixed$keep_order
  )
  nodes <- arguments$control$nodes
  model <- list(
    family = "latent",
    dimension = length(names),
    states = k,
    parts = lapply(parts, engine_part, names),
    pooled = any(visits$samples > 1),
    pairs = lapply(layout$pairs, `[`, c("tests", "dependent", "positive")),
    effects = length(layout$effects),
    effect_nodes = nodes %||% if (length(layout$effects) == 2) 14 else 24,
    household_nodes = if (identical(layout$cluster$shift, "normal")) nodes %||% household_nodes(visits) else 0,
    ordered_by = if (fixed$pinned && !fixed$keep_order) layout$order_by
  )
  model <- with_visits(model, layout, visits, designs[names(designs) %in% names(parts)])
  for (part in names(plain)) {
    model <- with_design(model, part, matrix(1))
  }
  if (!is.null(transmission)) {
    model <- with_transmission(model, transmission)
  }
  check_joint_size(model, names(visits$codings))
  layout$standard <- standard_units(model, layout$columns$response)
  list(model = model, layout = layout)
}

# Whether some part treats states differently, so that they cannot be relabelled.
tells_states_apart <- function(layout) {
  differs <- function(pair) !all(pair$states) || length(unique(pair$positive)) > 1 || any(pair$set != pair$set[1])
  any(
    unlist(lapply(layout$recipes, `[[`, "names_state")),
    layout$recipes$initial$is_offset,
    has_transmission(layout$cluster),
    vapply(layout$pairs, differs, NA)
  )
}

offset_numbers <- function(parts, recipes, names) {
  if (!any(unlist(lapply(recipes, `[[`, "is_offset")))) {
    return(NULL)
  }
  slots <- function(part, recipe) {
    lapply(part$blocks, function(block) block$slots[, , part$columns$source %in% which(recipe$is_offset %||% FALSE)])
  }
  numbers <- which(names %in% unlist(Map(slots, parts, recipes[names(parts)])))
  if (length(numbers)) numbers
}

# A large household pins its effect down, and needs a fine grid from the start.
household_nodes <- function(visits) {
  min(400, max(16, ceiling(3 * sqrt(max(rowsum(visits$weight, households_of(visits)$group))))))
}

engine_part <- function(part, names) {
  numbers <- match(unlist(lapply(part$blocks, .subset2, "slots")), names, nomatch = 0L)
  blocks <- list()
  done <- 0L
  for (block in part$blocks) {
    parameter <- `dim<-`(numbers[done + seq_along(block$slots)], dim(block$slots))
    done <- done + length(parameter)
    block$slots <- NULL
    blocks[[length(blocks) + 1]] <- c(block, list(groups = dim(parameter)[1], parameter = parameter))
  }
  list(
    source = part$columns$source,
    factor = part$columns$factor,
    is_cell = part$columns$role %in% c("cell", "shape"),
    blocks = blocks
  )
}

with_fitted_visits <- function(fit, visits) {
  designs <- applied_designs(visits, lapply(fit$layout$recipes, for_own_data), fit$layout$time)
  fit$model <- with_visits(fit$model, fit$layout, visits, designs)
  fit$visits <- stored_visits(visits)
  fit$nobs <- tested_people(visits)
  fit
}
