test_that("unscheduled visits come at the rate of each state", {
  data <- simulate_latent(
    2000,
    0.9,
    0.9,
    0.5,
    matrix(0, 2, 2),
    c(0, 1),
    time = "continuous",
    seed = 1,
    visit_rates = c(0.5, 3)
  )
  expect_near(tapply(data$unscheduled, data$.state, sum) / table(data$.state[data$time == 0]), c(0.5, 3), 0.12)
})

test_that("a formula gives the chance of treatment", {
  data <- simulate_treated(2000, treated = ~ ifelse(unscheduled, rdt, 0.5 * pcr * (1 - rdt)))
  shares <- aggregate(treated ~ rdt + pcr + unscheduled, data, mean)
  expect_near(shares$treated, c(0, 0, 0.5, 0, 0, 1, 0, 1), 0.06)
})

test_that("parts that are given by halves are refused", {
  expect_error(simulate_treated(treated = NULL), "go together")
  expect_error(simulate_treated(treated = ~2), "or a probability")
  expect_error(simulate_latent(9, 0.9, 0.9, 0.5, diag(2), 3, visit_rates = 1:2), "needs `transition` and")
})
