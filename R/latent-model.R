# From arguments and visits to what the engine reads (`model`) and what R needs to interpret it (`layout`).

latent_sides <- function(latent) {
  if (rlang::is_call(latent[[2]], "|")) as.list(latent[[2]])[-1] else list(latent[[2]], latent[[2]])
}

# The one-sided formula of each part that the model has.
latent_formulas <- function(arguments) {
  latent <- arguments$latent
  markov <- !is.null(arguments$index)
  stationary <- isTRUE(arguments$stationary)
  sides <- latent_sides(latent)
  part <- function(formula, side, name) one_sided(rlang::new_formula(NULL, side, environment(formula)), name)
  initial <- part(latent, sides[[1]], "latent")
  if (rlang::is_call(latent[[2]], "|")) {
    check_sides(sides, markov, stationary)
  } else if (markov) {
    initial <- without_destination(initial)
  }
  formulas <- list(
    initial = if (!stationary) initial,
    transition = if (markov) part(latent, sides[[2]], "latent"),
    response = part(arguments$formula, arguments$formula[[3]], "formula"),
    membership = if (isTRUE(arguments$cluster$k > 1)) arguments$cluster$membership
  )
  Filter(Negate(is.null), formulas)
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

# Without a bar, `destination(x)` acts on the initial state as x does.
without_destination <- function(formula) {
  unwrap <- function(x) {
    if (rlang::is_call(x, "destination", n = 1)) {
      call("(", x[[2]])
    } else if (is.call(x)) {
      as.call(lapply(x, unwrap))
    } else {
      x
    }
  }
  formula[[2]] <- unwrap(formula[[2]])
  formula
}

households_of <- function(visits) if (!is.null(visits$household)) number_rows(list(visits$household))

# A design for each part: made from `formulas`, or by the `recipes` of an earlier fit.
latent_designs <- function(visits, formulas = NULL, recipes = NULL) {
  first <- first_steps(visits)
  before <- if (!is.null(visits$time)) previous_steps(visits)
  starting <- replace(logical(length(visits$person)), first, TRUE)
  weighted <- function(used) if (all(visits$weight == 1)) used else used * visits$weight[visits$person]
  design <- function(part, used, covariates = visits$covariates, lag = before, weigh = weighted) {
    if (is.null(recipes)) {
      new_design(formulas[[part]], covariates, weigh(used), lag, destination = part == "transition")
    } else {
      recipe <- replace(recipes[[part]], if (isTRUE(visits$own)) "relative", list(NULL))
      apply_design(recipe, new_frame(recipe, covariates, lag), used)
    }
  }
  one <- function(part) {
    switch(
      part,
      initial = design(part, starting),
      transition = design(part, !starting),
      response = design(part, visits$observed),
      membership = {
        covariates <- household_covariates(visits, all.vars(formulas[[part]] %||% recipes[[part]]$terms))
        design(part, rep(TRUE, nrow(covariates)), covariates, NULL, identity)
      }
    )
  }
  sapply(setdiff(names(formulas %||% recipes), "covariance"), one, simplify = FALSE)
}

household_covariates <- function(visits, names) {
  households <- households_of(visits)
  covariates <- visits$covariates[intersect(names, names(visits$covariates))]
  for (name in names(covariates)) {
    describe <- function(steps) naming(visits$household[visits$person[steps]], "household")
    problem <- sprintf("`%s` in `membership` varies within a household", name)
    person_value(covariates[[name]], households$group[visits$person], length(households$first), problem, describe)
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

# Each step's occasion or, where times are irregular, its visit number.
shift_index <- function(visits) visits$occasion %||% sequence(tabulate(visits$person))

# For shifts by occasion: the occasions that have any, and the key column that shows them.
occasion_shifts <- function(visits) {
  index <- sort(unique(shift_index(visits)[-first_steps(visits)]))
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

with_design <- function(model, part, x) {
  model$parts[[part]][c("x", "rows")] <- list(x, nrow(x))
  model
}

# Gives a model the designs and the panel of some visits.
with_visits <- function(model, layout, visits, designs = latent_designs(visits, recipes = layout$recipes)) {
  if (length(layout$pairs)) {
    designs$covariance <- covariance_design(visits, layout$sample_counts)
  }
  for (part in names(designs)) {
    if (any(model$parts[[part]]$source > ncol(designs[[part]]$x))) {
      designs[[part]] <- with_extra_sources(
        designs[[part]],
        if (part == "transition") layout$shifts,
        shift_index(visits)
      )
    }
    model <- with_design(model, part, designs[[part]]$x)
  }
  model$panel <- latent_panel(visits, lapply(designs, `[[`, "row"), layout)
  model
}

state_names <- function(k, states) states %||% if (k == 2) c("negative", "positive") else paste0("state", seq_len(k))

latent_layout <- function(arguments, k, visits, designs) {
  cluster <- arguments$cluster
  layout <- c(
    list(states = state_names(k, arguments$states), time = arguments$time, recipes = lapply(designs, `[[`, "recipe")),
    read_dependence(arguments$dependence, visits$codings, !is.null(visits$samples))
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
  layout$sample_counts <- sort(unique(visits$samples %||% 1L))
  if (length(layout$pairs)) {
    layout$recipes$covariance <- covariance_design(visits, layout$sample_counts)$recipe
  }
  layout$unused_responses <- designs$response$unused
  layout$order_by <- match(arguments$order_by %||% names(visits$codings), names(visits$codings))
  if (anyNA(layout$order_by) || !length(layout$order_by)) {
    abort("`order_by` must name tests of the formula.")
  }
  layout
}

check_size <- function(layout, codings) {
  k <- length(layout$states)
  columns <- function(part) length(layout$recipes[[part]]$names)
  logits <- sum(lengths(lapply(codings, `[[`, "categories")) - 1)
  check_parameter_count(
    k * logits * columns("response") + (k - 1) * (columns("initial") + k * columns("transition")),
    4
  )
}

# `slack` lets a rough count through, when fixed values or shared coefficients may yet reduce it.
check_parameter_count <- function(count, slack = 1) {
  if (count > slack * limits$parameters) {
    abort(sprintf(
      "The model has %s; the limit is %s.",
      counted(count, "parameter"),
      format(limits$parameters, big.mark = ",")
    ))
  }
}

latent_specification <- function(arguments, k, visits, designs) {
  layout <- latent_layout(arguments, k, visits, designs)
  check_size(layout, visits$codings)
  fixed <- read_fixed(arguments$fixed, layout$states, visits$codings, layout$time)
  if (isTRUE(arguments$stationary)) {
    check_stationary(fixed)
  }
  if (!is.null(arguments$exact_entry)) {
    layout$exact <- exact_signs(
      state_numbers(arguments$exact_entry, "exact_entry", layout$states),
      layout$states,
      fixed
    )
  }
  parts <- latent_parts(layout$recipes, layout, fixed, visits$codings)
  slots <- unlist(lapply(parts, function(part) lapply(part$blocks, `[[`, "slots")), use.names = FALSE)
  names <- unique(slots[!is.na(slots)])
  check_parameter_count(length(names))
  fixed$pinned <- fixed$pinned || length(arguments$equal) > 0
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
    pairs = layout$pairs,
    effects = length(layout$effects),
    effect_nodes = nodes %||% if (length(layout$effects) == 2) 14 else 24,
    household_nodes = if (identical(layout$cluster$shift, "normal")) nodes %||% household_nodes(visits) else 0,
    ordered_by = if (fixed$pinned && !fixed$keep_order) layout$order_by
  )
  list(model = with_visits(model, layout, visits, designs[intersect(names(designs), names(parts))]), layout = layout)
}

# A large household pins its effect down, and needs a fine grid from the start.
household_nodes <- function(visits) {
  min(400, max(16, ceiling(3 * sqrt(max(rowsum(visits$weight, households_of(visits)$group))))))
}

engine_part <- function(part, names) {
  numbers <- match(unlist(lapply(part$blocks, `[[`, "slots")), names, nomatch = 0L)
  sizes <- vapply(part$blocks, function(block) length(block$slots), 0L)
  blocks <- Map(
    function(block, numbers) {
      list(
        link = block$link,
        groups = nrow(block$fixed),
        fixed = block$fixed,
        parameter = array(numbers, dim(block$slots))
      )
    },
    part$blocks,
    split(numbers, rep(seq_along(sizes), sizes))
  )
  list(
    source = part$columns$source,
    factor = part$columns$factor,
    is_cell = part$columns$role == "cell",
    blocks = unname(blocks)
  )
}
