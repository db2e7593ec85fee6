# The likelihood of one person's rows, from matrix exponentials.
direct_clinic <- function(fit) {
  rates <- matrix(c(0, rev(transitions(fit)$estimate), 0), 2)
  visits <- diag(visit_rates(fit)$estimate)
  outcomes <- matrix(treatment_outcomes(fit)$estimate, 2, byrow = TRUE)
  positive <- matrix(response_probs(fit)$estimate[c(FALSE, TRUE)], 2)
  function(rows) {
    shares <- plogis(c(-1, 1) * coef(fit)[["initial:positive:(Intercept)"]])
    for (i in seq_len(nrow(rows))) {
      if (i > 1) {
        gap <- rows$time[i] - rows$time[i - 1]
        shares <- shares %*% as.matrix(Matrix::expm((rates - diag(rowSums(rates)) - visits) * gap))
        shares <- shares %*% if (rows$unscheduled[i]) visits else diag(2)
      }
      for (test in which(!is.na(rows[i, c("rdt", "pcr")]))) {
        shares <- shares * dbinom(rows[i, c("rdt", "pcr")[test]], 1, positive[, test])
      }
      shares <- shares %*% if (rows$treated[i]) outcomes else diag(2)
    }
    log(sum(shares))
  }
}

with_blank_end <- function(data) {
  rbind(data, transform(data[!duplicated(data$id), ], time = 2.4, rdt = NA, pcr = NA, unscheduled = NA, treated = NA))
}

test_that("the likelihood is that of the matrices, to a last row without results", {
  skip_if_not_installed("Matrix")
  data <- with_blank_end(subset(treated_cohort, id <= 80))
  fit <- quietly(fit_treated(data))
  data[is.na(data$treated), c("unscheduled", "treated")] <- 0
  expect_equal(c(logLik(fit)), sum(sapply(split(data, data$id), direct_clinic(fit))), tolerance = 1e-7)
})

test_that("the gradient is right with covariates, pieces, a random effect and households", {
  data <- transform(subset(treated_cohort, id <= 60), household = id %/% 3, x = sin(id))
  fit <- quietly(fit_treated(
    data,
    rdt + pcr ~ only(unscheduled, test = "rdt"),
    NULL,
    latent = ~ x | piecewise(time, at = 0.8),
    dependence = random_effect(loadings = "common"),
    cluster = cluster_classes(~household),
    control = seeded(starts = 1)
  ))
  fit$result$theta <- sin(seq_along(fit$result$theta)) / 2
  expect_gradient(fit)
})

test_that("the parameters of `simulate_treated()` are recovered", {
  truth <- c(qlogis(0.3), log(c(1.5, 1)), qlogis(c(0.05, 0.8, 0.02, 0.9)), log(c(0.3, 2)), qlogis(0.8))
  expect_recovers(test_and_treat, truth)
})

test_that("treatment works in discrete time, with missed visits", {
  data <- simulate_latent(
    1500,
    c(a = 0.85, b = 0.9),
    0.95,
    0.4,
    rbind(c(0.85, 0.15), c(0.1, 0.9)),
    4,
    seed = 1,
    treatment = cure,
    treated = ~ 0.7 * a
  )
  data <- data[data$time != 2 | data$treated == 1 | data$id %% 4 > 0, ]
  fit <- latent_markov(a + b ~ 1, data, c("id", "time"), fixed = never_infects, control = seeded(), treated = treated)
  expect_recovers(fit, qlogis(0.8), "treatment:positive->negative:(Intercept)")
})

test_that("states are put in order with their visits and treatment", {
  fit <- quietly(fit_treated(fixed = NULL))
  swapped <- epilatent:::reorder_states(fit$model, cbind(fit$result$theta), 2:1)
  expect_equal(evaluate_at(fit, swapped[, 1])$value, c(logLik(fit)))
  expect_gt(diff(visit_rates(fit)$estimate), 1)
})

test_that("people who never came count, though they have no result", {
  passive <- transform(treated_cohort, rdt = replace(rdt, unscheduled == 0, NA))
  fit <- latent_markov(rdt ~ 1, passive, c("id", "time"), 1, time = "continuous", unscheduled = unscheduled)
  expect_equal(nobs(fit), 400)
  # 400 people are followed for two years each.
  expect_equal(visit_rates(fit)$estimate, sum(passive$unscheduled) / 800, tolerance = 1e-6)
})

