#' Plan the size of a study
#'
#' How many people, visits or samples give an interval of a wanted width? The answer comes from the expected
#' information at assumed values, so no model is fitted and it takes about a second.
#'
#' The information is the mean square of the scores of about 100,000 simulated visits. A planned study is the given
#' design repeated: it has the same mix of covariates, visits, missing results and household sizes. Widths are those of
#' the intervals that accessors would give at the assumed values, so about half of real studies come out wider. They are
#' too hopeful where few people have the result that matters, as with under ten false negatives. Confirm such a plan
#' with [simulation_study()].
#'
#' With `visits`, a pilot's missed visits and dropout are kept if its people share their occasions. Otherwise everyone
#' comes to every visit. A hazard model that does not know its people is planned in observations, such as rows or
#' spells.
#'
#' A probability that is assumed to be 0 or 1 is taken as known. So is a pilot's estimate on the boundary, with a
#' warning. A Bayesian pilot gives its posterior medians, and its priors are left out. A survey or a joint model cannot
#' be simulated, so its own covariance is scaled, which keeps its design effect.
#'
#' @param model A pilot fit of any model; or assumed values, as a list of arguments of [simulate_latent()]. Their
#'   `design` can be left out, or be a data frame of typical rows.
#' @param quantity Character, for values named as in [as_draws()][as_draws.epilatent_fit], such as `"sensitivity[pcr]"`;
#'   a name without its brackets stands for all that have it. Or a function of a fit that returns an accessor's table.
#' @param width Number. The wanted distance from the lower to the upper limit: 0.1 for about 5 points either way.
#' @param people Integer or `NULL`. A number of people at which to report the widths. With `visits` or `samples`, the
#'   plan says how many of those are enough for that number.
#' @param visits Integers or `NULL`. Numbers of evenly spaced visits to compare, in a latent Markov model.
#' @param gap Number or `NULL`. The time between those visits: by default the median in the model, or 1.
#' @param samples Integers or `NULL`. Numbers of samples from each person to compare, in a latent class model. Samples
#'   are independent given the state unless the model has a [random_effect()].
#' @param known Character or `NULL`. Values, named as for `quantity`, that the analysis will hold fixed.
#' @param coefficients Numbers or `NULL`, named as in `coef()`, to replace those of the model.
#' @param seed Integer. A seed that leaves R's own generator alone.
#' @inheritParams estimates
#' @return A list, with print and plot methods. `sizes` has a row for each `quantity` and number of `visits` or
#'   `samples`, with its assumed `value` and the `people` needed, and any `width` at the number given. `people` is
#'   `Inf`, with a `note`, where no size would do, and `NA` on the boundary. `curves` has the width at many sizes, and
#'   `conclusion` the answer in words.
#' @examples
#' assumed <- list(
#'   sensitivity = c(pcr = 0.9, rdt = 0.7, culture = 0.6), specificity = 0.95, initial = 0.2
#' )
#' plan_study(assumed, "sensitivity", width = 0.1)
#' plot(plan_study(assumed, "sensitivity[rdt]", width = 0.1, samples = 1:3))
#'
#' pilot <- latent_class(mantoux + tine ~ 1, mantoux, latent = ~population, weights = n)
#' plan_study(pilot, function(fit) prevalence(fit, by = ~population), width = 0.02)
#' @export
plan_study <- function(
  model,
  quantity,
  width,
  ...,
  people = NULL,
  visits = NULL,
  gap = NULL,
  samples = NULL,
  known = NULL,
  coefficients = NULL,
  level = 0.95,
  seed = 1
) {
  check_no_dots(...)
  goal <- list(
    width = check_number(width, "width", 0),
    people = check_count(people, "people", null = TRUE),
    level = check_number(level, "level", 0, 1)
  )
  counts <- without_nulls(list(
    visits = sort(unique(check_count(visits, "visits", least = 2, most = 200, null = TRUE, several = TRUE))),
    samples = sort(unique(check_count(samples, "samples", most = 50, null = TRUE, several = TRUE)))
  ))
  gap <- check_number(gap, "gap", 0, null = TRUE)
  if (!is.null(gap) && is.null(visits)) {
    abort("`gap` needs `visits`.")
  }
  seed <- engine_seed(check_seed(seed))
  designs <- with_seed(seed, planned_designs(model, counts, gap, coefficients))
  curves <- with_seed(
    seed + 1,
    lapply(designs, function(fit) width_curves(with_expected_covariance(fit, known), quantity, goal))
  )
  # A hazard model may not know which rows are one person's.
  is_rows <- inherits(designs[[1]], "epilatent_hazard") && is.null(designs[[1]]$observations$person)
  goal[c("unit", "gap")] <- list(if (is_rows) "observations" else "people", attr(designs[[1]], "gap"))
  if (length(counts)) {
    curves <- Map(function(curve, count) cbind(curve, stats::setNames(list(count), names(counts))), curves, counts[[1]])
  }
  curves <- do.call(rbind, curves)
  sizes <- needed_sizes(curves, names(counts), goal)
  structure(
    c(goal, list(sizes = sizes, curves = curves, conclusion = plan_conclusion(sizes, names(counts), goal))),
    class = "epilatent_plan"
  )
}

