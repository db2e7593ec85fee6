short <- function(draws = 1000, ...) fit_control(seed = 1, warmup = 400, draws = draws, ...)

gold <- data.frame(gold = c(1, 1, 0, 0), new = c(1, 0, 1, 0), n = c(18, 4, 3, 55))
perfect <- list(sensitivity = c(gold = 1), specificity = c(gold = 1))

conjugate <- latent_class(
  gold + new ~ 1,
  gold,
  weights = n,
  fixed = perfect,
  method = "bayes",
  priors = list(sensitivity = list(new = prior_beta(5, 2))),
  control = short(5000)
)

expect_distribution <- function(draws, quantile, ...) {
  levels <- c(0.1, 0.3, 0.5, 0.7, 0.9)
  expect_near(stats::ecdf(as.vector(draws))(quantile(levels, ...)), levels, 0.035)
}

test_that("a Beta prior is found from its mode and a percentile", {
  # The Kato-Katz supplement's two priors.
  expect_near(prior_beta(mode = 0.7, lower = 0.5)$values, c(13.3, 6.3), 0.05)
  expect_near(prior_beta(mode = 0.95, lower = 0.8)$values, c(21.2, 2.06), 0.05)
  expect_equal(
    unname(prior_beta(mode = 0.3, upper = 0.5)$values),
    rev(unname(prior_beta(mode = 0.7, lower = 0.5)$values))
  )
  expect_error(prior_beta(mode = 0.7, lower = 0.8), "`lower`")
  expect_error(prior_beta(0, 1), "`shape1`")
})

test_that("with a gold standard the posterior is the conjugate one", {
  draws <- as.array(conjugate)
  expect_equal(dimnames(draws)$variable, c("sensitivity[new]", "specificity[new]", "prevalence[positive]"))
  expect_distribution(draws[, , "sensitivity[new]"], qbeta, 18 + 5, 4 + 2)
  expect_distribution(draws[, , "specificity[new]"], qbeta, 55 + 1, 3 + 1)
  expect_distribution(draws[, , "prevalence[positive]"], qbeta, 22 + 1, 58 + 1)
  row <- function(...) {
    unlist(subset(diagnostic_accuracy(conjugate, ...), test == "new" & measure == "sensitivity")[3:6])
  }
  expect_near(row(), c(qbeta(0.5, 23, 6), sqrt(23 * 6 / 29^2 / 30), qbeta(c(0.025, 0.975), 23, 6)), 0.006)
  expect_near(row(point = "mean")[1], 23 / 29, 0.003)
  expect_near(row(point = "mode")[1], 22 / 27, 0.015)
  left <- optimize(function(p) diff(qbeta(p + c(0, 0.95), 23, 6)), c(0, 0.05))$minimum
  expect_near(row(interval = "hpd")[3:4], qbeta(left + c(0, 0.95), 23, 6), 0.01)
  expect_output(print(summary(conjugate)), "sensitivity of new +Beta\\(5, 2\\)")
  expect_output(print(summary(conjugate)), "specificity of new +Beta\\(1, 1\\)")
})

