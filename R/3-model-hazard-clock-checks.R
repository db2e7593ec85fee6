# Clocks that a hazard cannot follow, and what users mistake for one.

check_clock_terms <- function(recipe) {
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
}

# A `clock` must move with age, one for one. `later` has its values at ages that are greater by 1.
check_clock_unit <- function(clock, later, now) {
  if (clock$is_date) {
    abort(
      sprintf("The clock `%s` holds dates, but must be in the unit of age.", clock$label),
      "Make it a number, such as the year with its fraction."
    )
  }
  label <- gsub(".age", "age", clock$label, fixed = TRUE)
  link <- suppressWarnings(stats::cor(clock$values, now))
  slope <- stats::cov(clock$values, now) / stats::var(now)
  is_rescaled <- isTRUE(link > 0.99 & abs(log(abs(slope))) > 0.5 & length(unique(now)) > 5)
  if (if (clock$is_age) any(abs(later - clock$values - 1) > 1e-6) else is_rescaled) {
    abort(
      sprintf("The clock `%s` must advance with the model's age, one for one.", label),
      "Use that age as it is, and give the change points or knots in its unit."
    )
  }
  if (isTRUE(link < -0.9 & abs(slope + 1) < 0.3)) {
    warn(
      sprintf(
        "`%s` falls as age rises, as a year of birth does, but is taken as a clock that advances with age.",
        label
      ),
      "For calendar time, give the year at testing. For birth cohorts, use `cut()` or `splines::ns()`."
    )
  }
  if (all(clock$values > 1800, clock$values < 2200, max(now) > 130, !clock$is_age)) {
    warn(sprintf("`%s` looks like a year, but ages run to %.4g. A clock must be in the unit of age.", label, max(now)))
  }
}

# What the data cannot tell apart, and clocks that do not keep pace with age.
warn_about_clocks <- function(fit) {
  observations <- fit$observations
  for (name in names(fit$layout$processes)) {
    process <- fit$layout$processes[[name]]
    clocks <- fit$layout$recipes[[name]]$clocks
    for (clock in Filter(function(clock) !clock$is_age, clocks)) {
      if (process$status && clock$seen < 0.05 * min(diff(clock$range), max(abs(clock$at)) / 20)) {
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
  plain <- steady_terms(recipe)
  for (label in names(Filter(
    function(x) is_age_group(x, age),
    term_frame(plain, covariates, environment(recipe$terms))
  ))) {
    warn(
      sprintf("`%s` groups people by their age at testing, but as a covariate it acts on their whole lives.", label),
      "Its rates are then not those at these ages. For a rate in each band of age, use `piecewise(age, at = )`."
    )
  }
}

is_age_group <- function(x, age) {
  groups <- unique(x)
  if (!is.null(dim(x)) || !length(groups) %in% 2:30) {
    return(FALSE)
  }
  ends <- vapply(seq_along(groups), function(i) range(age[x == groups[i]]), numeric(2))
  !is.unsorted(ends[, order(ends[1, ], ends[2, ])]) &&
    length(unique(age)) > 2 &&
    any(is.factor(x), ends[1, ] < ends[2, ])
}

warn_about_status_groups <- function(fit) {
  observations <- fit$observations
  used <- if (length(observations$current_status) && length(observations$covariates)) observations$records$process == 1
  if (any(used) && !is.null(fit$layout$recipes[[1]]$terms) && all(observations$records$from[used] == 0)) {
    covariates <- take_rows(observations$covariates, observations$records$row[used])
    warn_about_age_groups(fit$layout$recipes[[1]], covariates, observations$records$to[used])
  }
}
