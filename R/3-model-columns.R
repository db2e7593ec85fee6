# A design's columns: which can be estimated, and the engine's well-scaled version of them.

take_columns <- function(x, columns) {
  if (length(columns) == ncol(x) && all(columns == seq_along(columns))) x else x[, columns, drop = FALSE]
}

# Most designs are far from collinear, which their products show without a copy of the matrix.
# Each column must have a share of at least `least` that the others do not explain.
clearly_independent <- function(x, least = 1e-6) {
  products <- crossprod(x)
  if (length(products) == 1) {
    return(is.finite(products[1]) && products[1] > 0)
  }
  # With two columns that share is 1 - r^2.
  if (length(products) == 4) {
    return(isTRUE(1 - products[2] / products[1] * products[3] / products[4] > least) && all(is.finite(products)))
  }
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

to_engine_columns <- function(x, recipe) {
  x <- x %*% recipe$transform
  if (sum(recipe$is_cell) > 1) {
    x[, recipe$is_cell] <- round(x[, recipe$is_cell])
  }
  x
}
