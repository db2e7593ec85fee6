#' Terms with a meaning of their own
#'
#' These work inside formulas only, and are not functions that you can call.
#'
#' | Term | Does | In |
#' |---|---|---|
#' | `only(x, test = , state = )` | Coefficients for those tests and states alone | `formula` of latent models |
#' | `only(x, from = , to = )` | The same for some origins and destinations | transitions |
#' | `only(x, state = )` | The same for the odds of some states against the first | the initial state |
#' | `destination(x)` | One coefficient for each destination, shared by origins | transitions |
#' | `previous(x)` | The value at the visit before; at the first, its own | Markov and SIS models |
#' | `offset(x)` | Adds `x` to the logit or log rate, with no coefficient | all models |
#' | `piecewise(x, at = , by = , smooth = FALSE)` | A level for each stretch of `x` | all models |
#' | `spline(x, df = 3, knots = , boundary = )` | A smooth curve in `x` | all but transitions in continuous time |
#'
#' If you have a function of your own called `only`, `piecewise` or `spline`, calls that fit its arguments go to it.
#' A call of `spline()` with any other arguments goes to [stats::spline()].
#'
#' @section `only()`:
#' It wraps whole terms, as in `only(age + sex, test = "lfia")`, and an `offset()` too. Coefficients keep their
#' usual names. States may be named or numbered. Where a test, state or origin is left with factors alone, priors on
#' its probabilities apply in each of their cells. Without a `|` in `latent`, `state` is for the initial state, and
#' `from` and `to` are for the transitions.
#'
#' Naming a state tells the states apart. The fit is then the best maximum, or the posterior around it, at which
#' the states are in their usual order; it is never relabelled.
#'
#' @section `offset()`:
#' It acts wherever a covariate in its place would: on the logit of each result after the first, of each state after
#' the first, of each move against staying, or on each log rate.
#'
#' @section `piecewise()`:
#' Pieces meet at the values `at`, or at the multiples of `by`. They are closed on the left, and the first is the
#' reference. In the transitions of a model in continuous time,
#' `x` is a clock: a column that advances with the model's time in the same unit, such as an age, a date or the time
#' itself. A row holds its value at that row's time, so an age in completed years will not do. The rates change
#' wherever it passes one of `at`, between visits too.
#' Several clocks multiply, and they may interact with other terms. Elsewhere in a latent model, `piecewise()` is an
#' ordinary factor of the row's value.
#'
#' [transitions()] shows the rates of each piece. Given the clock in `newdata`, its probabilities over an `interval`
#' start there and follow the changes; otherwise they, like [sojourn_times()], are as if that piece went on.
#'
#' @section `spline()`:
#' A natural cubic spline: a straight line beyond `boundary`, which is by default the range of `x`. Without `knots` it
#' has `df - 1` of them, at quantiles of `x` over the rows, whatever their weights or counts.
#'
#' @section Clocks in a hazard:
#' In the hazard of [infection_hazard()], [joint_visits()] and [sis_visits()], both terms change along each life, back
#' to birth or entry, and the likelihood integrates over that. They multiply the baseline, which is best left
#' `"exponential"`. `x` is the model's own age, or a column that advances with it in the same unit, such as the calendar
#' year. That column holds its value at the row's age: at the test, at the visit, or at the end of follow-up, which for
#' an interval is its upper end. With `Surv()` or bands of age, `age` means the model's own age unless, with `Surv()`,
#' the data have such a column.
#'
#' One survey cannot tell age from period, so a fit with both warns. With several surveys the terms multiply.
#'
#' With `smooth = TRUE` and `method = "bayes"`, the log rates of successive pieces differ by normal steps, whose
#' standard deviation is estimated. Its logarithm is the coefficient `log(sd):` and the term, and its prior is
#' `smoothing`.
#' @examples
#' fit <- latent_markov(pcr + tf + ti ~ only(period, test = "tf", state = "positive"), trachoma_sim,
#'   index = c("id", "month"), time = "continuous",
#'   latent = ~ 1 | only(piecewise(month, at = 15), from = "negative")
#' )
#' transitions(fit)
#' @name formula_terms
#' @aliases only piecewise destination previous
NULL

# A term either `wraps` whole terms, and says where their coefficients act; or has a `value()`, which makes the function
# that the formula calls, from the covariates and each step's step `before`. One that `looks_back` reads that step.
# One that `yields` gives way to a user's function of its name. `parts` are those that may have it.
# A `clock` has the arguments of that function.
special_terms <- list(
  previous = list(
    looks_back = TRUE,
    # Without steps it is the column `previous(x)`, or failing that x itself.
    value = function(covariates, before) {
      function(x) if (is.null(before)) given_column(covariates, deparse1(sys.call())) %||% x else x[before]
    }
  ),
  destination = list(wraps = TRUE, parts = "transition", example = "latent = ~ 1 | destination(x)"),
  only = list(
    wraps = TRUE,
    yields = TRUE,
    parts = c("response", "initial", "transition"),
    example = "pcr + lfia ~ only(week, test = \"lfia\")"
  ),
  piecewise = list(
    yields = TRUE,
    parts = c("response", "initial", "transition", "membership", "hazard"),
    clock = function(x, at, by, smooth) NULL,
    usage = "`piecewise()` takes a column, and its change points or `by`, as in `piecewise(day, at = c(60, 120))`.",
    # `.back` is how long before its row's time a piece of a gap lies.
    value = function(covariates, before) function(x, at, smooth) pieces_of(x, at, covariates[[".back"]] %||% 0)
  ),
  spline = list(
    yields = TRUE,
    # Any other call is one of `stats::spline()`.
    fits = function(call) length(call) > 1 && all(rlang::names2(call)[-(1:2)] %in% c("df", "knots", "boundary")),
    parts = c("response", "initial", "transition", "membership", "hazard"),
    clock = function(x, df, knots, boundary) NULL,
    usage = "`spline()` takes a column, and `df` or `knots`, as in `spline(age, knots = c(15, 35))`.",
    value = function(covariates, before) {
      function(x, knots, boundary) spline_of(x, knots, boundary, covariates[[".back"]] %||% 0)
    }
  )
)