test_that("draws from the priors alone match priors that differ by state", {
  priors <- list(
    sensitivity = list(pcr = prior_beta(8, 2), tf = prior_beta(3, 5)),
    specificity = list(pcr = prior_normal(2, 0.5), tf = prior_student(4, 1, 0.7)),
    response = list(ti = list(positive = prior_beta(2, 6))),
    transition = list(negative = prior_beta(1, 9), positive = prior_beta(4, 3)),
    prevalence = prior_beta(2, 7),
    loading = prior_normal(0.5, 0.3),
    coefficient = list(age = prior_normal(0.1, 0.02))
  )
  fit <- fit_trachoma(
    method = "prior",
    priors = priors,
    latent = ~ age | 1,
    dependence = random_effect(tf, link = "probit"),
    control = short(2500)
  )
  b <- as_coefficients(fit, fit$result$draws)
  rownames(b) <- names(coef(fit))
  draws <- as.array(fit)
  expect_distribution(draws[, , "sensitivity[pcr]"], qbeta, 8, 2)
  expect_distribution(qlogis(draws[, , "specificity[pcr]"]), qnorm, 2, 0.5)
  expect_distribution(draws[, , "sensitivity[ti]"], qbeta, 2, 6)
  expect_distribution(draws[, , "specificity[ti]"], qunif)
  expect_distribution(draws[, , "transition[negative,positive]"], qbeta, 1, 9)
  expect_distribution(draws[, , "transition[positive,negative]"], qbeta, 4, 3)
  expect_distribution(draws[, , "loading:tf"], qnorm, 0.5, 0.3)
  expect_distribution(draws[, , "initial:positive:age"], qnorm, 0.1, 0.02)
  expect_distribution(pnorm(b["response:tf:positive:(Intercept)", ]), qbeta, 3, 5)
  expect_distribution((qlogis(pnorm(-b["response:tf:negative:(Intercept)", ])) - 1) / 0.7, qt, 4)
  expect_distribution(plogis(b[1, ] + b[2, ] * mean(trachoma_sim$age[trachoma_sim$visit == 1])), qbeta, 2, 7)
})

test_that("priors on cells, on three states and on rates have the right Jacobians", {
  cells <- as.array(fit_trachoma(
    k = 3,
    latent = ~ 1 | period,
    method = "prior",
    priors = list(transition = prior_dirichlet(c(1, 2, 5))),
    control = short(2500)
  ))
  expect_distribution(cells[, , "transition[state2,state3,treatment]"], qbeta, 5, 3)
  expect_distribution(cells[, , "transition[state3,state1,follow-up]"], qbeta, 1, 7)
  expect_distribution(cells[, , "prevalence[state1]"], qbeta, 1, 2)
  rates <- as.array(fit_trachoma(
    time = "continuous",
    method = "prior",
    priors = list(transition = prior_gamma(3, 2)),
    control = short(2500)
  ))
  expect_distribution(rates[, , "transition[positive,negative]"], qgamma, 3, 2)
})

test_that("the gradient of the posterior agrees with a numerical one", {
  priors <- list(
    sensitivity = list(a = prior_beta(3, 2), b = prior_cauchy(1, 2)),
    specificity = prior_normal(1, 2),
    transition = prior_gamma(2, 3),
    loading = prior_student()
  )
  for (k in 2:3) {
    fit <- random_model(
      k,
      a + b + c ~ x,
      ragged_panel(1, irregular = TRUE),
      index = c("id", "time"),
      time = "continuous",
      k = k,
      dependence = random_effect(a, b, link = "probit")
    )
    fit$priors <- prior_terms(fit, if (k == 2) priors)
    expect_setequal(unlist(lapply(fit$priors$terms, `[[`, "parameters")), seq_len(fit$model$dimension))
    expect_gradient(replace(fit, "model", list(posterior_model(fit))))
  }
})

test_that("priors that make no sense are refused", {
  refuses <- function(priors, pattern, ...) expect_error(fit_trachoma(method = "bayes", priors = priors, ...), pattern)
  refuses(list(sensitivty = prior_beta(1, 1)), "`sensitivty`")
  refuses(list(sensitivity = list(pcrr = prior_beta(1, 1))), "`pcrr`")
  refuses(list(sensitivity = 0.9), "must be a prior")
  refuses(list(sensitivity = prior_gamma(1, 1)), "cannot be the prior of sensitivity of pcr")
  refuses(list(sensitivity = prior_beta(2, 1)), "two states", k = 3)
  expect_error(fit_trachoma(priors = list(sensitivity = prior_beta(1, 1))), "method = \"bayes\"")
})

test_that("R-hat and effective sizes are those of the posterior package", {
  withr::local_seed(1)
  series <- list(
    rnorm(2000),
    c(arima.sim(list(ar = 0.9), 2000)),
    rt(2000, 2) + rep(0:3, each = 500),
    round(c(arima.sim(list(ar = -0.4), 2000)))
  )
  found <- convergence(list(result = list(chains = 4)), do.call(rbind, series))
  for (what in c("rhat", "ess_bulk", "ess_tail")) {
    expect_equal(
      found[[what]],
      vapply(series, function(x) getExportedValue("posterior", what)(matrix(x, 500)), 0),
      tolerance = 1e-3
    )
  }
})

