#' Titres, Ct values, counts and grades
#'
#' On the left of the formula of [latent_class()] or [latent_markov()], these say that a test's result is a number or a
#' grade, which is then modelled as it is, without a cut-off. They mix freely with each other and with plain
#' categorical tests. They work inside formulas only, and are not functions that you can call. The test's name is
#' that of its column, or its expression. `measured()` can also be the response of [infection_hazard()].
#'
#' ```r
#' measured(x, family = c("normal", "lognormal", "gamma"), lower, upper,
#'          positive = c("high", "low"), spread = c("state", "common"))
#' counted(x, family = c("negbin", "poisson"), per, of)
#' graded(x)
#' ```
#'
#' | Kind | Parameters in each state | Covariates and [random_effect()] act on |
#' |---|---|---|
#' | `measured(x)` | `mean`, `sd` | the mean |
#' | `measured(x, "lognormal")` | `meanlog`, `sdlog` | the mean of the logarithm |
#' | `measured(x, "gamma")` | `mean`, `shape` | the log mean |
#' | `counted(x)` | `mean`, `size` | the log mean |
#' | `counted(x, "poisson")` | `mean` | the log mean |
#' | `counted(x, of = n)` | `probability` | its logit |
#' | `graded(x)` | `shift`, with one set of cuts for all states | the shift |
#'
#' [result_distributions()] reports these, and [diagnostic_accuracy()] and [roc_table()] the accuracy at any cut-off.
#' States are in order of how high their results rank in the data. A change of unit changes nothing else: starts and
#' default [priors] follow the data's scale.
#'
#' @section `measured()`:
#' The density is that of the column as it is given, so BIC compares families, but not a column with its logarithm.
#' `spread = "common"` gives all states one standard deviation or shape. `positive = "low"` says that low values
#' point to the condition, as Ct values do.
#'
#' `lower` and `upper` are limits of detection, each a number or a column, in which `NA` is no limit. A value at or
#' beyond one contributes the probability of lying beyond it. So does text such as `"<10"` or `">25000"`, which needs no
#' limit. `"<LOD"`, `"BLQ"`, `">ULOQ"` and their like lie beyond `lower` or `upper`. `"Undetermined"`, `"not detected"`
#' and `"negative"` lie beyond the limit at the negative end. Simulated results are censored at each row's limits or,
#' where only text gave any, at the widest of those.
#'
#' The likelihood grows without bound as a state shrinks onto tied values or one outlier. Such maxima are passed over,
#' as are those with a narrow state on a handful of results: under 5 at a fifth of the data's spread, or under 20 at a
#' fiftieth if they could be a chance cluster in another state. If no other is found, the fit is an error.
#'
#' [covariance()] of two normal or lognormal results is their correlation within a state, on the scale on which they are
#' normal. If both spreads are common, so is the correlation.
#'
#' @section `counted()`:
#' `per` is how much was examined, such as grams of stool or slides, as a number or a column. The mean is for one unit
#' of it, and the size does not change with it. `of` is a number of trials, and makes the count binomial.
#' A specificity fixed at 1, or a mean fixed at 0, makes the count always zero in that state.
#'
#' With `id`, a random effect on a count is the person's intensity of infection.
#'
#' @section `graded()`:
#' `P(grade <= g) = plogis(cut[g] - shift[state])`, over the grades that were seen, with no shift in the first state.
#' Grades are numbers, the levels of a factor, or the usual words: `negative`, `trace`, `+`, `2+`, `light`, `moderate`,
#' `heavy`. In `coef()`, a state's intercept is the logit of a grade above the lowest, and each `log(gap)` is the
#' log of the distance from a cut to the next.
#'
#' If you have a function of your own by one of these names, calls that fit its arguments go to it.
#' @examples
#' fit <- latent_class(measured(titre, "lognormal", lower = 10) + counted(eggs) + graded(cca) ~ 1,
#'   subset(schisto_sim, slide == 1), fixed = list(specificity = c(eggs = 1))
#' )
#' result_distributions(fit)
#' diagnostic_accuracy(fit)
#' plot(fit)
#' @name test_kinds
#' @aliases measured counted graded
NULL

