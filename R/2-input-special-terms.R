# Terms that have a meaning of their own in a formula.
#
# A term either `wraps` whole terms, and says where their coefficients act; or has a `value()`, which makes the function
# that the formula calls, from the covariates and each step's step `before`. One that `looks_back` reads that step.
special_terms <- list(
  previous = list(
    looks_back = TRUE,
    # Without steps it is the column `previous(x)`, or failing that x itself.
    value = function(covariates, before) {
      function(x) if (is.null(before)) given_column(covariates, deparse1(sys.call())) %||% x else x[before]
    }
  ),
  destination = list(wraps = TRUE, parts = "transition", example = "latent = ~ 1 | destination(x)")
)

terms_with <- function(property) names(Filter(function(term) !is.null(term[[property]]), special_terms))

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

# An expression with the terms that wrap others, and have no place in a `part`, replaced by what they wrap.
unwrapped <- function(expression, part) {
  foreign <- Filter(function(name) !part %in% special_terms[[name]]$parts, terms_with("wraps"))
  if (rlang::is_call(expression, foreign, n = 1)) {
    call("(", expression[[2]])
  } else if (is.call(expression)) {
    as.call(lapply(expression, unwrapped, part))
  } else {
    expression
  }
}

given_column <- function(data, label) data[[label]] %||% data[[make.names(label)]]