test_that("hundreds of visits by one person do not overflow", {
  data <- data.frame(id = 1, time = 0:600 / 1e4, rdt = rep_len(0:1, 601), sick = TRUE)
  fit <- quietly(latent_markov(rdt ~ 1, data, c("id", "time"), 1, time = "continuous", unscheduled = sick))
  # 600 visits at their own rate of 10,000, and 601 results of which half are positive.
  expect_equal(c(logLik(fit)), 600 * log(1e4) - 600 + 601 * log(0.5), tolerance = 1e-6)
})

test_that("nobody visits after an exactly timed death, and its row is no visit", {
  even_in_death <- rbind(NA, NA, c(0.5, 0.5))
  fixed <- list(
    initial = c(NA, NA, 0),
    transition = rbind(NA, NA, c(0, 0, 0)),
    response = list(alive = cbind(c(1, 1, 0), c(0, 0, 1)), rdt = even_in_death, pcr = even_in_death)
  )
  data <- simulate_latent(
    500,
    response = list(rdt = c(0.05, 0.8, 0.5), pcr = c(0.02, 0.9, 0.5), alive = c(0, 0, 1)),
    initial = c(0.7, 0.3, 0),
    transition = rbind(c(0, 1, 0.1), c(1.5, 0, 0.5), 0),
    visits = 0:4 / 2,
    time = "continuous",
    exact_entry = 3,
    seed = 1,
    visit_rates = c(0.3, 2, 0),
    treatment = rbind(c(1, 0, 0), c(0.8, 0.2, 0), c(0, 0, 1)),
    treated = ~ rdt == 1
  )
  fit <- quietly(fit_treated(data, rdt + pcr + alive ~ 1, fixed, k = 3, exact_entry = 3))
  expect_near(visit_rates(fit)$estimate, c(0.3, 2, 0), 0.4)
  expect_equal(logLik(quietly(update(fit, data = transform(data, unscheduled = unscheduled | alive)))), logLik(fit))
  patterns <- subset(check_fit(fit, 0)$patterns, alive == "+")
  expect_near(sum(patterns$expected) / sum(patterns$observed), 1, 0.03)
  expect_near(sum(simulate(fit, seed = 1)$alive) / sum(data$alive), 1, 0.25)
})

test_that("what fixed values rule out is refused, naming the people", {
  fixed <- list(visit = c(0, NA), specificity = c(rdt = 1), sensitivity = c(rdt = 1))
  first <- with(treated_cohort, id[unscheduled == 1 & rdt == 0][1])
  expect_error(fit_treated(fixed = fixed), sprintf("results and visits of people %d,.*impossible", first))
})

test_that("unscheduled visits are refused where they have no meaning", {
  expect_error(update(test_and_treat, time = "discrete"), "needs `time = \"continuous\"`")
  expect_error(
    update(test_and_treat, cluster = cluster_classes(~id, shift = "occasion")),
    "cannot be used with `unscheduled`"
  )
  expect_error(update(test_and_treat, unscheduled = time == 0), "marks no visit after")
  expect_error(update(test_and_treat, treated = time == 2), "nothing shows its outcome")
  expect_error(update(test_and_treat, treated = NULL), "unknown entry, `treatment`")
})

test_that("rows that end in an unscheduled visit are pointed out", {
  expect_message(fit_treated(subset(treated_cohort, time < 1.9)), "add a row without results")
})

test_that("priors reach the rates of visits and the cure", {
  priors <- list(visit = list(positive = prior_gamma(400, 100)), treatment = prior_beta(90, 10))
  fit <- fit_treated(method = "prior", priors = priors, control = short_chains())
  expect_near(visit_rates(fit)$estimate[2], 4, 0.05)
  expect_near(treatment_outcomes(fit)$estimate[3], 0.9, 0.01)
})

test_that("MCMC agrees with the maximum", {
  fit <- quietly(fit_treated(method = "bayes", control = short_chains(chains = 2)))
  expect_near(visit_rates(fit)$estimate / visit_rates(test_and_treat)$estimate, c(1, 1), 0.05)
})
