test_that("prevalence in new data is that of the group with the same covariates", {
  fit <- fit_mantoux()
  expect_equal(
    prevalence(fit, newdata = data.frame(population = "school"))[-1],
    prevalence(fit, by = "population")[1:2, -1]
  )
})

test_that("`prevalence()` of a hazard points to `predict()`", {
  counts <- data.frame(age = 1:4, pos = c(2, 5, 6, 8), tot = 10)
  fit <- infection_hazard(cbind(pos, tot - pos) ~ 1, counts, age = age)
  expect_error(prevalence(fit), "`predict()` gives the prevalence", fixed = TRUE)
})

test_that("prevalence moves from one occasion to the next by the transitions", {
  fit <- trachoma_three_states
  share <- matrix(prevalence(fit)$estimate, 3)
  moves <- transitions(fit)
  expect_equal(
    share[, 3],
    drop(share[, 2] %*% matrix(moves$estimate[moves$period == "follow-up"], 3, byrow = TRUE)),
    tolerance = 1e-7
  )
})

test_that("prevalence is averaged over people", {
  fit <- fit_trachoma(latent = ~age)
  b <- coef(fit)
  ages <- trachoma_sim$age[trachoma_sim$visit == 1]
  expect_equal(prevalence(fit)$estimate[2], mean(plogis(b[[1]] + b[[2]] * ages)))
})

test_that("prevalence in continuous time follows the transitions to any time asked for", {
  fit <- latent_markov(pcr + tf + ti ~ 1, trachoma_sim, c("id", "month"), time = "continuous", control = seeded())
  found <- prevalence(fit, at = c(0, 5))
  moves <- matrix(transitions(fit, interval = 5)$estimate, 2, byrow = TRUE)
  expect_equal(found$estimate[found$time == 5], drop(found$estimate[found$time == 0] %*% moves))
})

test_that("`at` is refused in discrete time", {
  expect_error(prevalence(fit_trachoma(), at = 1), "continuous time")
})

test_that("the prevalence of a class weighs people by their frequencies", {
  positive <- function(...) subset(prevalence(...), state == "positive")$estimate
  data <- transform(subset(trachoma_sim, visit == 1), n = 1 + 4 * (age > 5))
  fit <- function(data, ...) {
    quietly(latent_class(
      pcr + tf + ti ~ 1,
      data,
      latent = ~age,
      cluster = cluster_classes(~household),
      ...,
      control = seeded()
    ))
  }
  expect_near(
    positive(fit(data, weights = n), by = "class"),
    positive(fit(data[rep(seq_len(nrow(data)), data$n), ]), by = "class"),
    1e-4
  )
})

test_that("a prevalence that is not clear of 0 is said to need a profile interval", {
  with_positives <- function(count) {
    results <- data.frame(a = 0:1, n = c(600 - count, count))
    latent_class(a ~ 1, results, weights = n, fixed = list(sensitivity = 0.9, specificity = 0.97))
  }
  expect_message(prevalence(with_positives(22)), "within two standard errors")
  expect_silent(prevalence(with_positives(22), interval = "profile"))
  expect_silent(prevalence(with_positives(40)))
  expect_silent(prevalence(with_positives(12)))
})
