# The parameters of a hazard model: their names, their places, and the way from the engine's scale to the user's.

# A list that hands out parameter numbers by name; a name that comes again shares its number.
parameter_book <- function() {
  names <- character()
  list(
    number = function(new) {
      names <<- union(names, new)
      match(new, names)
    },
    names = function() names
  )
}

hazard_layout <- function(arguments, observed, designs, baseline) {
  book <- parameter_book()
  recipes <- lapply(designs, `[[`, "recipe")
  records <- observed$records
  layout <- list(recipes = recipes, processes = process_layouts(arguments, observed, recipes, baseline, book))
  if (!is.null(arguments$clearance)) {
    layout$sis <- sis_layout(arguments, recipes, book)
  }
  if (!is.null(arguments$clinical)) {
    layout$negative_share <- book$number("pi0:(Intercept)")
  }
  layout <- c(layout, effect_layout(arguments, recipes$slopes, book, if (is.null(layout$sis)) 7 else 5))
  layout$names <- book$names()
  check_parameter_count(length(layout$names))
  constrained <- c(names(arguments$fixed), unlist(arguments$equal))
  bent <- vapply(
    layout$processes,
    function(process) process$link == "positive" && layout$names[process$columns[1]] %in% constrained,
    NA
  )
  ages <- records$to[records$kind <= record_kinds[["at"]] & records$to > 0]
  # A constraint on a Weibull intercept is linear only in the user's own unit of age.
  layout$scale <- if (any(bent)) 1 else signif(mean(ages), 2)
  layout$ages <- range(ages)
  layout$map <- hazard_map(layout)
  layout
}

process_layouts <- function(arguments, observed, recipes, baseline, book) {
  several <- length(baseline) > 1 || !is.null(arguments$clearance)
  common <- arguments$common %||% "none"
  if (common != "none" && length(unique(baseline)) > 1) {
    abort("`common` needs the same baseline in both processes.")
  }
  Map(
    function(name, process) {
      entry <- baselines[[name]]
      prefix <- if (several) paste0(process, ":") else ""
      terms <- paste0(prefix, recipes[[process]]$names)
      if (common == "baseline") {
        terms[1] <- "(Intercept)"
      }
      # Prevalence may fall with age, as a hazard that must be positive cannot make it.
      status <- process %in% observed$current_status
      link <- if (is.null(entry$link) || (status && common == "none")) "free" else entry$link
      shape <- paste0(
        if (common == "none") prefix,
        switch(link, free = "shape", positive = "log(shape)", negative = "log(-shape)")
      )
      if (shape %in% terms) {
        abort("A covariate cannot be called `shape`, which names a parameter of the baseline.")
      }
      list(
        baseline = name,
        link = link,
        status = status,
        columns = book$number(terms),
        shape = if (!is.null(entry$link)) book$number(shape)
      )
    },
    baseline,
    names(baseline)
  )
}

# The engine's `effects`, and for each `variance` to report its keys, parameters and factor.
effect_layout <- function(arguments, slopes, book, household_nodes) {
  groups <- names(read_random(arguments$random, arguments$data)$columns)
  association <- arguments$association %||% "shared"
  gamma <- identical(arguments$frailty, "gamma")
  check_effects(groups, slopes$names, association, gamma)
  inner <- utils::tail(groups, 1)
  household <- if (length(groups) == 2) book$number(paste0("sd:", groups[1]))
  person <- if (length(groups)) book$number(paste0("sd:", inner, c("", sprintf(":%s", slopes$names[-1]))))
  first <- c(list(household), as.list(person))
  layout <- list(
    loadings = rep(list(first), length(arguments$processes)),
    slope_sds = person[-1],
    variances = list(
      keys = list2DF(list(
        group = c(groups[seq_along(household)], rep(inner, length(person))),
        term = c(rep("(Intercept)", length(household)), slopes$names)
      )),
      sets = as.list(c(household, person)),
      factors = c(rep(1, length(household)), if (length(groups)) diag(slopes$transform)^2)
    )
  )
  layout <- switch(
    association,
    shared = layout,
    loading = with_loading(layout, book),
    correlated = with_correlation(layout, inner, book)
  )
  usual <- c(
    if (gamma) {
      24
    } else if (length(layout$loadings[[1]]) > 2) {
      5
    } else {
      8
    },
    household_nodes
  )
  nodes <- rep_len(arguments$control$nodes %||% usual, 2)
  c(
    layout[names(layout) != "loadings"],
    list(effects = list(loadings = layout$loadings, gamma = gamma, person_nodes = nodes[1], household_nodes = nodes[2]))
  )
}

check_effects <- function(groups, terms, association, gamma) {
  if (!length(groups) && (gamma || association != "shared")) {
    abort(sprintf("`%s` needs `random`.", if (gamma) "frailty" else "association"))
  }
  if (gamma && length(groups) + length(terms) > 2) {
    abort("Gamma frailty has one level and no slopes.", "Use `frailty = \"lognormal\"`.")
  }
  if (length(terms) + (association == "correlated") > 4) abort("A person can have four random effects at most.")
}

with_loading <- function(layout, book) {
  layout$psi <- book$number("clinical:loading")
  layout$loadings[[2]] <- lapply(layout$loadings[[1]], function(sd) if (length(sd)) c(sd, layout$psi))
  layout
}

# The clinical intercept is a share of the routine one's standard variable, plus one of its own.
with_correlation <- function(layout, group, book) {
  first <- layout$loadings[[1]]
  root <- book$number(paste0("clinical:sd:", group, c(":shared", ":own")))
  variances <- layout$variances
  variances$keys$term[length(first[[1]]) + 1] <- "routine"
  layout$loadings <- list(append(first, list(NULL), 2), c(first[1], as.list(root), first[-(1:2)]))
  layout$variances <- list(
    keys = rbind(variances$keys, data.frame(group, term = c("clinical", "correlation"))),
    sets = c(variances$sets, list(root)),
    factors = c(variances$factors, 1),
    correlation = c(first[[2]], root)
  )
  layout
}

