# The designs of hazards that have clocks, and random walks over their pieces.

has_clocks <- function(recipe) !is.null(recipe$terms) && length(clocked_terms(recipe)) > 0

# The covariates of a hazard model's formulas, among which a clock of its own age is not.
hazard_covariates <- function(arguments) {
  formulas <- hazard_formulas(arguments)
  for (part in names(formulas)) {
    formula <- formulas[[part]]
    if (length(special_calls(formula[[2]], terms_with("clock"), environment(formula)))) {
      if (!part %in% arguments$processes) {
        abort(sprintf(
          "`%s` takes no `piecewise()` or `spline()`: they are for hazards of infection.",
          attr(formula, "argument")
        ))
      }
      formulas[[part]][[2]] <- with_own_age(formula[[2]], own_ages(arguments), environment(formula), as = 0)
    }
  }
  read_covariates(formulas, arguments$data)
}

# The life of some records. Without a `row_age`, each is of current status at its end.
record_lives <- function(observations, used) {
  records <- observations$records
  list(
    now = observations$row_age[records$row[used]] %||% records$to[used],
    from = (records$from %||% records$to[observations$before])[used],
    to = records$to[used]
  )
}

# A design whose `row` is that of a course, as `along_lives()` has them.
with_courses <- function(design, pieces) {
  design$courses <- c(pieces[c("first", "starts", "widths")], list(rows = design$row))
  replace(design[names(design) != "pieces"], "row", list(pieces$course))
}

# The same for other rows, whose terms without a clock are in `frame` or are worked out.
clocked_design <- function(recipe, covariates, life, frame = NULL, held = FALSE, before = NULL, needed = TRUE) {
  steady <- recipe$expressions[!names(recipe$expressions) %in% names(clocked_terms(recipe))]
  frame <- frame %||% new_frame(replace(for_own_data(recipe), "expressions", list(steady)), covariates, before)
  cut <- along_lives(frame[names(steady)], recipe, covariates, life, held)
  with_courses(apply_design(recipe, cut$frame, needed), cut$pieces)
}

# The design of a new fit, from the `rows` of `term_rows()`. `...` goes to `new_design()`.
new_clocked_design <- function(rows, covariates, life, method, ...) {
  recipe <- rows$recipe
  clocks <- read_clocks(clocked_terms(recipe), replace(covariates, ".age", list(life$now)), environment(recipe$terms))
  check_hazard_clocks(clocks, recipe, life)
  # An age that stands for no end would otherwise outweigh all others.
  weight <- row_sums(pmin(rows$pieces$at_risk, 100 * stats::quantile(rows$pieces$at_risk, 0.9)), rows)
  refuse_empty_pieces(rows$frame, recipe, weight > 0)
  smooth <- names(Filter(
    function(term) isTRUE(term$smooth),
    Filter(function(term) called(term) == "piecewise", clocked_terms(recipe))
  ))
  if (length(smooth) && method == "ml") {
    abort("`smooth = TRUE` needs `method = \"bayes\"`.", "By maximum likelihood, use `spline()` or fewer pieces.")
  }
  design <- new_design(rows, weight, method = if (!length(smooth)) method, ...)
  design$recipe$clocks <- lapply(clocks, function(clock) {
    birth <- clock$values - life$now
    c(
      clock[c("label", "at", "is_age", "is_spline")],
      list(range = range(birth + life$from, birth + life$to), seen = diff(range(clock$values)))
    )
  })
  with_courses(Reduce(function(design, label) with_steps(design, label, weight), smooth, design), rows$pieces)
}

check_hazard_clocks <- function(clocks, recipe, life) {
  home <- environment(recipe$terms)
  moving <- clocked_terms(recipe)
  inner <- !vapply(moving, is_special, NA, terms_with("clock"), home) | lengths(lapply(moving, lagged_names)) > 0
  if (any(inner)) {
    abort(sprintf(
      "%s cannot have a clock inside a function, or `previous()` in a clock.",
      listed(code(names(moving)[inner]))
    ))
  }
  factors <- attr(recipe$terms, "factors")[match(names(moving), names(recipe$expressions)), , drop = FALSE] > 0
  is_spline <- vapply(moving, called, "") == "spline"
  is_smooth <- vapply(moving, function(term) isTRUE(term$smooth), NA)
  if (
    any(colSums(factors[is_spline, , drop = FALSE]) > 1) || any(factors[is_smooth, attr(recipe$terms, "order") > 1])
  ) {
    abort("A `spline()` cannot interact with another, nor smoothed pieces with any term.", "Add the terms with `+`.")
  }
  for (clock in Filter(function(clock) !clock$is_age, clocks)) {
    if (clock$is_date) {
      abort(
        sprintf("The clock `%s` holds dates, but must be in the unit of age.", clock$label),
        "Make it a number, such as the year with its fraction."
      )
    }
    if (all(clock$values > 1800 & clock$values < 2200) && stats::median(life$now) > 0 && max(life$now) > 130) {
      warn(sprintf(
        "`%s` looks like a year, but ages run to %.4g. A clock must be in the unit of age.",
        clock$label,
        max(life$now)
      ))
    }
  }
}

