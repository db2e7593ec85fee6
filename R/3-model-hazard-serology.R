# What a serosurvey adds to current status: reversion, an imperfect or measured test, and ages in bands.

# Whether `fixed` or `priors` say that the test may be wrong.
has_imperfect_test <- function(arguments) {
  !identical(
    vapply(accuracy_keys(arguments), test_value, 0, arguments = arguments, USE.NAMES = FALSE),
    rep(1, length(accuracy_keys(arguments)))
  )
}

# Each row's ages `from` and `to`.
read_band <- function(formula, data) {
  if (length(formula[[2]]) != 3) {
    abort("A band of ages must be `cbind(from, to)`.")
  }
  ends <- lapply(as.list(formula[[2]])[-1], function(end) side_formula(end, formula, "age"))
  to <- read_ages(read_column(ends[[2]], data, "age"), column_label(ends[[2]]))
  from <- read_age_column(ends[[1]], data, "age")
  refuse_rows(
    is.infinite(to) | is.na(to) & !is.na(from),
    "A band of ages has no end",
    "People are taken to be spread evenly over a band, so end it near the age of the oldest."
  )
  refuse_rows(to < from, "A band of ages ends before it begins")
  list(from = from, to = to)
}

# The `positive` side of the median, and the `code`, of each row's measured result, with its `coding` and `numbers`.
# A replicate keeps the `coding` of its fit.
read_measured <- function(formula, data, coding = NULL) {
  describe <- function(rows) naming(rows, "row")
  found <- read_tests(
    formula,
    data,
    describe,
    if (!is.null(coding)) stats::setNames(list(coding), formula_tests(formula)[[1]]$label)
  )
  code <- found$results[[1]][found$pattern]
  numbers <- found$numbers[[1]]
  coding <- coding %||%
    summarised(found$codings[[1]], names(found$codings), numbers, tabulate(code, length(numbers$value)), TRUE)
  code[code == 0L] <- NA
  # Where most results are at a limit, so is the median.
  beyond <- (numbers$value[code] - coding$quantiles[101]) * if (coding$high) 1 else -1
  positive <- as.numeric(if (any(beyond > 0, na.rm = TRUE)) beyond > 0 else beyond == 0)
  list(values = list(positive = positive, negative = 1 - positive, code = code), coding = coding, numbers = numbers)
}

# A result that falls with infection would be fitted with its states swapped.
warn_about_direction <- function(values, coding) {
  known <- !is.na(values$age + values$positive)
  trend <- suppressWarnings(stats::cor(rank(values$age[known]), values$positive[known])) * sqrt(sum(known))
  if (isTRUE(trend < -3)) {
    words <- if (coding$high) c("High", "low") else c("Low", "high")
    warn(
      sprintf("%s results are taken to be positive, but they grow rarer with age.", words[1]),
      sprintf("If infection gives %s results, use `positive = \"%s\"`.", words[2], words[2])
    )
  }
}

# Ages that stand for each band, with the `row` of each and its `share`. Seroprevalence bends on the scale of age
# itself, and at the `kinks` of each row, so bands are cut there, and each part has a Gauss-Legendre rule.
band_nodes <- function(from, to, kinks) {
  cuts <- cbind(from, to, outer(to, 3^-(1:3)), kinks)
  inside <- which(cuts >= from & cuts <= to)
  row <- row(cuts)[inside]
  order <- order(row, cuts[inside])
  row <- row[order]
  cuts <- cuts[inside][order]
  parts <- which(diff(row) == 0 & diff(cuts) > 1e-9 * cuts[-1])
  width <- diff(cuts)[parts]
  side <- c(0.9324695142031521, 0.6612093864662645, 0.2386191860831969)
  weight <- c(0.1713244923791704, 0.3607615730481386, 0.4679139345726910)
  points <- setdiff(seq_along(from), row[parts])
  list(
    row = c(rep(row[parts], each = 6), points),
    age = c(rep(cuts[parts], each = 6) + outer((1 + c(-side, rev(side))) / 2, width), to[points]),
    share = c(outer(c(weight, rev(weight)) / 2, width / (to - from)[row[parts]]), rep(1, length(points)))
  )
}

