# The priors of a hazard model.

hazard_prior_keys <- c(
  "hazard",
  "shape",
  "coefficient",
  "sd",
  "loading",
  "pi0",
  "clearance",
  "symptomatic",
  "waning",
  "superinfection",
  "sensitivity",
  "specificity",
  "initial",
  "prevalence",
  "reversion",
  "smoothing",
  "response",
  "spread"
)

#' @export
prior_terms.epilatent_hazard <- function(fit, priors) {
  layout <- fit$layout
  priors <- check_priors(priors, hazard_prior_keys)
  columns <- hazard_columns(layout)
  slopes <- lapply(layout$recipes[names(columns)], function(recipe) recipe$names[-1])
  known <- list(
    hazard = names(layout$processes),
    shape = names(layout$processes),
    sd = unique(layout$variances$keys$group),
    coefficient = c(unlist(slopes), layout$names[shown_coefficients(fit)])
  )
  known[c("response", "spread")] <- list(layout$serology$measured$label)
  for (key in names(priors)) {
    check_prior_list(
      priors[[key]],
      paste0("priors$", key),
      known[[key]] %||% character(),
      "names",
      key %in% c("response", "spread")
    )
  }
  processes <- names(layout$processes)
  x <- c(
    stats::setNames(lapply(fit$model$processes, `[[`, "x"), processes),
    lapply(own_parts(fit$model)[names(own_parts(layout)$columns)], function(part) part$x[, -1, drop = FALSE])
  )
  slope_terms <- function(part) {
    Map(
      function(i, term, column) {
        if (!i %in% unlist(lapply(layout$walks, `[[`, "steps"))) {
          slope_term(priors$coefficient, layout$names[i], term, i, layout$map$weights[i, ], x[[part]][, column])
        }
      },
      columns[[part]][-1],
      slopes[[part]],
      seq_along(slopes[[part]])
    )
  }
  by_key <- c(
    list(
      Map(level_terms, layout$processes, processes, x[processes], MoreArgs = list(priors$hazard, layout)),
      Map(shape_terms, layout$processes, processes, MoreArgs = list(priors$shape, layout)),
      do.call(c, lapply(names(columns), slope_terms)),
      lapply(seq_along(layout$variances$sets), sd_terms, priors$sd, layout),
      lapply(
        layout$sis$superinfection,
        positive_term,
        label = "superinfection",
        prior = priors$superinfection %||% prior_normal(0, 2.5)
      ),
      lapply(layout$walks, walk_terms, priors$smoothing),
      if (!is.null(layout$serology$measured)) measured_terms(fit, priors) else list(),
      lapply(
        layout$psi,
        real_term,
        label = "loading of the clinical process",
        prior = priors$loading %||% prior_normal(1, 1)
      )
    ),
    chance_terms(priors, layout)
  )
  terms <- do.call(c, unname(lapply(by_key, function(terms) do.call(c, unname(terms)))))
  list(terms = finish_terms(with_named_terms(terms, priors$coefficient, fit), fit))
}

# A rate whose default is wide about one event by the mean age.
rate_terms <- function(label, prior, parameter, layout, ...) {
  positive_term(
    label,
    prior %||% prior_normal(signif(-log(layout$scale), 3), 5),
    parameter,
    offset = -log(layout$scale),
    ...
  )
}

# The prior is in the middle of the covariates `x`, whether or not the design is centred there. A default is at the
# mean age too.
level_terms <- function(process, name, x, entry, layout) {
  prior <- pick_prior(entry, name)
  slopes <- if (all(layout$recipes[[name]]$transform[1, -1] == 0)) seq_len(ncol(x))
  shape <- if (is.null(prior) && isTRUE(baselines[[process$baseline]]$log_linear)) process$shape
  rate_terms(
    paste(name, "hazard"),
    prior,
    process$columns[1],
    layout,
    others = c(process$columns[1 + slopes], shape),
    other_weights = c(vapply(slopes, function(j) stats::median(x[, j]), 0), rep(1, length(shape)))
  )
}