#' @export
as_test.epilatent_call_measured <- function(expression, label, home) {
  definition <- function(x, family, lower, upper, positive, spread) NULL
  given <- kind_arguments(expression, definition, "measured(titre, \"lognormal\", lower = 10)")
  test <- list(
    label = column_label(given$x),
    expression = given$x,
    others = without_nulls(given[intersect(c("lower", "upper"), names(given))]),
    family = kind_option(given, "family", c("normal", "lognormal", "gamma"), home),
    high = kind_option(given, "positive", c("high", "low"), home) == "high",
    spread = kind_option(given, "spread", c("state", "common"), home)
  )
  structure(test, class = c("epilatent_measured", "epilatent_numeric"))
}

#' @export
reread_test.epilatent_measured <- function(coding, x, label, describe, pattern) {
  refuse <- value_refuser(label, describe, pattern)
  found <- read_amounts(x$x, label, refuse, negative = if (coding$high) -1 else 1)
  least <- if (coding$family == "normal") -Inf else 0
  fields <- if (length(coding$others) || is.character(found$text)) {
    warn_about_codes_below(found$value, x$lower, label)
    within_limits(found, x, least, refuse)
  } else {
    found["value"]
  }
  value <- fields$value
  if (min(value, Inf, na.rm = TRUE) <= least || has_infinite(value)) {
    hint <- "If they are beyond a limit of detection, give it as `lower` or `upper`."
    refuse(is.infinite(value), value, "has infinite values", hint)
    refuse(value <= least, value, sprintf("is %s, but has values of zero or less", coding$family), hint)
  }
  c(
    measured_numbers(fields),
    as_text = is.character(found$text) && any(found$side != 0 & !is.na(found$value), na.rm = TRUE)
  )
}

# Blanks in a column that never reaches its limit are often the results beyond it.
#' @export
read_test.epilatent_measured <- function(test, x, describe, pattern = seq_along(x)) {
  found <- NextMethod()
  limit <- if (test$high) "lower" else "upper"
  if (is.null(test$others[[limit]]) || any(found$numbers$side == if (test$high) -1 else 1)) {
    return(found)
  }
  blank <- mean(found$codes[pattern] == 0L)
  if (blank > 0.05) {
    warn(
      sprintf("No result of `%s` reaches its `%s` limit, and %.0f%% are missing.", test$label, limit, 100 * blank),
      "If a blank means that nothing was detected, set it to the limit."
    )
  }
  found
}

# A code for a missing result would pass for one below the limit.
warn_about_codes_below <- function(value, lower, label) {
  below <- unique(value[which(value < 0 & value <= (lower %||% -Inf))])
  codes <- below[grepl("^-(1|7+|8+|9+[78]?)$", below)]
  if (length(codes) && (length(below) == length(codes) || min(codes) < 5 * min(setdiff(below, codes)))) {
    warn(
      sprintf("In `%s`, %s is read as below the limit of detection.", label, listed(codes)),
      "If it stands for a missing result, set it to NA."
    )
  }
}

# The `value`, `side` and limits of what was `found`, given the columns `x` of the limits, which must be above `least`.
within_limits <- function(found, x, least, refuse) {
  count <- length(found$value)
  lower <- x$lower %||% rep(-Inf, count)
  upper <- x$upper %||% rep(Inf, count)
  lower[is.na(lower) | lower <= least] <- -Inf
  upper[is.na(upper)] <- Inf
  refuse(lower >= upper & !is.na(found$side), lower, "has a `lower` limit that is not below its `upper` one")
  fields <- censored(found$value, lower, upper)
  beyond <- which(found$side != 0)
  if (length(beyond)) {
    fields[c("lower", "upper")] <- with_text_limits(found, lower, upper, refuse)
    fields$side[beyond] <- found$side[beyond]
    fields$value[beyond] <- ifelse(found$side < 0, fields$lower, fields$upper)[beyond]
  }
  fields
}

