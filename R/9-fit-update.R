#' Refit with some arguments changed
#'
#' A fit keeps its data and arguments, so this works anywhere, after `readRDS()` too.
#'
#' @param object A fit.
#' @param formula Formula. A new one, in which `.` stands for that side of the old.
#' @param ... Named arguments of the model function. `NULL` restores an argument's default, and
#'   `latent` may use `.` too.
#' @return A new fit.
#' @examples
#' fit <- latent_markov(pcr + tf + ti ~ 1, trachoma_sim, index = c("id", "visit"))
#' update(fit, . - ti ~ ., latent = ~ 1 | period)
#' @export
update.epilatent_fit <- function(object, formula, ...) {
  fit <- as_fit(object)
  changes <- rlang::enquos(...)
  if (!all(nzchar(rlang::names2(changes)))) {
    abort("Arguments of `update()` after the formula must be named.")
  }
  arguments <- changed_arguments(fit$arguments, changes, names(formals(fit$fitter)))
  call <- fit$call
  if (!missing(formula)) {
    call$formula <- arguments$formula <- updated_formula(arguments$formula, formula)
  }
  for (name in names(changes)) {
    call[name] <- if (!rlang::quo_is_null(changes[[name]])) list(rlang::quo_get_expr(changes[[name]]))
  }
  # Passing names keeps the data out of the call, which an error would print.
  names <- stats::setNames(lapply(paste0(".", names(arguments)), as.name), names(arguments))
  home <- list2env(stats::setNames(arguments, paste0(".", names(arguments))), parent = topenv())
  refit <- eval(as.call(c(as.name(fit$fitter), names)), home)
  refit$call <- call
  refit
}

changed_arguments <- function(old, changes, known) {
  plain <- changes[!names(changes) %in% column_arguments]
  value_of <- function(change, name) {
    value <- function() eval(rlang::quo_get_expr(change), environment_of(change))
    # The model function refuses an unknown name, whatever its value.
    if (any(startsWith(known, name))) value() else tryCatch(value(), error = function(e) NA)
  }
  values <- Map(value_of, plain, names(plain))
  old$data <- old$design %||% old$data
  new <- replace(old[!names(old) %in% c("processes", "design")], names(values), values)
  if (!is.null(values$states) && is.null(values$k)) {
    new$k <- NULL
  }
  if (inherits(values$latent, "formula") && "." %in% all.names(values$latent)) {
    new$latent <- updated_latent(old$latent, values$latent)
  }
  for (name in setdiff(names(changes), names(plain))) {
    new[name] <- list(column_argument(changes[[name]], model_data(new$data), name))
  }
  without_nulls(new)
}

column_arguments <- c("weights", "id", "samples", "age", "entry", "unscheduled", "treated", "exit")

# Unlike `update.formula()`, this treats the left side as a sum of tests that may be added and removed.
updated_formula <- function(old, new) {
  if (!inherits(new, "formula")) {
    abort("`formula` must be a formula.")
  }
  fill <- function(side, with) do.call(substitute, list(side, list(. = with)))
  left <- if (length(new) == 3) new[[2]] else quote(.)
  if ("." %in% all.names(left) && !is.name(left)) {
    left <- with_kinds_written(left, old)
    tests <- attr(stats::terms(rlang::new_formula(NULL, fill(left, call("(", old[[2]])))), "term.labels")
    if (!length(tests)) {
      abort("The new formula leaves no test.")
    }
    left <- str2lang(paste(tests, collapse = " + "))
  }
  rlang::new_formula(fill(left, old[[2]]), updated_side(old[[3]], new[[length(new)]]), joint_environment(old, new))
}

# `. - titre` takes away `measured(titre)`.
with_kinds_written <- function(left, old) {
  if (!rlang::is_call(left, c("+", "-"), n = 2)) {
    return(left)
  }
  left[[2]] <- with_kinds_written(left[[2]], old)
  if (rlang::is_call(left, "+")) {
    return(left)
  }
  label <- column_label(left[[3]])
  tests <- names(formula_tests(old))
  if (label %in% tests) {
    left[[3]] <- test_expressions(old[[2]])[[match(label, tests)]]
  } else if (is.name(left[[3]])) {
    warn(sprintf("The fit has no test `%s` to take away.", label), sprintf("It has %s.", listed(code(tests), 12)))
  }
  left
}

updated_side <- function(old, new) {
  if ("." %in% all.names(new)) {
    stats::update(rlang::new_formula(NULL, old %||% 1), rlang::new_formula(NULL, new))[[2]]
  } else {
    new
  }
}

joint_environment <- function(old, new) list2env(as.list(environment(old), all.names = TRUE), parent = environment(new))

# Each side of the bar is updated on its own.
updated_latent <- function(old, new) {
  sides <- Map(updated_side, latent_sides(old), latent_sides(new))
  rlang::new_formula(
    NULL,
    if (identical(sides[[1]], sides[[2]])) sides[[1]] else call("|", sides[[1]], sides[[2]]),
    joint_environment(old, new)
  )
}