# The arguments of `only()` that each part takes.
only_arguments <- list(response = c("test", "state"), initial = "state", transition = c("from", "to"))

terms_by_property <- sapply(
  c("looks_back", "value", "wraps", "parts", "clock"),
  function(property) names(Filter(function(term) !is.null(term[[property]]), special_terms))
)

terms_with <- function(property) terms_by_property[[property]]

# The names that an expression reads at the step before.
lagged_names <- function(expression) names_inside(expression, terms_with("looks_back"))

# The names that it reads at the step itself.
current_names <- function(expression) {
  if (rlang::is_call(expression, terms_with("looks_back"))) {
    character()
  } else if (is.call(expression)) {
    unlist(lapply(as.list(expression)[-1], current_names))
  } else {
    all.vars(expression)
  }
}

# Whether an expression calls one of the terms with these `names`. `home` is the environment of a portable formula.
is_special <- function(expression, names, home) {
  if (!is.call(expression) || !is.name(expression[[1]]) || !as.character(expression[[1]]) %in% names) {
    return(FALSE)
  }
  term <- special_terms[[as.character(expression[[1]])]]
  (is.null(term$fits) || term$fits(expression)) && (!isTRUE(term$yields) || !calls_own_function(expression, home))
}

# All such calls within an expression.
special_calls <- function(expression, names, home) {
  if (!is.call(expression) || !any(names %in% all.names(expression))) {
    return(list())
  }
  inner <- lapply(Filter(is.call, unname(as.list(expression)[-1])), special_calls, names, home)
  c(if (is_special(expression, names, home)) list(expression), unlist(inner, recursive = FALSE))
}

# An expression with `change()` applied to each of them.
with_special_calls <- function(expression, names, home, change) {
  if (is_special(expression, names, home)) {
    return(change(expression))
  }
  for (i in if (length(special_calls(expression, names, home))) seq_along(expression)[-1]) {
    if (is.call(expression[[i]])) expression[[i]] <- with_special_calls(expression[[i]], names, home, change)
  }
  expression
}

# The formula of one `part`, from a `latent` without a bar. `destination(x)` acts on the initial state as x does, and
# `only()` on the part whose arguments it has.
own_side <- function(formula, part) {
  formula[[2]] <- with_special_calls(formula[[2]], terms_with("wraps"), environment(formula), function(call) {
    other <- only_arguments[[setdiff(c("initial", "transition"), part)]]
    if (rlang::is_call(call, "destination", n = 1) && part == "initial") {
      call("(", call[[2]])
    } else if (rlang::is_call(call, "only") && all(names(call)[-(1:2)] %in% other)) {
      1
    } else {
      call
    }
  })
  formula
}

# A formula in which each `only()` has its terms first, and then plain values, so that these are no covariates.
with_plain_limits <- function(formula, data) {
  if (!"only" %in% all.names(formula)) {
    return(formula)
  }
  home <- environment(formula)
  plain <- function(call) {
    given <- as.list(call)[-1]
    is_limit <- nzchar(rlang::names2(given))
    limits <- lapply(given[is_limit], limit_value, data, home)
    if (
      sum(!is_limit) != 1 || !length(limits) || any(lengths(limits) == 0) || !length(all.vars(given[!is_limit][[1]]))
    ) {
      abort(
        "`only()` takes its covariates, and then some `test`, `state`, `from` or `to` by name.",
        sprintf("For example: `%s`.", special_terms$only$example)
      )
    }
    check_names(limits, "only()", unique(unlist(only_arguments)), "arguments")
    as.call(c(as.name("only"), unname(given[!is_limit]), limits))
  }
  side <- length(formula)
  if (is.call(formula[[side]])) {
    formula[[side]] <- with_special_calls(formula[[side]], "only", home, plain)
  }
  formula
}

# Names may be bare.
limit_value <- function(x, data, home) {
  value <- if (any(all.vars(x) %in% names(data))) x else tryCatch(eval(x, home), error = function(e) x)
  if (is.null(value) || is.atomic(value)) {
    as.vector(value)
  } else if (rlang::is_call(x, "c")) {
    unlist(lapply(as.list(x)[-1], limit_value, data, home))
  } else {
    column_label(x)
  }
}

given_column <- function(data, label) data[[label]] %||% data[[make.names(label)]]

# The names that some expressions read at the visit before, and never at the visit itself.
only_lagged_names <- function(expressions) {
  setdiff(unlist(lapply(expressions, lagged_names)), unlist(lapply(expressions, current_names)))
}