censored <- function(value, lower, upper) {
  list(
    value = pmin(pmax(value, lower), upper),
    side = (value >= upper) - (value <= lower),
    lower = lower,
    upper = upper
  )
}

# Only results beyond a limit are often alike.
measured_numbers <- function(fields) {
  is_used <- c(
    value = TRUE,
    side = any(fields$side != 0, na.rm = TRUE),
    vapply(fields[c("lower", "upper")], function(x) any(is.finite(x)), NA)
  )
  coded_numbers(fields[c("value", "side", "lower", "upper")[is_used]], merged = is_used[["side"]])
}

# The lower and upper limit of each result. One that is written in a result holds for that row. Rows without their own
# take the widest, for simulations, unless their value is beyond it.
with_text_limits <- function(found, lower, upper, refuse) {
  # Upper limits are worked out as lower ones of the negated values.
  one <- function(limits, side, name) {
    value <- -side * found$value
    own <- which(found$side == side)
    limits[own] <- pmax(limits[own], value[own], na.rm = TRUE)
    widest <- min(value[own], Inf, na.rm = TRUE)
    limits[which(limits == -Inf & is.finite(widest) & (value >= widest | is.na(value)))] <- widest
    refuse(
      found$side == side & limits == -Inf,
      quoted(found$text),
      "has results beyond a limit that it does not give",
      sprintf(
        "Give the limit as `%s`%s.",
        name,
        if (side < 0) ", or for Ct values `positive = \"low\"` and `upper`" else ""
      )
    )
    -side * limits
  }
  list(one(lower, -1, "lower"), one(-upper, 1, "upper"))
}

#' @export
summarised.epilatent_measured <- function(coding, label, numbers, weight, real) {
  if (min(weight) == 0) {
    numbers <- lapply(numbers, `[`, weight > 0)
    weight <- weight[weight > 0]
  }
  to_line <- if (coding$family == "normal") identity else log
  coding <- with_ranks(coding, weighted_ranks(numbers$value, weight))
  coding$limits <- lapply(numbers[intersect(c("lower", "upper"), names(numbers))], range)
  # Values far beyond the middle four fifths do not set the scale.
  quantiles <- to_line(coding$quantiles)
  middle <- quantiles[c(21, 181)]
  fence <- if (middle[1] < middle[2]) middle + c(-10, 10) * diff(middle) else c(-Inf, Inf)
  line <- to_line(numbers$value)
  far <- if (quantiles[1] < fence[1] || quantiles[201] > fence[2]) which(line < fence[1] | line > fence[2])
  if (real) {
    # Where most results are at a limit, the others may pass the fence without any gap.
    gaps <- if (length(far)) pmax(min(line[-far]) - line[far], line[far] - max(line[-far]))
    check_measurements(coding, label, numbers, weight, far[gaps > 10 * diff(middle) | all(gaps > 3 * diff(middle))])
  }
  if (length(far)) {
    line[far] <- pmin(pmax(line[far], fence[1]), fence[2])
  }
  total <- sum(weight)
  centre <- sum(weight * line) / total
  spread <- if (real) sqrt(sum(weight * (line - centre)^2) / total) else 1
  coding[c("centre", "scale", "width")] <- if (coding$family == "gamma") {
    list(centre, 1, spread)
  } else {
    list(centre, spread, 1)
  }
  coding$places <- (pmin(pmax(quantiles, fence[1]), fence[2]) - centre) / coding$scale
  coding
}

