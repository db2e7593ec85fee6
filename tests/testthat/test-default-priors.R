quick <- seeded(draws = 500, warmup = 300)
shift <- function(fit) {
  max(abs(coef(quietly(update(fit, method = "bayes", control = quick))) - coef(fit)) / sqrt(diag(vcov(fit))))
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

test_that("a given prior that nothing uses gets a warning that names it", {
  beta <- prior_beta(9, 2)
  idle <- function(fit, key) expect_warning(fit, sprintf("Nothing uses `priors$%s`.", key), fixed = TRUE)
  latent <- function(priors, ...) fit_mantoux(method = "bayes", priors = priors, ..., control = seeded())
  idle(latent(list(transition = beta)), "transition")
  idle(
    latent(list(specificity = list(tine = beta, mantoux = beta)), fixed = list(specificity = c(tine = 0.99))),
    "specificity$tine"
  )
  idle(latent(list(response = beta, sensitivity = beta, specificity = beta)), "response")
  hazard <- function(baseline) {
    infection_hazard(
      positive ~ 1,
      malaria_sim,
      baseline,
      age,
      method = "bayes",
      priors = list(shape = prior_normal()),
      control = seeded()
    )
  }
  idle(hazard("exponential"), "shape")
  expect_no_warning(hazard(c("exponential", "weibull")))
})

test_that("chains that diverge under the default step are run again with smaller ones", {
  priors <- list(sensitivity = prior_beta(90, 15), specificity = prior_beta(300, 2))
  fit <- function(...) {
    quietly(latent_class(
      y ~ 1,
      data.frame(y = 0:1, n = c(2950, 50)),
      weights = n,
      method = "bayes",
      priors = priors,
      control = seeded(...)
    ))
  }
  expect_gt(glance(fit(target_accept = 0.84))$divergences, 0)
  expect_equal(glance(retried <- fit())$divergences, 0)
  expect_output(print(summary(retried)), "acceptance 0.9")
})
