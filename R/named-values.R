# The quantities that describe a model, under names like `sensitivity[pcr]`.

# Names like `transition[negative,positive]` for a table's kept rows. A `measure` or `term` key replaces `name`.
value_names <- function(table, name) {
  keys <- lapply(take_rows(table$keys, which(table$keep)), function(x) {
    if (is.double(x) && !is.object(x)) signif(x, 4) else x
  })
  inside <- do.call(paste, c(unname(keys[setdiff(names(keys), c("measure", "term"))]), sep = ","))
  paste0(
    keys[["measure"]] %||% keys[["term"]] %||% rep(name, sum(table$keep)),
    if (length(inside)) paste0("[", inside, "]")
  )
}

# The values of `parameter_tables()` at each column of `theta`, in named rows.
named_values <- function(fit, theta) {
  tables <- parameter_tables(fit)
  values <- do.call(rbind, lapply(tables, table_draws, fit = fit, draws = theta))
  rownames(values) <- unlist(Map(value_names, tables, names(tables)))
  values
}

named_draws <- function(fit) {
  values <- named_values(as_bayesian(fit), fit$result$draws)
  values[!apply(values, 1, function(x) is_constant(x) || anyNA(x)), , drop = FALSE]
}
