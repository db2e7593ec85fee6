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
#' | `previous(x)` | The value at the visit before | Markov and SIS models |
#' | `offset(x)` | Adds `x` to the logit or log rate, with no coefficient | all models |
#' | `piecewise(x, at = )` | A level for each stretch of `x` between the values `at` | latent models |
#'
#' If you have a function of your own called `only` or `piecewise`, calls that fit its arguments go to it.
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
#' Pieces are closed on the left, and the first is the reference. In the transitions of a model in continuous time,
#' `x` is a clock: a column that advances with the model's time in the same unit, such as an age, a date or the time
#' itself. A row holds its value at that row's time, so an age in completed years will not do. The rates change
#' wherever it passes one of `at`, between visits too.
#' Several clocks multiply, and they may interact with other terms. Everywhere else, `piecewise()` is an
#' ordinary factor of the row's value.
#'
#' [transitions()] shows the rates of each piece. Given the clock in `newdata`, its probabilities over an `interval`
#' start there and follow the changes; otherwise they, like [sojourn_times()], are as if that piece went on.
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
    parts = c("response", "initial", "transition", "membership"),
    # `.back` is how long before its row's time a piece of a gap lies.
    value = function(covariates, before) function(x, at) pieces_of(x, at, covariates[[".back"]] %||% 0)
  )
)

# The arguments of `only()` that each part takes.
only_arguments <- list(response = c("test", "state"), initial = "state", transition = c("from", "to"))

terms_by_property <- sapply(
  c("looks_back", "value", "wraps", "parts"),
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
  !isTRUE(special_terms[[as.character(expression[[1]])]]$yields) || !calls_own_function(expression, home)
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

# The piece in which a clock `x` was, some time `back`.
pieces_of <- function(x, at, back = 0) {
  at <- change_points(x, at)
  ends <- c("-Inf", as_label(at), "Inf")
  labels <- make.unique(sprintf("[%s,%s)", utils::head(ends, -1), ends[-1]))
  structure(findInterval(as.numeric(x) - back, as.numeric(at)) + 1L, levels = labels, class = "factor")
}

change_points <- function(x, at) {
  if (inherits(x, "Date") && is.character(at)) {
    at <- as.Date(at, optional = TRUE)
  }
  if (inherits(x, "difftime") && inherits(at, "difftime")) {
    at <- as.numeric(at, units = units(x))
  }
  kind <- function(x) c(is.numeric(x) || inherits(x, "difftime"), inherits(x, "Date"), inherits(x, "POSIXct"))
  if (!any(kind(x) & kind(at)) || !length(at) || !all(is.finite(at))) {
    abort("`piecewise()` needs numbers or dates, and finite values of the same kind in `at`.")
  }
  sort(unique(at))
}

given_column <- function(data, label) data[[label]] %||% data[[make.names(label)]]
