# The parts of a latent model: which parameter multiplies which column in which cell.
#
# A part has columns, and blocks of probability vectors. A block's `slots` is an array by vector,
# category and column that names a parameter or is NA; slots with one name share a parameter.
# Columns are listed with their `source` in the design, the random effect or household class that
# multiplies them (`factor`, 0 for none), their `role`, and the `label` that ends a parameter's name.

design_columns <- function(recipe, factor = 0L, prefix = "") {
  role <- c("slope", "cell")[1 + recipe$is_cell]
  role[recipe$shared] <- "destination"
  list(source = seq_along(role), factor = rep(factor, length(role)), role = role, label = paste0(prefix, recipe$names))
}

# Columns from the sources that follow the design's own: first a constant, then the occasions.
extra_columns <- function(recipe, source, factor, role, label) {
  n <- length(label)
  list(
    source = rep_len(length(recipe$names) + source, n),
    factor = rep_len(factor, n),
    role = rep_len(role, n),
    label = label
  )
}

join_columns <- function(...) {
  sets <- list(...)
  lapply(stats::setNames(nm = names(sets[[1]])), function(field) unlist(lapply(sets, `[[`, field)))
}

# The columns of the initial or transition part. `occasions` labels the sets of shifts, if there are several.
state_columns <- function(recipe, cluster, occasions = NULL) {
  if (identical(cluster$shift, "normal")) {
    return(join_columns(design_columns(recipe), extra_columns(recipe, 1L, 1L, "loading", column_label(cluster$column))))
  }
  if (!isTRUE(cluster$k > 1)) {
    return(design_columns(recipe))
  }
  if (cluster$shift == "free") {
    return(do.call(
      join_columns,
      lapply(seq_len(cluster$k), function(class) design_columns(recipe, class, paste0("class", class, ":")))
    ))
  }
  shifts <- lapply(2:cluster$k, function(class) {
    label <- if (is.null(occasions)) paste0("class", class) else paste0("class", class, ":", occasions)
    extra_columns(recipe, if (is.null(occasions)) 1L else 1L + seq_along(occasions), class, "shift", label)
  })
  do.call(join_columns, c(list(design_columns(recipe)), shifts))
}

# For each row of a matrix of flags, the first column that has one; 1 if none has.
first_columns <- function(flags) {
  first <- rep(1L, dim(flags)[1])
  for (row in seq_along(first)[!flags[, 1]]) {
    first[row] <- which.max(flags[row, ])
  }
  first
}

# The free cells that have a logit of their own: all but one in each row, the diagonal if it can be.
own_cells <- function(fixed, link, diagonal = FALSE) {
  free <- is.na(fixed)
  if (link != "rate") {
    reference <- first_columns(free)
    if (diagonal) {
      reference[diag(free)] <- which(diag(free))
    }
    free[seq_along(reference) + length(reference) * (reference - 1L)] <- FALSE
  }
  free
}

# The free cells whose destination has a coefficient. With logits, one destination is the reference,
# or more where fixed cells keep destinations from ever being compared.
destination_cells <- function(fixed, link) {
  free <- is.na(fixed)
  if (link == "rate") {
    return(free)
  }
  contrasts <- crossprod(free / pmax(1, rowSums(free)), free)
  order <- c(seq_len(ncol(free))[-1], 1)
  decomposition <- qr((diag(colSums(free), ncol(free)) - contrasts)[, order, drop = FALSE])
  free & col(free) %in% order[decomposition$pivot[seq_len(decomposition$rank)]]
}

# `name(column)` gives a name for every cell, or NA; the slots of fixed cells stay empty.
new_block <- function(fixed, link, columns, name) {
  slots <- `dim<-`(rep(NA_character_, length(fixed) * length(columns$role)), c(dim(fixed), length(columns$role)))
  for (column in seq_along(columns$role)) {
    slots[, , column] <- name(column)
  }
  list(link = link, fixed = fixed, slots = slots)
}

named_where <- function(where, ...) {
  names <- rep_len(paste(..., sep = ":"), length(where))
  names[!where] <- NA
  names
}

# A part of one `table` with an intercept alone. Its `free` cells are named by the other arguments.
plain_part <- function(table, link, free, ...) {
  columns <- list(source = 1L, factor = 0L, role = "cell", label = "(Intercept)")
  list(
    columns = columns,
    blocks = list(new_block(table, link, columns, function(column) named_where(free, ..., columns$label)))
  )
}

# The block of the initial part, which has one row, or of the transition part.
state_block <- function(part, fixed, link, columns, states, continuous) {
  to <- states[col(fixed)]
  moving <- part == "transition"
  own <- own_cells(fixed, link, diagonal = moving)
  by_destination <- if (any(columns$role %in% c("destination", "shift", "loading"))) destination_cells(fixed, link)
  new_block(fixed, link, columns, function(column) {
    label <- columns$label[column]
    switch(
      columns$role[column],
      cell = ,
      slope = named_where(own, part, if (moving) paste0(states[row(fixed)], "->", to) else to, label),
      loading = named_where(
        is.na(fixed) & (continuous | col(fixed) > 1) & (link == "rate" | rowSums(is.na(fixed)) > 1),
        "loading",
        label,
        to
      ),
      named_where(by_destination, part, if (moving) paste0("->", to) else to, label)
    )
  })
}