# The ages in some bands at which a `piecewise()` makes seroprevalence bend, as a matrix with a row for each.
band_kinks <- function(arguments, covariates, values) {
  formula <- hazard_formulas(arguments)[[1]]
  home <- environment(formula)
  covariates$.age <- values$band_to
  evaluate <- term_evaluator(covariates, home)
  span <- life_span(list(now = values$band_to, from = 0, to = values$band_to))
  settled <- with_settled_clocks(with_own_age(formula[[2]], own_ages(arguments), home), evaluate, home, span)
  kinks <- lapply(read_clocks(list(settled), covariates, home), function(clock) {
    # Age passes a change point of its own. A year's is passed at birth by those who are so old.
    if (!clock$is_spline) {
      (if (clock$is_age) -1 else 1) * outer(clock$values - clock$is_age * values$band_to, clock$at, `-`)
    }
  })
  do.call(cbind, c(kinks, list(values$entry)))
}

band_records <- function(rows, values, kinks) {
  nodes <- band_nodes(values$band_from, values$band_to, kinks)
  values <- lapply(values, `[`, nodes$row)
  records <- status_records(
    seq_along(nodes$row),
    pmin(values$entry, nodes$age),
    nodes$age,
    values$positive,
    values$negative
  )
  records[c("weight", "constant")] <- records[c("weight", "constant")] * nodes$share[records$row]
  replace(records, "row", list(rows[nodes$row[records$row]]))
}

serology_layout <- function(arguments, observations, recipes, book) {
  columns <- if (!is.null(recipes$reversion)) {
    list(reversion = book$number(paste0("reversion:", recipes$reversion$names)))
  }
  coding <- observations$coding
  if (!inherits(coding, "epilatent_measured")) {
    chances <- lapply(c(sensitivity = "sensitivity", specificity = "specificity"), chance_layout, arguments, book)
    if (isTRUE(chances[[1]]$value + chances[[2]]$value <= 1)) {
      abort("The sensitivity and specificity must add up to more than 1, or the test says nothing.")
    }
    return(c(list(columns = columns), chances))
  }
  label <- formula_tests(arguments$formula)[[1]]$label
  owners <- paste0("response:", label, c(":negative", ":positive"))
  shapes <- if (coding$spread == "common") rep(paste0("response:", label), 2) else owners
  names <- c(
    paste0(owners, ":(Intercept)"),
    sprintf("%s:log(%s)", shapes, numeric_families[[coding$family]]$parameters[2])
  )
  measured <- c(
    list(label = label, kind = coding$family, parameters = book$number(names)),
    coding[c("centre", "scale", "high")]
  )
  list(columns = columns, measured = measured)
}

# The engine's description of a serosurvey's test, and of its reversion given a `design` for that.
engine_serology <- function(serology, design = NULL) {
  reversion <- if (!is.null(design)) list(x = design$x, rows = nrow(design$x), parameters = serology$columns$reversion)
  c(serology[names(serology) != "columns"], list(reversion = reversion))
}

# The engine has a sample for each row of the data, in the order of the groups, with the `ages` that stand for it.
#' @export
with_records.epilatent_infection_hazard <- function(fit, model, records, designs, group) {
  model <- NextMethod()
  layout <- fit$layout
  if (is.null(layout$serology)) {
    return(model)
  }
  order <- order(group, records$row, method = "radix")
  nodes <- order[(records$kind == records$kind[match(records$row, records$row)])[order]]
  first <- nodes[!duplicated(records$row[nodes])]
  sample <- match(records$row, records$row[first])
  count <- function(kind) group_sums(records$weight * (records$kind == record_kinds[[kind]]), sample, length(first))
  model$samples <- list(
    row = records$row[first],
    first = cumsum(c(1L, tabulate(group[first], length(model$units$process)))),
    first_age = cumsum(c(1L, tabulate(sample[nodes]))),
    entry = fit$observations$outcomes$entry[match(records$row[first], fit$observations$rows)] / layout$scale,
    negative = count("survived"),
    positive = count("within"),
    reversion_row = designs$reversion$row[first]
  )
  if (!is.null(layout$serology$measured)) {
    code <- fit$observations$outcomes$code[match(records$row[first], fit$observations$rows)]
    model$samples$numbers <- lapply(fit$observations$numbers, `[`, code)
  }
  model$ages <- list(
    row = designs$infection$row[nodes],
    age = records$to[nodes] / layout$scale,
    share = records$weight[nodes] / group_sums(records$weight[nodes], sample[nodes], length(first))[sample[nodes]]
  )
  model$serology <- c(
    engine_serology(layout$serology, designs$reversion),
    list(steps = fit$model$serology$steps %||% 2)
  )
  model
}
