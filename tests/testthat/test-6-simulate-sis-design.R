test_that("a cohort's own ages and ids are not overwritten in silence", {
  expect_error(simulate_visits(data.frame(age = c(1, 5))), "entry = ~ age")
  expect_error(simulate_visits(data.frame(id = c(1, 1))), "repeated")
})

test_that("a simulated cohort has the prevalence and the rate of onsets that its rates imply", {
  cohort <- simulate_visits(
    4000,
    0:5,
    infection = 1,
    clearance = 3,
    symptomatic = 0.4,
    variance = 0,
    initial = "stationary",
    seed = 1
  )
  # Prevalence is 1 / (1 + 3), and the other three quarters fall ill at the rate 1 * 0.4.
  expect_near(mean(cohort$positive[cohort$clinical == 0]), 0.25, 0.01)
  expect_near(sum(cohort$clinical) / (4000 * 5), 0.75 * 0.4, 0.012)
})