test_that("chains repeat for a seed on any threads, and warn when they are too short", {
  run <- function(threads) fit_mantoux(method = "bayes", control = short(threads = threads))$result
  expect_identical(run(1), run(2))
  expect_warning(fit_mantoux(method = "bayes", control = short(20)), "Run the.* longer")
})

test_that("relabelling undoes any order of states and signs", {
  fit <- quietly(fit_trachoma(k = 3, dependence = random_effect(), control = seeded(starts = 4)))
  theta <- fit$result$theta
  jumbled <- apply(permutations(3), 1, function(order) reorder_states(fit$model, cbind(theta), order))
  jumbled[sign_groups(fit)[[1]], 2:3] <- -jumbled[sign_groups(fit)[[1]], 2:3]
  expect_equal(aligned_with(fit, jumbled, theta), matrix(theta, length(theta), 6), ignore_attr = TRUE)
  cost <- withr::with_seed(1, array(runif(3 * 49), c(3, 7, 7)))
  cost[cbind(2, 1:7, c(3:7, 1:2))] <- 0
  expect_equal(best_orders(cost)[2, ], c(3:7, 1:2))
})

test_that("priors that tell states apart stop relabelling, and a mirrored mode is reported", {
  upside_down <- list(sensitivity = prior_beta(10, 400), specificity = prior_beta(10, 400))
  expect_warning(fit <- fit_mantoux(method = "bayes", priors = upside_down, control = short()), "mirrored")
  expect_lt(max(measure(fit, "sensitivity")), 0.1)
})

test_that("criteria have their known values in a regular model", {
  fit <- fit_trachoma(method = "bayes", control = short())
  table <- compare_models(fit)
  expect_near(table$pD, 9, 0.6)
  expect_near(table[c("DIC", "WAIC", "LOOIC")], rep(AIC(fit_trachoma()), 3), 3)
  expect_near(table$PED - table$mean_deviance, 2 * 9, 3)
  expect_equal(loo::loo(fit)$estimates["looic", "Estimate"], table$LOOIC, tolerance = 1e-4)
  expect_near(coef(fit), coef(fit_trachoma()), 0.1)
  expect_near(decode(fit)$prob_positive, decode(fit_trachoma())$prob_positive, 0.05)
  expect_equal(nrow(loo::loo(conjugate)$pointwise), 80)
})

test_that("the mixed model wins where tests err together", {
  formula <- culture + ttr + inva + ttr_card + inva_card ~ 1
  basic <- latent_markov(
    formula,
    salmonella_sim[salmonella_sim$id <= 50, ],
    c("id", "month"),
    stationary = TRUE,
    method = "bayes",
    control = short()
  )
  table <- quietly(compare_models(basic, mixed = update(basic, dependence = random_effect())))
  expect_true(all(diff(as.matrix(table[c("DIC", "PED", "WAIC", "LOOIC")])) < -30))
})

test_that("every accessor works from the draws of a model with all parts", {
  fit <- quietly(fit_trachoma(
    trachoma_sim[trachoma_sim$id <= 90, ],
    time = "continuous",
    dependence = covariance(tf, ti),
    cluster = cluster_classes(~household),
    method = "bayes",
    control = short(150)
  ))
  for (accessor in list(
    diagnostic_accuracy,
    prevalence,
    response_probs,
    transitions,
    sojourn_times,
    covariances,
    class_shares,
    tidy
  )) {
    table <- accessor(fit, interval = "hpd")
    expect_true(all(table$conf.low < table$estimate & table$estimate < table$conf.high))
  }
  expect_equal(rowSums(class_probs(fit)[3:4]), rep(1, nrow(class_probs(fit))))
  expect_equal(dim(simulate(fit, 2)), c(900, 12))
  expect_equal(
    coda::varnames(coda::as.mcmc.list(fit)),
    setdiff(posterior::variables(posterior::as_draws(fit)), "class_share[class2]")
  )
  expect_error(vcov(fit, "robust"), "maximum likelihood")
})