# The shapes of numeric and graded tests have a constant column of their own.
response_columns <- function(recipe, effects, codings) {
  columns <- design_columns(recipe)
  if (length(effects)) {
    label <- if (length(effects) == 1) "loading" else sprintf("loading%d", seq_along(effects))
    columns <- join_columns(columns, extra_columns(recipe, 1L, seq_along(effects), "loading", label))
  }
  if (any(needs_cutoff(codings))) join_columns(columns, extra_columns(recipe, 1L, 0L, "shape", "")) else columns
}

# A pair has a coefficient in each state where it is dependent, and in each cell of its own set of columns.
# Two normal tests with common spreads have one for all states.
covariance_block <- function(pair, codings, recipe, columns, states) {
  tests <- names(codings)
  is_common <- all(vapply(codings[pair$tests], function(coding) identical(coding$spread, "common"), NA))
  table <- matrix(ifelse(pair$dependent, NA_real_, 0.5), length(states), 2)
  new_block(table, "logit", columns, function(column) {
    label <- columns$label[column]
    named_where(
      own_cells(table, "logit") & pair$set == recipe$set[column],
      "covariance",
      paste0(
        paste(tests[pair$tests], collapse = ","),
        if (!is_common) paste0(":", states),
        if (nzchar(label)) ":",
        label
      )
    )
  })
}

# A part without the slots that its recipe's columns do not reach.
within_reach <- function(part, name, recipe) {
  reach <- recipe$reach
  if (is.null(reach)) {
    return(part)
  }
  size <- nrow(reach) / length(part$blocks)
  own <- which(part$columns$source <= ncol(reach))
  filled <- logical(length(own))
  for (number in seq_along(part$blocks)) {
    slots <- part$blocks[[number]]$slots
    reached <- reach[
      (number - 1) * size + rep_len(seq_len(size), prod(dim(slots)[1:2])),
      part$columns$source[own],
      drop = FALSE
    ]
    slots[, , own][!reached] <- NA
    filled <- filled | colSums(!is.na(matrix(slots[, , own], ncol = length(own)))) > 0
    part$blocks[[number]]$slots <- slots
  }
  labels <- recipe$names[part$columns$source[own]]
  idle <- setdiff(labels, c(labels[filled], "(Intercept)"))
  if (length(idle)) {
    abort(
      sprintf("`only()` leaves %s no coefficient in the %s part.", listed(code(idle)), name),
      "What it names is fixed, or is the reference: the first state at the start, or staying in a state."
    )
  }
  part
}

membership_block <- function(classes, columns) {
  table <- matrix(NA_real_, 1, classes)
  new_block(table, "logit", columns, function(column) {
    named_where(own_cells(table, "logit"), "membership", paste0("class", seq_len(classes)), columns$label[column])
  })
}

# The parts of a model, each as its `columns` and `blocks`.
latent_parts <- function(recipes, layout, fixed, codings) {
  states <- layout$states
  continuous <- identical(layout$time, "continuous")
  part <- function(columns, blocks) list(columns = columns, blocks = blocks(columns))
  parts <- list()
  if (!is.null(recipes$initial)) {
    parts$initial <- part(state_columns(recipes$initial, layout$cluster), function(columns) {
      list(state_block("initial", fixed$initial, "logit", columns, states, continuous))
    })
  }
  if (!is.null(recipes$transition)) {
    parts$transition <- part(
      state_columns(recipes$transition, layout$cluster, layout$shifts$labels),
      function(columns) {
        list(state_block(
          "transition",
          fixed$transition,
          if (continuous) "rate" else "logit",
          columns,
          states,
          continuous
        ))
      }
    )
  }
  parts$response <- part(response_columns(recipes$response, layout$effects, codings), function(columns) {
    lapply(seq_along(codings), function(test) {
      number <- if (length(layout$effects)) Position(function(effect) test %in% effect$tests, layout$effects) else NA
      effect <- if (!is.na(number)) c(layout$effects[[number]], number = number)
      test_block(codings[[test]], names(codings)[test], fixed$response[[test]], columns, states, effect)
    })
  })
  if (length(layout$pairs)) {
    parts$covariance <- part(design_columns(recipes$covariance), function(columns) {
      lapply(layout$pairs, covariance_block, codings, recipes$covariance, columns, states)
    })
  }
  if (!is.null(recipes$membership)) {
    parts$membership <- part(design_columns(recipes$membership), function(columns) {
      list(membership_block(layout$cluster$k, columns))
    })
  }
  for (name in names(parts)) {
    parts[[name]] <- within_reach(parts[[name]], name, recipes[[name]])
  }
  parts
}
