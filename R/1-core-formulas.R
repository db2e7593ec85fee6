# Formulas as arguments: their checks, and what they name.

two_sided <- function(formula, data, example) {
  if (is.character(formula) && length(formula) == 1) {
    formula <- tryCatch(stats::as.formula(formula, globalenv()), error = identity)
  }
  if (!inherits(formula, "formula") || length(formula) != 3) {
    abort(sprintf("`formula` must have two sides, as in `%s`.", example))
  }
  portable(formula, data)
}

one_sided <- function(formula, name) {
  refuse <- function(...) abort(sprintf("`%s` must be a one-sided formula, such as `~ 1` or `~ x`.", name))
  formula <- withCallingHandlers(formula, error = refuse) %||% ~1
  if (!inherits(formula, "formula") || length(formula) != 2) {
    refuse()
  }
  if (is.null(formula[[2]])) {
    formula[[2]] <- 1
  }
  attr(formula, "argument") <- name
  formula
}

# The one-sided formula of an `expression` taken from `formula`, the argument called `name`.
side_formula <- function(expression, formula, name) {
  side <- call("~", expression %||% 1)
  attributes(side) <- list(class = "formula", .Environment = environment(formula), argument = name)
  side
}

one_column <- function(column, name) {
  column <- tryCatch(column, error = function(e) NA)
  if (is.character(column) && length(column) == 1) {
    column <- rlang::new_formula(NULL, as.name(column), globalenv())
  }
  if (!rlang::is_formula(column, lhs = FALSE) || rlang::is_call(column[[2]], c("+", "/", "|", ":", "*"))) {
    abort(sprintf("`%s` must name one column, as in `~ household`.", name))
  }
  column
}

# Gives a formula an environment with copies of just what it needs from outside the data, so that a
# saved fit is whole and drags nothing else along.
portable <- function(formula, data) {
  needs <- all.names(formula, unique = TRUE)
  environment(formula) <- copies_of(needs[!needs %in% names(data)], environment(formula) %||% globalenv())
  formula
}

is_from_base <- function(value, name) {
  is.function(value) && (identical(value, baseenv()[[name]]) || identical(value, asNamespace("stats")[[name]]))
}

# A function of the user's gets copies of what it needs in turn. `callers` are those being copied, which it may call.
copies_of <- function(names, home, kept = new.env(parent = globalenv()), callers = list()) {
  for (name in names) {
    value <- get0(name, home)
    if (is.null(value) || is_from_base(value, name)) {
      next
    }
    if (typeof(value) == "closure" && identical(topenv(environment(value), NULL), globalenv())) {
      value <- copied_function(value, callers)
    }
    assign(name, value, kept)
  }
  kept
}

copied_function <- function(original, callers) {
  known <- Find(function(caller) identical(caller$original, original), callers)
  if (!is.null(known)) {
    return(known$copy)
  }
  # What no reading of the code can find is still found where it was.
  copy <- original
  environment(copy) <- new.env(parent = environment(original))
  needs <- grep("^\\.\\.", suppressWarnings(codetools::findGlobals(original)), value = TRUE, invert = TRUE)
  copies_of(needs, environment(original), environment(copy), c(callers, list(list(original = original, copy = copy))))
  copy
}

column_label <- function(x) {
  if (inherits(x, "formula")) {
    x <- x[[length(x)]]
  }
  if (is.name(x)) {
    as.character(x)
  } else if (is.call(x)) {
    deparse1(x)
  } else {
    "the vector"
  }
}

# The function of a call as text; if `bare`, without its package.
called <- function(call, bare = FALSE) {
  if (is.name(call[[1]])) as.character(call[[1]]) else sub(if (bare) ".*::" else "^", "", deparse1(call[[1]]))
}

# Whether a portable formula has a function of the user's that fits a call.
calls_own_function <- function(call, home) {
  own <- if (is.name(call[[1]])) get0(as.character(call[[1]]), home, mode = "function", inherits = FALSE)
  !is.null(own) && !inherits(tryCatch(match.call(args(own), call), error = identity), "error")
}

# One environment with what some portable formulas have in theirs.
joined_home <- function(formulas) {
  kept <- unlist(unname(lapply(formulas, function(formula) as.list(environment(formula)))), recursive = FALSE)
  list2env(as.list(kept), parent = globalenv())
}

# Names that a formula puts inside any of `functions`.
names_inside <- function(expression, functions) {
  if (!is.call(expression)) {
    return(character())
  }
  if (called(expression) %in% functions) {
    return(all.vars(expression))
  }
  unlist(lapply(as.list(expression)[-1], names_inside, functions))
}
