# Design matrices, with one row for each distinct set of covariates.
#
# The engine sees columns that are easy to maximise over: an indicator for each cell where the terms
# are factors that fill their table, and standardised columns otherwise. `transform` leads back to the
# usual coefficients: engine columns = usual columns %*% transform.
#
# Under `only()`, each set of probability vectors with the same terms has columns of its own, side by side, and
# `reach` says where each column acts. An offset is a column whose coefficient is held at 1.

factor_columns <- function(frame) unclass(frame)[vapply(frame, is.factor, NA)]

usual_columns <- function(frame, terms) {
  offsets <- attr(terms, "offset")
  # `model.matrix()` is slow, and plain numbers need nothing from it.
  is_plain <- function(x) is.numeric(x) && is.null(attributes(x))
  if (identical(term_labels(terms), names(frame)) && all(vapply(frame, is_plain, NA))) {
    columns <- c(if (attr(terms, "intercept") == 1) list("(Intercept)" = 1), frame)
    x <- do.call(cbind, unname(columns))
    dimnames(x) <- list(NULL, names(columns))
    attr(x, "assign") <- seq_along(columns) - attr(terms, "intercept")
    return(x)
  }
  attr(frame, "terms") <- terms
  treatment <- lapply(factor_columns(frame), function(x) stats::contr.treatment(levels(x)))
  x <- stats::model.matrix(terms, frame, contrasts.arg = if (length(treatment)) treatment)
  assign <- c(attr(x, "assign"), length(attr(terms, "term.labels")) + seq_along(offsets))
  if (length(offsets)) {
    x <- cbind(x, do.call(cbind, lapply(unclass(frame)[offsets], as.numeric)))
  }
  dimnames(x) <- list(NULL, colnames(x))
  attr(x, "assign") <- assign
  x
}

row_sums <- function(x, rows) group_sums(x, rows$row, nrow(rows$frame))

intercept_recipe <- list(
  names = "(Intercept)",
  transform = matrix(1),
  is_cell = TRUE,
  shared = FALSE,
  cells = "",
  variables = character()
)

# From `term_rows()`: `x`, each step's `row` of it, and the `recipe` that makes rows for other data.
# `weight` says how much the likelihood uses each distinct row in this part, 0 for not at all.
# The estimator, `method`, decides how far engine columns go from plain standardised ones; with NULL they do not.
# `reach` is from `term_reach()`, at places that are in these `vectors`.
new_design <- function(
  rows,
  weight = row_sums(1, rows),
  cells = TRUE,
  centre = TRUE,
  method = NULL,
  reach = NULL,
  vectors = 1
) {
  if (is.null(rows$frame)) {
    return(list(x = matrix(1), row = rows$row, recipe = intercept_recipe))
  }
  used <- weight > 0
  frame <- with_used_levels_first(rows$frame, used)
  factors <- factor_columns(frame)
  x <- usual_columns(frame, rows$recipe$terms)
  make <- function(acts) scope_columns(x, rows, acts, if (cells && length(factors)) frame, weight, centre, method)
  recipe <- c(
    rows$recipe,
    list(levels = lapply(factors, levels), used_levels = lapply(factors, function(x) unique(as.character(x[used])))),
    if (is.null(reach)) make(matrix(TRUE, 1, length(rows$shared))) else limited_columns(reach, vectors, make)
  )
  recipe$of_term <- NULL
  unused <- Map(function(x, used) which(!x %in% used), factors, recipe$used_levels)
  list(
    x = to_engine_columns(take_columns(x, recipe$kept), recipe),
    row = rows$row,
    recipe = recipe,
    unused = unique(unlist(unused, use.names = FALSE)),
    pieces = rows$pieces
  )
}

