# People are seen at times of their own, some late or not for long, and one in each household of four never.
ragged <- local({
  data <- subset(infectious_cohort, household <= 24 & (time + id) %% 5 != 0)
  data$time <- data$time + data$id %% 3 / 4
  data[data$id %% 10 == 0, c("a", "b")] <- NA
  data
})

test_that("the likelihood is that of the dense exponential, by density and by frequency", {
  skip_if_not_installed("Matrix")
  for (scale in c("density", "frequency")) {
    fit <- quietly(fit_households(ragged, cluster = cluster_transmission(~household, scale)))
    expect_equal(c(logLik(fit)), sum(sapply(split(ragged, ragged$household), dense_likelihood, fit)), tolerance = 1e-7)
  }
})

test_that("decoding is that of the dense exponential", {
  skip_if_not_installed("Matrix")
  fit <- quietly(fit_households(ragged))
  rows <- subset(ragged, household == 4)
  direct <- exp(sapply(c(1, 9, 18), dense_likelihood, rows = rows, fit = fit) - dense_likelihood(rows, fit))
  expect_equal(predict(fit)[ragged$household == 4, 2][c(1, 9, 18)], direct, tolerance = 1e-6)
})

test_that("without transmission it is the model of independent people, with covariates and pieces", {
  data <- transform(
    subset(infectious_cohort, household <= 20 & (time %in% c(0, 6) | id %% 7 != time)),
    x = sin(id + time)
  )
  alone <- quietly(fit_households(data, latent = ~ child | previous(x) + piecewise(time, at = 2.5), cluster = NULL))
  fit <- quietly(update(alone, cluster = cluster_transmission(~household), control = seeded(starts = 1)))
  expect_equal(evaluate_at(fit, c(alone$result$theta, -40))$value, c(logLik(alone)), tolerance = 1e-10)
})

test_that("the gradient is right with three states, numbers, a covariance and both likelihoods", {
  data <- transform(simulate_households(c(2, 5, 9), 0:2), c = a + sin(seq_along(a)))
  fit <- random_model(
    1,
    a + b + measured(c) ~ 1,
    data,
    k = 3,
    index = c("id", "time"),
    time = "continuous",
    latent = ~child,
    dependence = covariance(a, b),
    cluster = cluster_transmission(~household, exact = FALSE)
  )
  expect_gradient(fit)
})

test_that("the parameters of `simulate_households()` are recovered", {
  expect_recovers(infectious, c(qlogis(0.25), log(c(0.5, 0.06)), qlogis(c(0.03, 0.85, 0.05, 0.7)), log(0.2 / 0.06)))
})

test_that("a closed experiment has no infection from outside", {
  data <- simulate_households(rep(5, 60), outside = 0)
  fit <- fit_households(data, fixed = list(transition = rbind(c(0, 0), NA)))
  expect_near(transmission_rates(fit)$estimate, c(0, 0.2), 0.05)
  expect_equal(suppressMessages(transitions(fit))$estimate[1], 0)
  expect_equal(transmission_risks(fit)$estimate[1], 1)
})

test_that("an infection without a source is refused by household", {
  data <- data.frame(id = 1:4, household = c(7, 7, 8, 8), time = rep(0:1, each = 4), a = c(0, 0, 1, 0, 1, 0, 1, 1))
  fixed <- list(transition = rbind(c(0, 0), NA), sensitivity = 1, specificity = 1)
  expect_error(fit_households(data, a ~ 1, fixed = fixed), "infection in household 7 has no possible source")
})

test_that("infection may lead into a state that is not yet infectious", {
  fixed <- list(transition = rbind(c(0, NA, 0), c(0, 0, NA), c(NA, 0, 0)))
  cluster <- cluster_transmission(~household, infectious = "state3")
  fit <- quietly(fit_households(k = 3, fixed = fixed, cluster = cluster, control = seeded(starts = 2)))
  expect_output(print(fit), "from state3, into state2")
  rates <- suppressMessages(subset(transitions(fit), from == "state3" & to == "state1"))$estimate
  home <- transmission_rates(fit)$estimate[2]
  expect_equal(transmission_risks(fit, interval = "delta")$estimate[2], home / (home + rates), tolerance = 1e-6)
})