# Some of the `numbers` are `far` from the rest.
check_measurements <- function(coding, label, numbers, weight, far) {
  value <- if (is.null(numbers$side)) numbers$value else numbers$value[numbers$side == 0]
  ends <- if (length(value)) c(min(value), max(value)) else c(0, 0)
  if (diff(ends) <= 1e-12 * max(abs(ends))) {
    abort(
      if (length(value)) {
        sprintf("Test `%s` is constant: every result within its limits is %s.", label, as_label(value[1]))
      } else {
        sprintf("Every result of `%s` is beyond a limit of detection.", label)
      },
      "A distribution needs values that differ. Leave the test out, or use it as positive and negative."
    )
  }
  far <- far[(numbers$side[far] %||% numeric(length(far))) == 0]
  if (length(far) && sum(weight[far]) <= max(2, 0.01 * sum(weight))) {
    warn(
      sprintf("`%s` has values far from all the others: %s.", label, listed(signif(numbers$value[far], 6))),
      "They can widen a state, or take one for themselves. Check them, or try another `family`."
    )
  }
  if (coding$quantiles[1] == coding$quantiles[4]) {
    warn_about_heap(label, numbers$value, weight, "lower", coding$limits$lower)
  }
  if (coding$quantiles[201] == coding$quantiles[198]) {
    warn_about_heap(label, -numbers$value, weight, "upper", coding$limits$upper)
  }
}

# Many results at the very end of the range are usually at a limit that was not given.
warn_about_heap <- function(label, value, weight, name, limits) {
  at_end <- value == min(value)
  heap <- sum(weight[at_end])
  if (is.null(limits) && heap >= 5 && heap > 3 * sum(weight[value == min(value[!at_end])])) {
    end <- as_label(signif(if (name == "lower") min(value) else -min(value), 6))
    warn(
      sprintf("%s of `%s` are tied at the end of its range, %s.", how_many(round(heap), "result"), label, end),
      sprintf("If that is a limit of detection, give it as `%s`.", name)
    )
  }
}

#' @export
drawn_results.epilatent_measured <- function(coding, drawn, codes, numbers) {
  at <- function(name, none, widest) {
    c(widest(coding$limits[[name]] %||% none), numbers[[name]] %||% rep(none, max(codes)))[codes + 1L]
  }
  lower <- at("lower", -Inf, min)
  upper <- at("upper", Inf, max)
  measured_numbers(censored(drawn, lower, upper))
}

#' @export
written_results.epilatent_measured <- function(coding, codes, numbers = NULL) {
  values <- numbers$value
  if (coding$as_text) {
    values <- paste0(c("<", "", ">")[2 + (numbers$side %||% 0)], as_label(values))
  }
  values[replace(codes, codes == 0L, NA)]
}

#' @export
coding_text.epilatent_measured <- function(coding) {
  limit <- function(ends, name) {
    ends <- unique(signif(ends[is.finite(ends)], 6))
    if (length(ends)) paste(name, "limit", paste(as_label(ends), collapse = " to "))
  }
  toString(c(
    numeric_families[[coding$family]]$name,
    if (coding$spread == "common") "common spread",
    unlist(Map(limit, coding$limits, names(coding$limits))),
    paste(if (coding$high) "high" else "low", "is positive")
  ))
}

#' @export
cutoff_rule.epilatent_measured <- function(coding, cutoff, label) {
  above <- if (coding$family == "normal") -Inf else 0
  list(cutoff = check_number(cutoff, sprintf("cutoff[\"%s\"]", label), above, null = TRUE), high = coding$high)
}

# Quantiles are sparse between two states, where the curve turns, so half are evenly spaced.
#' @export
usual_cutoffs.epilatent_measured <- function(coding, count) {
  even <- seq(coding$places[2], coding$places[200], length.out = count / 2) * coding$scale + coding$centre
  values <- c(if (coding$family == "normal") even else exp(even), coding$quantiles[1 + evenly_spread(199, count / 2)])
  digits <- 1 - floor(log10(coding$scale * coding$width))
  sort(unique(if (coding$family == "normal") round(values, digits) else signif(values, max(2, digits + 1))))
}
