# Counts: negative binomial or Poisson for each unit examined, or binomial. See `?test_kinds`.

#' @export
as_test.epilatent_call_counted <- function(expression, label, home) {
  given <- kind_arguments(expression, function(x, family, per, of) NULL, "counted(eggs, per = slides)")
  others <- without_nulls(given[intersect(c("per", "of"), names(given))])
  if (!is.null(others$of) && length(c(given$family, others$per))) {
    abort(sprintf("`of` makes `%s` binomial, so it takes neither `family` nor `per`.", column_label(given$x)))
  }
  test <- list(
    label = column_label(given$x),
    expression = given$x,
    others = others,
    family = if (is.null(others$of)) kind_option(given, "family", c("negbin", "poisson"), home) else "binomial",
    high = TRUE,
    spread = "state"
  )
  structure(test, class = c("epilatent_counted", "epilatent_numeric"))
}

#' @export
reread_test.epilatent_counted <- function(coding, x, label, describe, pattern) {
  refuse <- value_refuser(label, describe, pattern)
  found <- read_amounts(x$x, label, refuse)
  refuse(found$side < 0, quoted(found$text), "has values that are not counts", "Write a negative result as 0.")
  refuse(found$side > 0, quoted(found$text), "has counts that were cut short", "Only `measured()` takes limits.")
  value <- found$value
  refuse(value < 0, value, "has negative counts", "If they stand for a missing result, set them to NA.")
  refuse(value > 1e9, value, "has counts that are too large", "Use `measured()`.")
  refuse(
    abs(value - round(value)) > 1e-8,
    value,
    "has counts that are not whole numbers",
    "Give what was counted, with the amount examined as `per`; a mean or a rate is not a count."
  )
  size <- x[["per"]] %||% x[["of"]]
  if (!is.null(size)) {
    name <- names(coding$others)
    is_sound <- is.finite(size) & size > 0 & (name == "per" | size == round(size) & size <= 1e6)
    wanted <- if (name == "per") "above zero" else "a whole number from 1 to a million"
    refuse(!is.na(value) & !is_sound, size, sprintf("has results whose `%s` is not %s", name, wanted))
    refuse(name == "of" & value > size, value, "has counts above their number of trials")
  }
  coded_numbers(list(value = round(value), size = size))
}

#' @export
summarised.epilatent_counted <- function(coding, label, numbers, weight, real) {
  used <- weight > 0
  count <- numbers$value[used]
  size <- numbers$size[used] %||% rep(1, length(count))
  weight <- weight[used]
  if (real) {
    check_counts(label, count, size, coding$family)
  }
  is_binomial <- coding$family == "binomial"
  coding <- with_ranks(coding, weighted_ranks(count, weight))
  coding$centre <- if (is_binomial) 0 else log((sum(weight * count) + !real) / sum(weight * size))
  line <- log((count + 0.2) / if (is_binomial) size - count + 0.2 else size) - coding$centre
  coding[c("places", "scale", "width")] <- list(weighted_ranks(line, weight)(0:200 / 200), 1, 1.5)
  coding[c("sizes", "shares")] <- usual_sizes(size, weight, whole = is_binomial)
  coding
}

check_counts <- function(label, count, size, family) {
  if (all(count == count[1]) && (count[1] == 0 || all(size == size[1]))) {
    abort(
      sprintf("Test `%s` is constant: every count is %s.", label, as_label(count[1])),
      "Leave it out of the formula."
    )
  }
  warn_about_top_counts(label, count, count / size)
  # Eggs per gram are the eggs on a slide times 24, and far more variable than a count of that size.
  divisor <- Reduce(function(a, b) if (b == 0) a else Recall(b, a %% b), utils::head(unique(count[count > 0]), 200), 0)
  if (divisor > 1 && length(unique(count)) > 5 && family != "binomial") {
    warn(
      sprintf("Every count in `%s` is a multiple of %s, so it may have been scaled up.", label, as_label(divisor)),
      sprintf("Give what was counted, as in `counted(%s / %s, per = 1 / %s)`.", label, divisor, divisor)
    )
  }
}

# The largest of the distinct counts, which a code such as 999 makes suspect sooner.
warn_about_top_counts <- function(label, count, rate) {
  top <- utils::head(order(-rate), 4)
  steps <- rate[top[-length(top)]] / rate[top[-1]]
  far <- which(is.finite(steps) & steps > ifelse(grepl("^9{2,}$", count[top[-length(top)]]), 3, 20))
  if (length(far) && length(count) > 10) {
    warn(
      sprintf("`%s` has counts far from all the others: %s.", label, listed(count[top[seq_len(max(far))]])),
      "They can widen a state, or take one for themselves. If they stand for a missing result, set them to NA."
    )
  }
}

# The amounts examined, commonest first, and their shares. Many are put into twelve groups.
usual_sizes <- function(size, weight, whole) {
  ends <- if (length(unique(size)) > 12) unique(weighted_ranks(size, weight)(1:12 / 12)) else sort(unique(size))
  group <- findInterval(size, ends, left.open = TRUE) + 1L
  shares <- group_sums(weight, group, length(ends))
  means <- group_sums(weight * size, group, length(ends)) / shares
  list((if (whole) round(means) else means)[order(-shares)], sort(shares, decreasing = TRUE) / sum(shares))
}

#' @export
drawn_results.epilatent_counted <- function(coding, drawn, codes, numbers) {
  coded_numbers(list(value = drawn, size = if (!is.null(numbers$size)) c(coding$sizes[1], numbers$size)[codes + 1L]))
}

#' @export
written_results.epilatent_counted <- function(coding, codes, numbers = NULL) {
  numbers$value[replace(codes, codes == 0L, NA)]
}

#' @export
coding_text.epilatent_counted <- function(coding) {
  amount <- vapply(coding$others, function(x) if (is.character(x)) x else deparse1(x), "")
  paste(c(numeric_families[[coding$family]]$name, "counts", names(amount), amount), collapse = " ")
}

#' @export
cutoff_rule.epilatent_counted <- function(coding, cutoff, label) {
  list(cutoff = check_number(cutoff %||% 0, sprintf("cutoff[\"%s\"]", label), 0, closed = TRUE), high = TRUE)
}

#' @export
usual_cutoffs.epilatent_counted <- function(coding, count) {
  top <- max(1, coding$quantiles[200] - 1)
  if (top <= count) seq(0, top) else unique(signif(round(expm1(seq(0, log1p(top), length.out = count))), 2))
}
