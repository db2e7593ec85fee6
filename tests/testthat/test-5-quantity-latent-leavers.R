known <- list(sensitivity = 1, specificity = 1)
towards <- function(p, on, off, time) on / (on + off) + (p - on / (on + off)) * exp(-(on + off) * time)

# Two in three leave after time 2.
cohort <- function(jitter = 0) {
  withr::local_seed(1)
  data <- data.frame(id = rep(1:600, each = 7), t = 0:6 + c(replicate(600, c(0, runif(6, -jitter, jitter)))))
  data$age <- runif(600, 0, 5)[data$id] + data$t
  data$period <- factor(data$t > 3)
  data$net <- rbinom(4200, 1, 0.5)
  rates <- c("transition:negative->positive:periodTRUE" = 2, "transition:positive->negative:periodTRUE" = 0)
  full <- simulate_latent(
    data,
    c(y = 1),
    1,
    0.1,
    rbind(c(0, 0.08), c(0.2, 0)),
    index = c("id", "t"),
    time = "continuous",
    latent = ~ 1 | period,
    coefficients = rates,
    seed = 1
  )
  list(full = full, seen = full[full$id %% 3 == 0 | full$t < 2.5, ])
}
fit_cohort <- function(data, latent, time = "continuous", ...) {
  quietly(latent_markov(
    y ~ 1,
    data,
    c("id", "t"),
    latent = latent,
    time = time,
    fixed = known,
    ...,
    control = seeded()
  ))
}
positive <- function(...) subset(prevalence(...), state == "positive")$estimate
# The same parameters on the visits that nobody missed.
on_full <- function(fit, full) {
  arguments <- replace(fit$arguments, "data", list(full))
  with_fitted_visits(replace(fit, "arguments", list(arguments)), read_visits(arguments, latent_formulas(arguments)))
}

test_that("a term of time goes on advancing for people who left", {
  data <- cohort()$seen
  fit <- fit_cohort(data, ~ 1 | I(t > 3))
  rates <- transitions(fit)$estimate
  at_three <- towards(mean(data$y[data$t == 0]), rates[1], rates[2], 3)
  expect_near(positive(fit, at = c(3, 5.5, 9)), towards(at_three, rates[3], rates[4], c(0, 2.5, 6)), 1e-6)
})

test_that("a column of time alone and an age advance for people who left, in either kind of time", {
  data <- cohort()
  for (time in c("continuous", "discrete")) {
    for (latent in c(~ 1 | period, ~ 1 | age, ~ 1 | factor(t))) {
      fit <- fit_cohort(data$seen, latent, time)
      expect_silent(found <- positive(fit))
      expect_near(found, positive(on_full(fit, data$full)), 1e-8)
    }
  }
})

test_that("leavers are followed at the usual gap where times are irregular", {
  data <- cohort(jitter = 0.4)
  for (latent in c(~ 1 | I(t > 3), ~ 1 | period, ~ 1 | age)) {
    fit <- fit_cohort(data$seen, latent)
    expect_near(positive(fit, at = c(4, 5.5)), positive(on_full(fit, data$full), at = c(4, 5.5)), 0.02)
  }
})

test_that("predictive values and groups of time follow leavers too", {
  data <- cohort()
  fit <- fit_cohort(data$seen, ~ 1 | period)
  fit$arguments$fixed <- list(sensitivity = 0.9, specificity = 0.95)
  fit <- quietly(update(fit))
  expect_near(measure(fit, "ppv", by = "time"), measure(on_full(fit, data$full), "ppv", by = "time"), 1e-8)
  expect_equal(prevalence(fit, by = "period")$time, rep(0:6, each = 2))
})

test_that("a covariate that can only be carried forward is named", {
  for (time in c("continuous", "discrete")) {
    expect_message(prevalence(fit_cohort(cohort()$seen, ~ 1 | net, time)), "`net` is carried forward")
  }
})

test_that("a factor of the time is held past the data, with a message", {
  fit <- fit_cohort(cohort()$seen, ~ 1 | cut(t, c(-1, 3, 6)))
  expect_message(found <- positive(fit, at = 9), "`t` is carried forward")
  expect_near(found, positive(fit_cohort(cohort()$seen, ~ 1 | I(t > 3)), at = 9), 1e-5)
})

test_that("new people age, and pass through the periods", {
  data <- cohort()
  fit <- fit_cohort(data$full, ~ 1 | age + period)
  expect_message(found <- positive(fit, newdata = data$full[1, "age", drop = FALSE]), "advances with `t`")
  expect_near(found, positive(on_full(fit, data$full[data$full$id == 1, ])), 1e-8)
})

test_that("an age advances despite a slip, rounding or uneven visits", {
  data <- cohort()
  want <- positive(fit_cohort(data$seen, ~ 1 | age, "discrete"))
  for (age in with(data$seen, list(replace(age, 30, 40), floor(age) + 0.5, age + 0.2 * sin(seq_along(age)^2)))) {
    expect_silent(found <- positive(fit_cohort(replace(data$seen, "age", list(age)), ~ 1 | age, "discrete")))
    expect_near(found, want, 0.03)
  }
})