# The engine columns of one probability vector, where `acts` says which terms act at each of its places. A term that
# acts at only some is a slope, never a cell. Given the model `frame`, factors may make cells.
scope_columns <- function(x, rows, acts, frame, weight, centre, method) {
  terms <- rows$recipe$terms
  count <- length(attr(terms, "term.labels"))
  term <- attr(x, "assign") + 1
  present <- c(TRUE, colSums(acts) > 0)[term]
  is_offset <- term > count + 1
  estimated <- which(present & !is_offset)
  kept <- c(estimated[estimable_columns(take_columns(x, estimated), weight > 0)], which(present & is_offset))
  own <- !rows$shared & colSums(!acts) == 0 & seq_along(rows$shared) <= count
  own_variables <- if (count > 0) rowSums(attr(terms, "factors")[, own[seq_len(count)], drop = FALSE]) > 0 else FALSE
  x <- take_columns(x, kept)
  term <- term[kept]
  found <- engine_columns(
    x,
    weight,
    !c(TRUE, own)[term],
    frame[own_variables],
    centre,
    isTRUE(method != "ml"),
    is_offset[kept]
  )
  shared <- c(FALSE, rows$shared)[term]
  slopes <- which(!found$is_cell & !is_offset[kept])
  alike <- paste(shared, c(strrep("1", nrow(acts)), apply(1 * acts, 2, paste, collapse = ""))[term])
  for (columns in if (!is.null(method)) split(slopes, alike[slopes])) {
    found$transform[, columns] <- untangled(x, found$transform[, columns, drop = FALSE], weight, tangle_limit(method))
  }
  c(list(names = colnames(x), shared = shared, kept = kept, is_offset = is_offset[kept], of_term = term), found)
}

# The columns of all the probability vectors, side by side. `make(acts)` gives those of one.
limited_columns <- function(reach, vectors, make) {
  acts <- lapply(split(seq_along(vectors), vectors), function(places) reach[places, , drop = FALSE])
  described <- vapply(acts, function(acts) paste(1 * acts, collapse = ""), "")
  scope <- match(described, unique(described))
  sets <- lapply(unname(acts[!duplicated(described)]), make)
  gather <- function(field) unlist(lapply(sets, `[[`, field))
  of_set <- rep(seq_along(sets), lengths(lapply(sets, `[[`, "kept")))
  transform <- diag(length(of_set))
  for (set in seq_along(sets)) {
    transform[of_set == set, of_set == set] <- sets[[set]]$transform
  }
  c(
    lapply(stats::setNames(nm = c("names", "shared", "kept", "is_offset", "is_cell")), gather),
    list(
      transform = transform,
      cells = replace(character(length(of_set)), gather("is_cell"), gather("cells")),
      reach = cbind(TRUE, reach)[, gather("of_term"), drop = FALSE] & outer(scope[vectors], of_set, `==`)
    )
  )
}

# Columns of a `transform`, made uncorrelated if they are nearly collinear, as a year and its square are.
# The likelihood would otherwise be too flat along their difference to tell from a ridge.
untangled <- function(x, transform, weight, least) {
  if (ncol(transform) < 2) {
    return(transform)
  }
  columns <- x %*% transform * sqrt(weight / sum(weight))
  if (clearly_independent(columns, least)) transform else transform %*% solve(qr.R(qr(columns, tol = 0)), tol = 0)
}

# Correlated covariates have large coefficients of opposite signs, which the default priors would pull in.
tangle_limit <- function(method) if (method == "ml") 0.01 else 0.1

take_columns <- function(x, columns) {
  if (length(columns) == ncol(x) && all(columns == seq_along(columns))) x else x[, columns, drop = FALSE]
}

# The reference level must be one that the likelihood uses, which the first visit's is not in transitions.
with_used_levels_first <- function(frame, used) {
  for (name in names(factor_columns(frame))) {
    x <- droplevels(frame[[name]])
    if (nlevels(x) < 2) {
      abort(sprintf("Covariate `%s` has only one value, so it is collinear with the intercept.", name))
    }
    if (nlevels(x) > limits$parameters / 2) {
      abort(sprintf("Covariate `%s` has %d levels, too many parameters to fit.", name, nlevels(x)))
    }
    frame[[name]] <- factor(as.character(x), levels(x)[order(!levels(x) %in% x[used])])
  }
  frame
}

# Most designs are far from collinear, which their products show without a copy of the matrix.
# Each column must have a share of at least `least` that the others do not explain.
clearly_independent <- function(x, least = 1e-6) {
  products <- crossprod(x)
  scaled <- products / tcrossprod(sqrt(diag(products)))
  all(is.finite(scaled)) && attr(suppressWarnings(chol(scaled, pivot = TRUE, tol = least)), "rank") == ncol(x)
}

independent_columns <- function(x) {
  if (clearly_independent(x)) {
    return(seq_len(ncol(x)))
  }
  has_intercept <- colnames(x)[1] == "(Intercept)"
  # Centring first keeps a covariate far from zero, such as a date, apart from the intercept.
  if (has_intercept) {
    for (j in seq_len(ncol(x))[-1]) {
      x[, j] <- x[, j] - x[1, j]
    }
  }
  decomposition <- qr(x)
  sort(decomposition$pivot[seq_len(decomposition$rank)])
}