hazard_map <- function(layout) {
  p <- length(layout$names)
  shift <- log(layout$scale)
  map <- list(weights = diag(p), offsets = numeric(p), bends = list())
  columns <- c(lapply(layout$processes, `[[`, "columns"), layout$sis$columns)
  for (part in names(columns)) {
    map$weights[columns[[part]], columns[[part]]] <- layout$recipes[[part]]$transform
  }
  for (process in layout$processes) {
    entry <- baselines[[process$baseline]]
    level <- process$columns[1]
    if (entry$level_by == "one") {
      map$offsets[level] <- -shift
    }
    if (is.null(process$shape)) {
      next
    }
    if (process$link == "free") {
      map$weights[process$shape, process$shape] <- layout$scale^entry$shape_unit
      if (entry$level_by == "shape") map$weights[level, process$shape] <- -shift
    } else {
      map$offsets[process$shape] <- entry$shape_unit * shift
      if (entry$level_by == "shape") {
        map$bends <- union(map$bends, list(c(value = level, parameter = process$shape, multiple = -shift)))
      }
    }
  }
  map$offsets[c(layout$sis$columns$clearance[1], layout$sis$waning)] <- -shift
  map$weights[cbind(layout$slope_sds, layout$slope_sds)] <- if (length(layout$slope_sds)) {
    diag(layout$recipes$slopes$transform)[-1]
  } else {
    1
  }
  map
}

# The slopes of the coefficients by the parameters, at the estimate.
hazard_as_coefficients <- function(fit, theta, inverse = FALSE) {
  slopes <- fit$layout$map$weights
  for (bend in fit$layout$map$bends) {
    slopes[bend[[1]], bend[[2]]] <- bend[[3]] * exp(fit$result$theta[bend[[2]]])
  }
  if (inverse) solve(slopes, theta, tol = 0) else slopes %*% theta
}

# Sets of parameters whose signs flip together, each led by one that is reported as positive.
sd_groups <- function(layout) {
  correlation <- layout$variances$correlation
  alone <- setdiff(unlist(layout$variances$sets), correlation[1:2])
  c(as.list(alone), if (length(correlation)) list(correlation[1:2]))
}

hazard_aligned_with <- function(fit, theta, reference) {
  for (group in sd_groups(fit$layout)) {
    theta[group, ] <- theta[group, , drop = FALSE] * rep(1 - 2 * (theta[group[1], ] < 0), each = length(group))
  }
  theta
}

hazard_in_standard_order <- function(fit, theta) {
  sign <- 1 - 2 * (as.vector(aligned_with(fit, cbind(theta), theta)) != theta)
  function(theta) sign * theta
}

hazard_with_nodes <- function(fit, nodes) {
  loadings <- fit$model$effects$loadings[[1]]
  rules <- c("person_nodes", "household_nodes")[c(length(loadings) > 1, length(loadings[[1]]) > 0)][seq_along(nodes)]
  fit$model$effects[rules[!is.na(rules)]] <- as.list(nodes[!is.na(rules)])
  if (anyNA(rules)) {
    fit$model$sis$steps <- nodes[is.na(rules)]
  }
  fit
}

hazard_fit_units <- function(fit) {
  sample <- fit$sample
  name <- if (length(sample$labels)) {
    code(names(sample$labels)[1])
  } else if (is.null(sample$subject)) {
    "row"
  } else {
    "person"
  }
  list(
    name = name,
    weight = fit$model$units$weight,
    row = sample$rows[!is.na(sample$of_row)],
    of_row = sample$of_row[!is.na(sample$of_row)]
  )
}

hazard_starting_points <- function(fit) {
  layout <- fit$layout
  p <- length(layout$names)
  centre <- numeric(p)
  for (number in seq_along(layout$processes)) {
    process <- layout$processes[[number]]
    shape <- baselines[[process$baseline]]$start
    centre[process$shape] <- if (process$link == "free") shape else log(abs(shape %||% 1))
    rate <- if (is.null(layout$sis)) {
      crude_rate(fit$model$records, fit$model$units$process[fit$model$records$group] == number)
    } else {
      sis_rates(fit$model)$infection
    }
    centre[process$columns[1]] <- log(rate) + (process$baseline == "fractional")
  }
  centre[unlist(layout$variances$sets)] <- 0.5
  centre[layout$psi] <- 1
  centre[layout$negative_share] <- log(
    (sum(fit$model$records$negative) + 0.5) / (sum(fit$model$records$positive) + 0.5)
  )
  if (!is.null(layout$sis)) {
    centre <- sis_start(centre, fit)
  }
  list(
    centre = centre,
    order = numeric(p),
    spread = rep(0.3, p),
    ties = seq_len(p),
    usual = if (fit$fitter == "infection_hazard") 1 else 2
  )
}

# Events over time at risk, with an event somewhere in a span counted at its middle.
crude_rate <- function(records, which) {
  time <- (records$to - records$from) * c(1, 0.5, 0)[records$kind]
  (sum((records$weight * (records$kind != record_kinds[["survived"]]))[which]) + 0.5) /
    sum((records$weight * time)[which], 1e-8)
}

hazard_data_signature <- function(fit) {
  records <- fit$sample$records
  weight <- records$weight * (fit$sample$unit_weight[records$row] %||% 1)
  c(
    group_sums(weight, records$kind, length(record_kinds)),
    sum(weight * records$to),
    identical(fit$layout$sis$start, "condition")
  )
}