planned_designs <- function(model, counts, gap, coefficients) {
  fit <- if (inherits(model, "epilatent_fit")) {
    warn_about_pilot(pilot_model(as_fit(model), coefficients))
  } else if (is.list(model) && !is.object(model)) {
    assumed_pilot(model, counts$visits, coefficients)
  } else {
    abort("`model` must be a pilot fit, or a list of assumed values as `simulate_latent()` takes them.")
  }
  if (!length(counts)) {
    return(list(fit))
  }
  c(lapply(counts$visits, with_visit_count, fit = fit, gap = gap), lapply(counts$samples, with_sample_count, fit = fit))
}

warn_about_pilot <- function(fit) {
  tables <- Filter(function(table) !any(table$logits), parameter_tables(fit))
  at_edge <- unlist(Map(
    function(table, name) {
      values <- table_draws(fit, table, cbind(fit$result$theta))
      room <- on_scale(values[, 1] / table$unit[table$keep], table$scale[table$keep], "room")
      value_names(table, name)[which(room < 1e-6 & !fixed_on_plane(fit, table)[table$keep])]
    },
    tables,
    names(tables)
  ))
  if (length(at_edge)) {
    warn(
      sprintf(
        "The pilot has %s on the boundary. The plan takes that as known, so it may be too small.",
        listed(at_edge)
      ),
      "Give a value that you believe in `coefficients`, or plan from assumed values."
    )
  }
  fit
}

# The estimates of a planned fit, with a `name` for each.
planned_estimates <- function(fit, quantity) {
  if (is.function(quantity)) {
    found <- suppressMessages(quantity(fit))
    if (!is.data.frame(found) || !all(estimate_columns %in% names(found)) || !nrow(found)) {
      abort("`quantity` must return a table of estimates with intervals, as `prevalence()` does.")
    }
    keys <- found[seq_len(match("estimate", names(found)) - 1)]
    labels <- Map(
      function(x, name) paste(name, "=", as_label(if (is.numeric(x)) signif(x, 4) else x)),
      keys,
      names(keys)
    )
    names <- if (length(keys)) do.call(paste, c(unname(labels), sep = ", ")) else rep("estimate", nrow(found))
    return(cbind(name = make.unique(names), found[estimate_columns]))
  }
  tables <- parameter_tables(fit)
  names <- Map(value_names, tables, names(tables))
  wanted <- unlist(names)[chosen_names(quantity, unlist(names), "quantity")]
  found <- Map(
    function(table, own) {
      if (any(own %in% wanted)) {
        cbind(name = own, estimate_tables(fit, list(table), uncertainty(fit))[estimate_columns])[
          own %in% wanted,
        ]
      }
    },
    tables,
    names
  )
  do.call(rbind, unname(found))
}