# A design whose columns for the pieces of one term are the steps from each to the next.
with_steps <- function(design, label, weight) {
  recipe <- design$recipe
  columns <- match(paste0(label, recipe$levels[[label]][-1]), recipe$names)
  if (anyNA(columns)) {
    abort(sprintf("The pieces of `%s` follow from other terms.", label))
  }
  usual <- design$x %*% solve(recipe$transform)
  steps <- 1 * lower.tri(diag(length(columns)), diag = TRUE)
  is_centred <- any(recipe$transform[1, columns] != 0)
  recipe$transform[columns, columns] <- steps
  recipe$transform[1, columns] <- -is_centred * drop(weight %*% usual[, columns, drop = FALSE] %*% steps) / sum(weight)
  recipe$walks <- c(recipe$walks, stats::setNames(list(columns), label))
  replace(design, c("x", "recipe"), list(usual %*% recipe$transform, recipe))
}

# For each random walk: its `label`, and the parameters that are its `steps` and the `log_sd` of those.
walk_layouts <- function(processes, recipes, book, several) {
  of_process <- function(name) {
    walks <- recipes[[name]]$walks
    labels <- paste0(if (several) paste0(name, ":"), names(walks))[seq_along(walks)]
    Map(
      function(label, columns) {
        list(label = label, steps = processes[[name]]$columns[columns], log_sd = book$number(paste0("log(sd):", label)))
      },
      labels,
      walks
    )
  }
  unname(do.call(c, lapply(names(processes), of_process)))
}

# What the data cannot tell apart, and clocks that do not keep pace with age.
warn_about_clocks <- function(fit) {
  observations <- fit$observations
  for (name in names(fit$layout$processes)) {
    process <- fit$layout$processes[[name]]
    clocks <- fit$layout$recipes[[name]]$clocks
    for (clock in Filter(function(clock) !clock$is_age, clocks)) {
      if (process$status && clock$seen < 0.05 * diff(clock$range)) {
        announce_one_survey(clock$label, depends_on_age(fit, name))
      }
      check_pace(observations$covariates[[clock$label]], clock$label, observations$log$visits, fit$arguments$index[2])
    }
  }
}

depends_on_age <- function(fit, process) {
  fit$layout$processes[[process]]$baseline != "exponential" ||
    any(vapply(fit$layout$recipes[[process]]$clocks, `[[`, NA, "is_age"))
}

announce_one_survey <- function(label, has_both) {
  text <- sprintf("One survey cannot tell age from period: everyone was tested at about one `%s`.", label)
  if (has_both) {
    warn(
      text,
      "Only the terms' shapes separate them here. Add a survey, or keep one term, with `baseline = \"exponential\"`."
    )
  } else {
    inform(text, "The fit takes the force of infection to be the same at all ages.")
  }
}

check_pace <- function(x, label, visits, age) {
  visits <- if (!is.null(x) && !is.null(visits)) take_rows(visits, which(!is.na(x[visits$row])))
  if (anyDuplicated(visits$person) && !is_clock(as.numeric(x[visits$row]), visits$person, visits$age)) {
    abort(
      sprintf("`%s` is a clock, so it must advance with `%s`, in the same unit.", label, age),
      "Give its unrounded value at each visit. For groups of any other column, use `cut()`."
    )
  }
}

# A plain covariate multiplies the hazard of a whole life, so one that bands the ages at testing is not a rate by age.
warn_about_age_groups <- function(recipe, covariates, age) {
  if (is.null(recipe$terms) || !length(recipe$levels) && !length(recipe$variables)) {
    return(invisible())
  }
  plain <- recipe$expressions[!names(recipe$expressions) %in% names(clocked_terms(recipe))]
  frame <- term_frame(plain, covariates, environment(recipe$terms))
  for (label in names(frame)) {
    groups <- if (is.null(dim(frame[[label]]))) unique(frame[[label]])
    ends <- if (length(groups) %in% 2:30) vapply(split(age, match(frame[[label]], groups)), range, numeric(2))
    is_banded <- length(ends) && !is.unsorted(ends[, order(ends[1, ], ends[2, ])])
    if (is_banded && length(unique(age)) > 2 && (is.factor(groups) || any(ends[1, ] < ends[2, ]))) {
      warn(
        sprintf("`%s` groups people by their age at testing, but as a covariate it acts on their whole lives.", label),
        "Its rates are then not those at these ages. For a rate in each band of age, use `piecewise(age, at = )`."
      )
    }
  }
}

# Simulated data whose ages have moved `by` some time, with their clocks moved as far.
with_clocks_moved <- function(data, fit, by) {
  clocks <- unlist(lapply(unname(fit$layout$recipes), `[[`, "clocks"), recursive = FALSE)
  for (label in unique(vapply(Filter(function(clock) !clock$is_age, clocks), `[[`, "", "label"))) {
    if (!label %in% names(data)) {
      abort(sprintf("To simulate new ages, the clock `%s` must be a column of the data.", label))
    }
    data[[label]] <- suppressMessages(read_numbers(data[[label]], label)) + by
  }
  data
}
