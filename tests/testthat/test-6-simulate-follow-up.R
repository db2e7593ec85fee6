rates <- rbind(c(0, 0.2, 0.1), c(0, 0, 0.4), 0)
response <- list(y = rbind(c(0.9, 0.1, 0), c(0.1, 0.9, 0), c(0, 0, 1)))
data <- simulate_latent(
  1500,
  response = response,
  initial = c(1, 0, 0),
  transition = rates,
  visits = c(0, 0.5, 2, 4, 5),
  time = "continuous",
  exact_entry = 3,
  seed = 1
)
fixed <- list(initial = c(1, 0, 0), transition = ifelse(rates > 0, NA, 0), response = response)
fit <- quietly(latent_markov(y ~ 1, data, c("id", "time"), 3, time = "continuous", fixed = fixed, exact_entry = 3))

test_that("people who died are followed on in simulations", {
  expect_equal(sum(simulate(fit, 4, seed = 1)$y == 3) / 4, sum(data$y == 3), tolerance = 0.05)
  expect_gt(min(check_fit(fit, 39, seed = 1)$statistics$p.value), 0.05)
})

test_that("a covariate of time goes on for people who are followed past their death", {
  late <- simulate(quietly(update(fit, data = transform(data, late = time > 2), latent = ~ 1 | late)), seed = 1)
  expect_equal(late$late, late$time > 2)
})