# The width of each quantity's interval at sizes from 10 to 100 million people.
width_curves <- function(fit, quantity, goal) {
  one <- fit$result$covariance
  fit$result$planned_level <- goal$level
  curves <- lapply(sort(unique(c(10^c(seq(1, 5, 1 / 3), 6, 8), goal$people))), function(people) {
    fit$result[c("covariance", "planned_size")] <- list(one / people, people)
    found <- planned_estimates(fit, quantity)
    width <- ifelse(is.na(found$std.error), NA, found$conf.high - found$conf.low)
    data.frame(quantity = found$name, value = found$estimate, people, width)
  })
  do.call(rbind, curves)
}

# The `people` at which one quantity's `curve` reaches a width, or a `note` of why there is no such number.
needed_size <- function(curve, width) {
  last <- curve$width[nrow(curve)]
  value <- curve$value[nrow(curve)]
  if (is.na(last)) {
    is_edge <- isTRUE(min(abs(value - 0:1)) < 1e-6)
    return(if (is_edge) list(people = NA_real_, note = "boundary") else list(people = Inf, note = "not identified"))
  }
  if (last <= 1e-9 * abs(value)) {
    return(list(people = 0, note = "known"))
  }
  if (last > width) {
    return(list(people = Inf, note = "over 100 million"))
  }
  if (isTRUE(curve$width[1] < width)) {
    return(list(people = curve$people[1], note = "or fewer"))
  }
  usable <- log(curve[is.finite(curve$width), c("width", "people")])
  list(people = ceiling(exp(stats::approx(usable, xout = log(width), rule = 2, ties = max)$y) - 1e-9), note = "")
}

needed_sizes <- function(curves, varied, goal) {
  groups <- number_rows(curves[c(varied, "quantity")])
  rows <- lapply(split(curves, groups$group), function(curve) {
    needed <- needed_size(curve, goal$width)
    width <- if (!is.null(goal$people)) list(width = curve$width[curve$people == goal$people])
    list2DF(c(curve[1, c("quantity", varied, "value")], needed["people"], width, needed["note"]))
  })
  sizes <- do.call(rbind, unname(rows))
  take_rows(sizes, order(match(sizes$quantity, sizes$quantity)))
}

plan_conclusion <- function(sizes, varied, goal) {
  is_edge <- sizes$note == "boundary"
  c(
    if (!all(is_edge)) size_conclusion(sizes[!is_edge, ], varied, goal),
    if (any(is_edge)) sprintf("No size is planned for %s, on the boundary.", listed(sizes$quantity[is_edge]))
  )
}

size_conclusion <- function(sizes, varied, goal) {
  count <- if (length(varied)) sizes[[varied]] else rep(1, nrow(sizes))
  needed <- tapply(sizes$people, count, max)
  with_count <- function(n) {
    if (length(varied)) paste(" with", how_many(as.numeric(n), sub("s$", "", varied)), "each") else ""
  }
  if (!any(is.finite(needed))) {
    open <- unique(sizes$quantity[sizes$note == "not identified" & count == max(count)])
    return(
      if (length(open)) {
        sprintf(
          "No number of people would identify %s. Add a test, a population or a visit, or give `known` values.",
          listed(open, 6)
        )
      } else {
        "Not even 100 million people would give that width."
      }
    )
  }
  aim <- sprintf("%s%% intervals no wider than %s", format(100 * goal$level), format(goal$width))
  reached <- names(needed)[is.finite(needed)]
  options <- vapply(reached, function(n) paste0(how_many(needed[[n]], goal$unit, goal$unit), with_count(n)), "")
  enough <- names(needed)[needed <= (goal$people %||% 0)]
  c(
    sprintf("For %s: %s.", aim, paste(options, collapse = ", or ")),
    if (!is.null(goal$people)) {
      verdict <- if (length(enough)) paste0("enough", with_count(enough[1])) else "too few"
      sprintf("%s are %s.", how_many(goal$people, goal$unit, goal$unit), verdict)
    }
  )
}

#' @export
print.epilatent_plan <- function(x, digits = 3, ...) {
  cat(strwrap(x$conclusion, getOption("width")), sep = "\n")
  title <- paste0(
    capitalise(x$unit),
    " needed",
    if (!is.null(x$gap)) sprintf(", with visits %s apart", format(x$gap, digits = 3))
  )
  print_section(title, table_lines(x$sizes, digits))
  invisible(x)
}