test_that("prior sensitivity is the move between conjugate posteriors", {
  found <- prior_sensitivity(conjugate, list(sensitivity = list(new = prior_beta(1, 20))))
  expect_near(found$alternative[1], qbeta(0.5, 19, 24), 0.005)
  expect_near(found$shift[2:3], c(0, 0), 0.08)
  scaled <- subset(prior_sensitivity(conjugate), parameter == "sensitivity[new]")
  expect_near(scaled$alternative, qbeta(0.5, 18 + c(2.5, 10), 4 + c(1, 4)), 0.005)
})

test_that("equal parameters take the prior given for any of them", {
  tied <- function(...) {
    fit_mantoux(
      method = "prior",
      equal = list(sensitivity = c("mantoux", "tine")),
      priors = list(sensitivity = list(...))
    )
  }
  expect_near(measure(tied(tine = prior_beta(600, 400)), "sensitivity"), c(0.6, 0.6), 0.01)
  expect_error(tied(tine = prior_beta(600, 400), mantoux = prior_beta(9, 1)), "several priors")
  opposed <- function(specificity) {
    fit_mantoux(
      method = "prior",
      equal = list(c("response:mantoux:positive:(Intercept)", "response:tine:negative:(Intercept)")),
      priors = list(sensitivity = list(mantoux = prior_beta(90, 10)), specificity = list(tine = specificity))
    )
  }
  expect_near(measure(opposed(prior_beta(10, 90)), "specificity")[2], 0.1, 0.01)
  expect_error(opposed(prior_beta(90, 10)), "several priors")
})

test_that("household classes are relabelled only where priors and constraints treat them alike", {
  fit <- random_model(1, a + b + c ~ 1, ragged_panel(1), cluster = cluster_classes(~household))
  alike <- function(...) classes_exchangeable(replace(fit, "priors", list(prior_terms(fit, list(...)))))
  expect_true(alike(sensitivity = prior_beta(9, 1), initial = prior_beta(0.5, 0.5)))
  expect_false(alike(prevalence = prior_beta(80, 20)))
  expect_false(alike(coefficient = list(class2 = prior_normal(-3, 0.2))))
  expect_false(alike(membership = prior_beta(80, 20)))
  expect_true(classes_exchangeable(with_constraints(
    fit,
    equal = list(grep("^response", fit$layout$names, value = TRUE)[1:2])
  )))
  expect_false(classes_exchangeable(with_constraints(fit, list("initial:positive:class2" = 1))))
})

test_that("a prior on standard deviations does not decide a correlation", {
  cohort <- malaria_sim[malaria_sim$id <= 30, ]
  expect_message(
    fit <- suppressWarnings(joint_visits(
      positive ~ 1,
      ~1,
      cohort,
      c("id", "age"),
      clinical,
      0.1,
      random = ~ 1 | id,
      association = "correlated",
      method = "prior",
      priors = list(sd = prior_gamma(50, 100)),
      control = seeded()
    )),
    "applies to the routine effect"
  )
  expect_near(variances(fit)$estimate[c(1, 3)], c(0.25, 0), 0.15)
})

test_that("loo() takes a relative efficiency of the user's", {
  fit <- quietly(fit_trachoma(method = "bayes", control = seeded(draws = 200, warmup = 100)))
  values <- pointwise_log_likelihoods(fit)
  expect_equal(quietly(loo::loo(fit, r_eff = 0.5)), quietly(loo::loo(values, r_eff = rep(0.5, ncol(values)))))
  expect_error(loo::loo(fit, r_eff = c(1, 1)), "one value, or")
})

test_that("the limit of Pareto's k falls with the number of draws", {
  # Importance ratios at the quantiles of a Pareto distribution with k = 0.62.
  values <- function(draws) cbind(0.62 * log(ppoints(draws)), -ppoints(draws))
  expect_warning(looic(values(100), c(1, 1)), "above 0.5")
  expect_no_warning(looic(values(4000), c(1, 1)))
})
