shift <- function(fit) {
  posterior <- quietly(update(fit, method = "bayes", control = seeded(draws = 500, warmup = 300)))
  max(abs(coef(posterior) - coef(fit)) / sqrt(diag(vcov(fit))))
}

people <- withr::with_seed(1, data.frame(year = runif(3000, 2000, 2020), load = rlnorm(3000, 0, 3)))
with_states <- function(logit) {
  withr::local_seed(2)
  state <- rbinom(3000, 1, plogis(logit))
  cbind(people, lapply(c(a = 0.9, b = 0.8, c = 0.85), function(p) rbinom(3000, 1, ifelse(state == 1, p, 0.05))))
}
curved <- latent_class(
  a + b + c ~ 1,
  with_states(1 - (people$year - 2010)^2 / 30),
  latent = ~ year + I(year^2),
  control = seeded()
)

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
    control = short_chains(2500)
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
    control = short_chains(2500)
  ))
  expect_distribution(cells[, , "transition[state2,state3,treatment]"], qbeta, 5, 3)
  expect_distribution(cells[, , "transition[state3,state1,follow-up]"], qbeta, 1, 7)
  expect_distribution(cells[, , "prevalence[state1]"], qbeta, 1, 2)
  rates <- as.array(fit_trachoma(
    time = "continuous",
    method = "prior",
    priors = list(transition = prior_gamma(3, 2)),
    control = short_chains(2500)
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

test_that("the default prior of a rate leaves fast rates alone, in any unit of time", {
  data <- data.frame(id = rep(1:1500, each = 2), time = c(rbind(0, rep(c(0.3, 1, 60), 500))))
  data <- simulate_latent(data, c(y = 1), 1, 0, rbind(c(0, 1), c(0.5, 0)), time = "continuous", seed = 1)
  known <- list(sensitivity = 1, specificity = 1, initial = c(1, 0))
  for (unit in c(1, 365)) {
    fit <- latent_markov(
      y ~ 1,
      transform(data, time = unit * time),
      c("id", "time"),
      time = "continuous",
      fixed = known
    )
    expect_lt(shift(fit), 0.25)
  }
})

test_that("the default prior of slopes leaves a square of the year, and a skewed covariate, alone", {
  expect_lt(shift(curved), 0.25)
  expect_lt(shift(update(curved, data = with_states(0.3 * people$load - 1), latent = ~load)), 0.25)
})

test_that("a given prior is on the coefficient itself, however the columns are mixed", {
  prior <- list(coefficient = list(year = prior_normal(3, 0.5), "I(year^2)" = prior_normal(-1, 0.01)))
  found <- tidy(quietly(update(curved, method = "prior", priors = prior, control = seeded())))[2:3, ]
  expect_near((found$estimate - c(3, -1)) / c(0.5, 0.01), c(0, 0), 0.1)
  expect_near(found$std.error / c(0.5, 0.01), c(1, 1), 0.1)
})
