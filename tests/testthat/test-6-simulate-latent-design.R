test_that("a latent model simulated from its parameters has those probabilities", {
  design <- data.frame(id = rep(1:20000, each = 2), time = 1:2, x = rep(0:1, each = 20000))
  cohort <- simulate_latent(
    design,
    response = list(a = c(0, 0.8), grade = rbind(c(0.7, 0.2, 0.1), c(0.1, 0.3, 0.6))),
    initial = 0.3,
    transition = rbind(c(0.9, 0.1), c(0.4, 0.6)),
    latent = ~ x | 1,
    coefficients = c("initial:positive:x" = 1),
    seed = 1
  )
  first <- cohort[cohort$time == 1, ]
  expect_near(tapply(first$.state == "positive", first$x, mean), plogis(qlogis(0.3) + 0:1), 0.015)
  expect_near(proportions(table(first$.state, cohort$.state[cohort$time == 2]), 1), c(0.9, 0.4, 0.1, 0.6), 0.015)
  expect_near(proportions(table(cohort$.state, cohort$grade), 1), c(0.7, 0.1, 0.2, 0.3, 0.1, 0.6), 0.015)
  expect_equal(sum(cohort$a[cohort$.state == "negative"]), 0)
})

test_that("coefficients that a simulation lacks are named", {
  expect_error(
    simulate_latent(10, c(a = 0.9, b = 0.8), 0.9, 0.3, dependence = random_effect()),
    "must give \"loading:a\", \"loading:b\""
  )
})
