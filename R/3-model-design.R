# Design matrices, with one row for each distinct set of covariates.
#
# The engine sees columns that are easy to maximise over: an indicator for each cell where the terms
# are factors that fill their table, and standardised columns otherwise. `transform` leads back to the
# usual coefficients: engine columns = usual columns %*% transform.
#
# Under `only()`, each set of probability vectors with the same terms has columns of its own, side by side:
# `scopes` has its terms, and `reach` says where each column acts. An offset is a column
# whose coefficient is held at 1.

factor_columns <- function(frame) unclass(frame)[vapply(frame, is.factor, NA)]

usual_columns <- function(frame, terms) {
  offsets <- attr(terms, "offset")
  # `model.matrix()` is slow, and main effects of plain numbers and factors need nothing from it.
  intercept <- attr(terms, "intercept")
  is_plain <- function(x) (is.numeric(x) && is.null(attributes(x))) || (is.factor(x) && intercept == 1)
  if (identical(term_labels(terms), names(frame)) && all(vapply(frame, is_plain, NA))) {
    return(main_effects(c(if (intercept == 1) list("(Intercept)" = 1), frame), intercept))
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

main_effects <- function(columns, intercept) {
  later <- lapply(columns, function(x) if (is.factor(x)) levels(x)[-1] else "")
  coded <- lapply(unname(columns), function(x) if (is.factor(x)) diag(nlevels(x))[unclass(x), -1, drop = FALSE] else x)
  x <- do.call(cbind, coded)
  dimnames(x) <- list(NULL, paste0(rep(names(columns), lengths(later)), unlist(later)))
  attr(x, "assign") <- rep(seq_along(columns) - intercept, lengths(later))
  x
}

row_sums <- function(x, rows) group_sums(x, rows$row, row_count(rows$frame))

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
  frame <- rows$frame
  factors <- factor_columns(frame)
  if (length(factors)) {
    frame <- with_used_levels_first(frame, used)
    factors <- factor_columns(frame)
  }
  make <- function(acts, terms = coded_terms(rows$recipe$terms, acts)) {
    x <- usual_columns(frame, terms)
    found <- scope_columns(x, rows, acts, if (cells && length(factors)) frame, weight, centre, method)
    c(found, list(coded = terms, usual = x))
  }
  columns <- if (is.null(reach)) {
    make(matrix(TRUE, 1, length(rows$shared)), rows$recipe$terms)
  } else {
    limited_columns(reach, vectors, make)
  }
  recipe <- c(
    rows$recipe,
    list(levels = lapply(factors, levels), used_levels = lapply(factors, function(x) unique(as.character(x[used])))),
    columns[!names(columns) %in% c("of_term", "coded", "usual")]
  )
  unused_rows <- function(name) which(!factors[[name]] %in% recipe$used_levels[[name]])
  list(
    x = to_engine_columns(take_columns(columns$usual, recipe$kept), recipe),
    row = rows$row,
    recipe = recipe,
    unused = if (length(factors)) unique(unlist(lapply(names(factors), unused_rows))),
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
  own_frame <- function() frame[rowSums(attr(terms, "factors")[, own[seq_len(count)], drop = FALSE]) > 0]
  x <- take_columns(x, kept)
  term <- term[kept]
  found <- engine_columns(
    x,
    weight,
    !c(TRUE, own)[term],
    if (count > 0 && !is.null(frame)) own_frame(),
    centre,
    isTRUE(method != "ml"),
    is_offset[kept]
  )
  shared <- c(FALSE, rows$shared)[term]
  slopes <- which(!found$is_cell & !is_offset[kept])
  # Only columns that act at the same places may be mixed.
  alike <- function() paste(shared, c("", apply(1 * acts, 2, paste, collapse = ""))[term])[slopes]
  for (columns in if (!is.null(method) && length(slopes) > 1) split(slopes, alike())) {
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
    lapply(stats::setNames(nm = c("names", "shared", "is_offset", "is_cell")), gather),
    list(
      scopes = lapply(sets, `[[`, "coded"),
      usual = do.call(cbind, lapply(sets, `[[`, "usual")),
      kept = gather("kept") + cumsum(c(0, vapply(sets, function(set) ncol(set$usual), 0)))[of_set],
      transform = transform,
      cells = replace(character(length(of_set)), gather("is_cell"), gather("cells")),
      reach = cbind(TRUE, reach)[, gather("of_term"), drop = FALSE] & outer(scope[vectors], of_set, `==`)
    )
  )
}

# The reference level must be one that the likelihood uses, which the first visit's is not in transitions.
with_used_levels_first <- function(frame, used) {
  for (name in names(factor_columns(frame))) {
    x <- frame[[name]]
    kept <- which(tabulate(x, nlevels(x)) > 0)
    if (length(kept) < 2) {
      abort(sprintf("Covariate `%s` has only one value, so it is collinear with the intercept.", name))
    }
    if (length(kept) > limits$parameters / 2) {
      abort(sprintf("Covariate `%s` has %d levels, too many parameters to fit.", name, length(kept)))
    }
    is_used <- kept %in% unclass(x)[used]
    kept <- c(kept[is_used], kept[!is_used])
    frame[[name]] <- structure(match(unclass(x), kept), levels = levels(x)[kept], class = "factor")
  }
  frame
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
  usual <- lapply(recipe$scopes %||% list(recipe$terms), usual_columns, frame = take_rows(frame, rows$first))
  x <- take_columns(Reduce(cbind, usual), recipe$kept)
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
      how_many(count, "parameter"),
      format(limits$parameters, big.mark = ",")
    ))
  }
}
