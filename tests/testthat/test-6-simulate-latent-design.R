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

test_that("numbers and grades are drawn from the distributions that are given", {
  design <- data.frame(grams = rep(1:2, 10000), age = 2)
  design$age[1:9] <- 1:9
  data <- simulate_latent(
    design,
    initial = 0.5,
    measurement = measured(ct, upper = 40) + measured(od, "gamma") + counted(eggs, per = grams) + graded(g) ~ only(
      age,
      test = "ct"
    ),
    response = list(
      ct = list(mean = c(40, 30), sd = 2),
      od = cbind(mean = c(1, 5), shape = c(2, 8)),
      eggs = list(mean = c(0, 3), size = 2),
      g = list(shift = c(0, 2), cut = c(1, 3))
    ),
    coefficients = c("response:ct:negative:age" = 0, "response:ct:positive:age" = 0.5),
    seed = 1
  )
  well <- data[data$.state == "negative", ]
  ill <- data[data$.state == "positive", ]
  expect_near(c(mean(well$ct == 40), mean(ill$ct), sd(ill$ct)), c(0.5, 31, 2), 0.06)
  expect_near(c(mean(well$od), var(well$od), mean(ill$od)), c(1, 0.5, 5), 0.06)
  expect_near(c(max(well$eggs), tapply(ill$eggs == 0, ill$grams, mean)), c(0, dnbinom(0, 2, mu = c(3, 6))), 0.02)
  expect_near(c(mean(well$g <= 1), mean(ill$g <= 2)), plogis(c(1, 1)), 0.02)
})

test_that("a distribution that lacks a parameter is refused", {
  expect_error(
    simulate_latent(9, initial = 0.5, measurement = measured(x) ~ 1, response = list(x = list(mean = 1:2))),
    "every parameter"
  )
})