shape_terms <- function(process, name, entry, layout) {
  i <- process$shape
  if (is.null(i)) {
    return(NULL)
  }
  prior <- pick_prior(entry, name)
  unit <- layout$map$weights[i, i]
  if (process$link == "free") {
    # A shape acts over the ages that were seen, which may be a small part of the mean age.
    width <- 10 * max(1, if (diff(layout$ages) > 0) layout$scale / diff(layout$ages))
    real_term(
      layout$names[i],
      prior %||% prior_normal(baselines[[process$baseline]]$start * unit, signif(width * unit, 3)),
      i,
      weight = unit
    )
  } else {
    positive_term(
      paste(name, "shape"),
      prior %||% prior_normal(signif(layout$map$offsets[i], 3), 2.5),
      i,
      offset = layout$map$offsets[i]
    )
  }
}

sd_terms <- function(which, entry, layout) {
  group <- layout$variances$keys$group[which]
  given <- pick_prior(entry, group)
  # A prior that keeps the two parts of a correlated effect from zero would decide their correlation.
  is_centred <- function(prior) {
    prior$family != "gamma" && is_flat_across(replace(prior, "ends", NULL)) && !isTRUE(prior$ends[1] > 0)
  }
  if (length(layout$variances$sets[[which]]) > 1 && !is.null(given) && !is_centred(given)) {
    inform("A prior on `sd` that is not centred on zero applies to the routine effect; the clinical keeps its default.")
    given <- NULL
  }
  do.call(
    c,
    lapply(layout$variances$sets[[which]], function(i) {
      unit <- layout$map$weights[i, i]
      prior <- given %||% prior_normal(0, signif(2.5 * unit, 3))
      if (prior$family == "gamma") {
        return(new_term(layout$names[i], prior, "gamma", i, prior$values, weight = unit, through = "size"))
      }
      real_term(
        layout$names[i],
        prior,
        i,
        weight = unit,
        through = "size",
        scale = ", above 0",
        options = "`prior_normal()`, `prior_student()`, `prior_cauchy()` or `prior_gamma()`"
      )
    })
  )
}

# The sampler gives the steps their prior. Their terms here serve the search for a mode, at which they have one width.
walk_terms <- function(walk, prior) {
  steps <- lapply(walk$steps, function(i) {
    term <- real_term(paste("steps of", walk$label), prior_normal(0, walk_width), i)[[1]]
    replace(term, c("prior", "given", "is_step"), list("normal(0, their sd)", TRUE, TRUE))
  })
  c(steps, positive_term(paste("sd of the steps of", walk$label), prior %||% prior_gamma(1, 2), walk$log_sd))
}

walk_width <- 0.3

measured_terms <- function(fit, priors) {
  measured <- fit$layout$serology$measured
  parameters <- matrix(measured$parameters, 2)
  lapply(c("cell", "shape"), function(role) {
    test_priors(fit$observations$coding, measured$label, parameters, role, priors, c("negative", "positive"), "")
  })
}

# The terms of the other probabilities and rates, by key.
chance_terms <- function(priors, layout) {
  sis <- own_parts(layout)
  chances <- list(
    pi0 = layout$negative_share,
    symptomatic = sis$columns$symptomatic[1],
    sensitivity = sis$sensitivity$parameter,
    specificity = sis$specificity$parameter,
    initial = sis$prevalence$parameter
  )
  rates <- list(clearance = sis$columns$clearance[1], waning = sis$waning, reversion = sis$columns$reversion[1])
  c(
    Map(
      function(i, key) lapply(i, function(i) probability_terms(key, priors[[key]] %||% uniform_prior(2), c(0, i))),
      chances,
      names(chances)
    ),
    Map(
      function(i, key) lapply(i, rate_terms, label = key, prior = priors[[key]], layout = layout),
      rates,
      names(rates)
    )
  )
}
