# Where the search for a latent model's maximum begins. The engine draws each start as
# centre + a * order + spread * noise, where `order` sets the states apart.

latent_starts <- function(model, layout) {
  p <- model$dimension
  starts <- list(centre = numeric(p), order = numeric(p), spread = rep(0.15, p), ties = seq_len(p))
  frequencies <- result_frequencies(model)
  for (name in names(model$parts)) {
    for (number in seq_along(model$parts[[name]]$blocks)) {
      starts <- with_block_starts(
        starts,
        name,
        model$parts[[name]]$blocks[[number]],
        layout$columns[[name]],
        model,
        frequencies[[number]]
      )
    }
  }
  starts
}

with_block_starts <- function(starts, part, block, columns, model, frequencies) {
  later <- col(block$fixed) > 1
  kinds <- paste(columns$role, columns$factor)
  for (column in which(columns$role %in% c("cell", "shift", "loading"))) {
    index <- block$parameter[, , column]
    start <- switch(
      columns$role[column],
      cell = cell_start(part, block, columns$factor[column], model, frequencies),
      shift = list(centre = 0, order = (columns$factor[column] - 1) * later, spread = 0.8),
      loading = list(centre = if (part == "response") 0.8 else 0.4 * later, order = 0, spread = 0.6)
    )
    # A state starts alike in all cells, but periods may start with transitions of their own.
    if (part != "transition" || columns$role[column] != "cell") {
      start$ties <- block$parameter[, , match(kinds[column], kinds)]
    }
    own <- index > 0
    for (field in names(start)) {
      starts[[field]][index[own]] <- rep_len(start[[field]], length(index))[own]
    }
  }
  starts
}

mean_gap <- function(model) mean(model$panel$moves$gap[model$panel$step_move])

result_frequencies <- function(model) {
  seen <- pattern_counts(model$panel)
  Map(
    function(results, block) {
      vapply(seq_len(ncol(block$fixed)), function(category) sum(seen[results == category]) + 1, 0)
    },
    model$panel$results,
    model$parts$response$blocks
  )
}

cell_start <- function(part, block, class, model, frequencies) {
  fixed <- block$fixed
  k <- model$states
  apart <- max(0, class - 1) * (col(fixed) > 1)
  if (part == "transition") {
    centre <- if (block$link == "rate") log(0.4 / max(1, k - 1) / mean_gap(model)) else -1.5 - log(max(1, k - 1))
    return(list(centre = centre, order = apart, spread = 0.8))
  }
  if (part != "response") {
    return(list(centre = 0, order = apart, spread = 0.7))
  }
  reference <- first_columns(is.na(fixed))[row(fixed)]
  state <- if (k > 1) (2 * row(fixed) - k - 1) / (k - 1) else 0
  scale <- if (block$link == "probit") 0.6 else 1
  list(
    centre = scale * log(frequencies[col(fixed)] / frequencies[reference]),
    order = scale * 1.5 * state * (col(fixed) - reference) / (ncol(fixed) - 1)^0.25,
    spread = scale * 1.3
  )
}

# More starts for models with more local maxima, and fewer for data so large that they are rare and dear.
usual_starts <- function(model, layout) {
  if (model$states == 1 && model$effects == 0) {
    return(1)
  }
  extras <- model$effects + length(layout$pairs) + !is.null(layout$cluster)
  starts <- min(100, 20 * max(1, model$states - 1) * (1 + extras))
  steps <- length(model$panel$step_move)
  if (steps > 1e6) {
    return(max(4, starts / 10))
  }
  # Small data have the most local maxima, and cost the least to search.
  work <- steps * model$states * model$effect_nodes^model$effects * max(1, model$household_nodes)
  if (starts > 20) min(200, starts * max(1, min(5, 5e4 %/% work))) else starts
}