test_that("the approximation is close on households of ten, and every output names it", {
  data <- simulate_households(rep(10, 6), 0:5, 0.03, 0.05)
  exact <- fit_households(data, control = seeded(starts = 1))
  fit <- update(exact, cluster = cluster_transmission(~household, exact = FALSE))
  expect_near((coef(fit) - coef(exact)) / sqrt(diag(vcov(exact))), numeric(8), 1 / 3)
  expect_lt(mean(abs(suppressMessages(decode(fit))$prob_positive - decode(exact)$prob_positive)), 0.01)
  # These data barely determine the share caught at home, so it is compared at the same parameters.
  moved <- replace(fit, "result", list(replace(fit$result, "theta", list(exact$result$theta))))
  expect_near(suppressMessages(transmission_risks(moved))$estimate, transmission_risks(exact)$estimate, 1e-3)
  for (read in list(transmission_rates, prevalence, decode, glance, tidy, augment, compare_models)) {
    expect_message(read(fit), "approximate \\(`exact = FALSE`\\) in 6 large households")
  }
  expect_output(print(fit), "approximate")
  expect_match(suppressMessages(autoplot(fit))$labels$caption, "approximate")
  expect_match(check_fit(fit, 0)$advice, "approximate")
})

test_that("more than 65,536 joint states are refused by household", {
  data <- simulate_households(c(2, 16, 17), 0:1)
  expect_error(fit_households(data), "`household` exceeds at 3 \\(17 people\\).*`exact = FALSE`")
})

test_that("65,536 joint states have the exact likelihood", {
  data <- simulate_households(c(2, 16, 17), 0:1)
  model <- function(...) {
    random_model(1, a + b ~ 1, subset(data, household < 3), index = c("id", "time"), time = "continuous", ...)
  }
  alone <- model()
  expect_equal(
    evaluate_at(model(cluster = cluster_transmission(~household)), c(alone$result$theta, -40))$value,
    evaluate_at(alone)$value
  )
})

test_that("parts that cannot join it are refused by name", {
  expect_error(update(infectious, time = "discrete"), "`time = \"continuous\"`.*`cluster_classes\\(\\)`")
  expect_error(
    latent_class(a + b ~ 1, infectious_cohort, cluster = cluster_transmission(~household)),
    "`latent_markov\\(\\)`"
  )
  expect_error(update(infectious, dependence = random_effect()), "with `random_effect\\(\\)`")
  expect_error(
    update(infectious, stationary = TRUE, treated = a, weights = child),
    "`weights`, `treated`, `stationary`"
  )
  expect_error(update(infectious, cluster = cluster_transmission(~id)), "Nobody shares their `id`")
  expect_error(update(infectious, cluster = cluster_transmission(~household, infectious = 1)), "cannot be `infectious`")
})

test_that("results do not depend on the number of threads", {
  expect_identical(
    coef(fit_households(control = seeded(threads = 1))),
    coef(fit_households(control = seeded(threads = 2)))
  )
})

test_that("MCMC agrees with the maximum", {
  fit <- quietly(update(infectious, method = "bayes", control = short_chains(200, chains = 2)))
  expect_near(transmission_rates(fit)$estimate / transmission_rates(infectious)$estimate, c(1, 1), 0.15)
})

test_that("the ratio of transmission takes a prior", {
  priors <- list(transmission = prior_normal(1, 0.01))
  prior <- update(infectious, method = "prior", priors = priors, control = short_chains())
  expect_near(coef(prior)[["transmission:ratio:(Intercept)"]], 1, 0.01)
})
