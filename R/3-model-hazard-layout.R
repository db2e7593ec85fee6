# The parameters of a hazard model: their names and their places.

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

hazard_layout <- function(fit, observations, designs, baseline) {
  arguments <- fit$arguments
  book <- parameter_book()
  recipes <- lapply(designs, `[[`, "recipe")
  records <- observations$records
  layout <- list(recipes = recipes, processes = process_layouts(arguments, observations, recipes, baseline, book))
  own <- own_layout(fit, observations, recipes, book)
  layout <- c(
    layout,
    own[names(own) != "household_nodes"],
    effect_layout(arguments, recipes$slopes, book, own$household_nodes %||% 7)
  )
  layout$walks <- walk_layouts(layout$processes, recipes, book, has_several_parts(arguments))
  layout$names <- book$names()
  check_parameter_count(length(layout$names))
  columns <- hazard_columns(layout)
  layout$offsets <- unique(unlist(Map(
    `[`,
    columns,
    lapply(recipes[names(columns)], function(x) x$is_offset %||% FALSE)
  )))
  named <- if (is.list(arguments$priors)) names(arguments$priors$coefficient)
  constrained <- c(names(arguments$fixed), unlist(arguments$equal), named)
  bent <- vapply(
    layout$processes,
    function(process) process$link == "positive" && layout$names[process$columns[1]] %in% constrained,
    NA
  )
  ages <- records$to[has_age(records, layout)]
  # A constraint or a prior on a Weibull intercept is linear only in the user's own unit of age.
  layout$scale <- if (any(bent)) 1 else signif(mean(ages), 2)
  layout$ages <- range(ages)
  layout$map <- hazard_map(layout)
  layout
}

# The records that end at an age in which something was seen.
has_age <- function(records, layout) {
  records$kind <= record_kinds[["at"]] & records$to > 0 & records$to < (layout$open_end %||% Inf)
}

has_several_parts <- function(arguments) length(c(arguments$processes, arguments$clearance, arguments$reversion)) > 1

process_layouts <- function(arguments, observations, recipes, baseline, book) {
  several <- has_several_parts(arguments)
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
      status <- process %in% observations$current_status
      may_fall <- status &&
        !any(common != "none", entry$rises, !is.null(arguments$reversion), has_clocks(recipes[[process]]))
      link <- if (is.null(entry$link) || may_fall) "free" else entry$link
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
