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
  "sensitivity",
  "specificity",
  "initial",
  "prevalence"
)

hazard_prior_terms <- function(fit, priors) {
  layout <- fit$layout
  priors <- check_priors(priors, hazard_prior_keys)
  columns <- c(lapply(layout$processes, `[[`, "columns"), layout$sis$columns)
  slopes <- lapply(layout$recipes[names(columns)], function(recipe) recipe$names[-1])
  known <- list(
    hazard = names(layout$processes),
    shape = names(layout$processes),
    sd = unique(layout$variances$keys$group),
    coefficient = c(unlist(slopes), layout$names[unlist(lapply(columns, `[`, -1))])
  )
  for (key in names(priors)) {
    check_prior_list(priors[[key]], paste0("priors$", key), known[[key]] %||% character(), "names")
  }
  by_key <- c(
    list(
      hazard = Map(level_terms, layout$processes, names(layout$processes), MoreArgs = list(priors$hazard, layout)),
      shape = Map(shape_terms, layout$processes, names(layout$processes), MoreArgs = list(priors$shape, layout)),
      coefficient = do.call(
        c,
        unname(Map(
          function(numbers, terms) {
            Map(
              function(i, term) slope_term(priors$coefficient, layout$names[i], term, i, layout$map$weights[i, i]),
              numbers[-1],
              terms
            )
          },
          columns,
          slopes
        ))
      ),
      sd = lapply(seq_along(layout$variances$sets), sd_terms, priors$sd, layout),
      loading = lapply(
        layout$psi,
        real_term,
        label = "loading of the clinical process",
        prior = priors$loading %||% prior_normal(1, 1)
      )
    ),
    chance_terms(priors, layout)
  )
  by_key <- lapply(by_key, function(terms) do.call(c, unname(terms)))
  list(
    terms = finish_terms(do.call(c, unname(by_key)), priors, names(by_key)[lengths(by_key) > 0], fit)
  )
}

# A rate whose default is wide about one event by the mean age.
rate_terms <- function(label, prior, parameter, layout) {
  positive_term(
    label,
    prior %||% prior_normal(signif(-log(layout$scale), 3), 5),
    parameter,
    offset = -log(layout$scale)
  )
}

level_terms <- function(process, name, entry, layout) {
  rate_terms(paste(name, "hazard"), pick_prior(entry, name), process$columns[1], layout)
}

shape_terms <- function(process, name, entry, layout) {
  i <- process$shape
  if (is.null(i)) {
    return(NULL)
  }
  prior <- pick_prior(entry, name)
  unit <- layout$map$weights[i, i]
  if (process$link == "free") {
    real_term(
      layout$names[i],
      prior %||% prior_normal(baselines[[process$baseline]]$start * unit, signif(2.5 * unit, 3)),
      i,
      weight = unit
    )
  } else {
    positive_term(
      paste(name, "shape"),
      prior %||% prior_normal(signif(layout$map$offsets[i], 3), 1),
      i,
      offset = layout$map$offsets[i]
    )
  }
}

sd_terms <- function(which, entry, layout) {
  group <- layout$variances$keys$group[which]
  given <- pick_prior(entry, group)
  # A prior that keeps the two parts of a correlated effect from zero would decide their correlation.
  is_centred <- function(prior) prior$family != "gamma" && is_flat_across(prior)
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

# The terms of the other probabilities and rates, by key.
chance_terms <- function(priors, layout) {
  sis <- layout$sis
  chances <- list(
    pi0 = layout$negative_share,
    symptomatic = sis$columns$symptomatic[1],
    sensitivity = sis$sensitivity$parameter,
    specificity = sis$specificity$parameter,
    initial = sis$prevalence$parameter
  )
  rates <- list(clearance = sis$columns$clearance[1], waning = sis$waning)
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