# Columns that are collinear in all the data are an error; those that only this part cannot use are dropped.
estimable_columns <- function(x, used) {
  kept <- independent_columns(if (all(used)) x else x[used, , drop = FALSE])
  if (length(kept) < ncol(x)) {
    empty_cells <- which(colSums(x != 0) == 0 & grepl(":", colnames(x), fixed = TRUE))
    aliased <- setdiff(seq_len(ncol(x)), c(independent_columns(x), empty_cells))
    if (length(aliased)) {
      abort(
        sprintf("Covariates are collinear: %s follows from the other terms.", listed(code(colnames(x)[aliased]))),
        "Leave it out."
      )
    }
  }
  kept
}

# Columns that stand `apart` cannot be cells.
engine_columns <- function(x, weight, apart, own_frame, centred, for_priors, is_offset) {
  own <- which(!apart)
  transform <- diag(ncol(x))
  is_cell <- colnames(x) == "(Intercept)"
  cells <- if (any(is_cell)) "" else character()
  constant <- as.numeric(is_cell)
  if (length(own) > 1 && length(own_frame) && all(vapply(own_frame, is.factor, NA))) {
    used <- which(weight > 0)
    table <- used[number_rows(list(x[used, own, drop = FALSE]))$first]
    if (length(table) == length(own)) {
      table <- table[do.call(order, unname(as.list(take_rows(own_frame, table))))]
      transform[own, own] <- solve(x[table, own])
      is_cell <- !apart
      constant <- as.vector(transform %*% is_cell)
      cells <- do.call(paste, c(unname(as.list(take_rows(own_frame, table))), sep = ", "))
    }
  }
  total <- sum(weight)
  centre <- drop(crossprod(x, weight)) / total * (centred && any(is_cell))
  for (j in which(!is_cell)) {
    if (for_priors) {
      centre[[j]] <- peopled_centre(centre[[j]], x[weight > 0, j])
    }
    spread <- if (is_offset[j]) 1 else sqrt(drop(crossprod((x[, j] - centre[[j]])^2, weight)) / total)
    transform[, j] <- (transform[, j] - centre[[j]] * constant) / spread
  }
  list(transform = transform, is_cell = is_cell, cells = cells)
}

# Priors on probabilities and rates apply at the centre, which must be where some people are.
peopled_centre <- function(mean, x) {
  if (mean != 0 && abs(mean - stats::median(x)) > 2 * typical_distance(x)) stats::median(x) else mean
}

# A spread that extreme values do not move, and that is the standard deviation of normal ones.
typical_distance <- function(x) {
  distance <- abs(x - stats::median(x))
  if (any(distance > 0)) stats::mad(distance[distance > 0], center = 0) else 1
}

to_engine_columns <- function(x, recipe) {
  x <- x %*% recipe$transform
  if (sum(recipe$is_cell) > 1) {
    x[, recipe$is_cell] <- round(x[, recipe$is_cell])
  }
  x
}

# A design for another model frame, by a fit's recipe. Rows that are `needed` must have levels that the fit used.
apply_design <- function(recipe, frame, needed = TRUE) {
  if (is.null(recipe$terms)) {
    return(list(x = matrix(1), row = rep(1L, nrow(frame)), recipe = recipe))
  }
  for (name in names(frame)) {
    frame[[name]] <- as_fitted(frame[[name]], name, recipe, needed)
  }
  rows <- number_rows(frame)
  x <- take_columns(usual_columns(take_rows(frame, rows$first), recipe$terms), recipe$kept)
  list(x = to_engine_columns(x, recipe), row = rows$group, recipe = recipe)
}

as_fitted <- function(x, name, recipe, needed) {
  levels <- recipe$levels[[name]]
  if (is.null(levels)) {
    if (is.factor(x)) {
      abort(sprintf("`%s` must be numeric in `newdata`, as it was in the fit.", name))
    }
    return(x)
  }
  unknown <- !x %in% recipe$used_levels[[name]]
  if (any(unknown & needed)) {
    abort(
      sprintf("The fit has no estimates for `%s` = %s.", name, listed(x[unknown & needed])),
      paste0("It has them for ", listed(recipe$used_levels[[name]], 12), ".")
    )
  }
  factor(replace(as.character(x), unknown, levels[1]), levels)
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
