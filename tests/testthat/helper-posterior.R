# Fits by MCMC that several files share. `delayedAssign()` makes each once, when a test first uses it.

delayedAssign(
  "hazard_posterior",
  infection_hazard(
    Surv(time, event) ~ x,
    event_ages,
    random = ~ 1 | group,
    method = "bayes",
    priors = list(sd = prior_gamma(2, 2)),
    control = seeded(draws = 500, warmup = 300)
  )
)

delayedAssign("sis_posterior", local({
  priors <- list(sensitivity = prior_beta(90, 10), clearance = prior_gamma(4, 1))
  quietly(sis_visits(
    positive ~ 1,
    malaria_sim[malaria_sim$id <= 60, ],
    c("id", "age"),
    clinical,
    method = "bayes",
    priors = priors,
    control = seeded(draws = 300, warmup = 200)
  ))
}))

short_chains <- function(draws = 1000, ...) fit_control(seed = 1, warmup = 400, draws = draws, ...)

expect_distribution <- function(draws, quantile, ...) {
  levels <- c(0.1, 0.3, 0.5, 0.7, 0.9)
  expect_near(stats::ecdf(as.vector(draws))(quantile(levels, ...)), levels, 0.035)
}

# A new test against a gold standard, where every posterior is a known Beta distribution.
delayedAssign(
  "conjugate_posterior",
  latent_class(
    gold + new ~ 1,
    data.frame(gold = c(1, 1, 0, 0), new = c(1, 0, 1, 0), n = c(18, 4, 3, 55)),
    weights = n,
    fixed = list(sensitivity = c(gold = 1), specificity = c(gold = 1)),
    method = "bayes",
    priors = list(sensitivity = list(new = prior_beta(5, 2))),
    control = short_chains(5000)
  )
)

delayedAssign("trachoma_posterior", fit_trachoma(method = "bayes", control = short_chains()))

delayedAssign(
  "all_parts_posterior",
  quietly(fit_trachoma(
    trachoma_sim[trachoma_sim$id <= 90, ],
    time = "continuous",
    dependence = covariance(tf, ti),
    cluster = cluster_classes(~household),
    method = "bayes",
    control = short_chains(150)
  ))
)

delayedAssign("mantoux_posterior", fit_mantoux(method = "bayes"))
