large <- simulate_treated(4000, treated = ~ rdt == 1 | time == 1)
large_fit <- fit_treated(large, control = seeded(starts = 2))
infected <- function(rows) mean(rows$.state == "positive")

test_that("prevalence is the cohort's, under treatment by results and of everyone", {
  routine <- subset(large, unscheduled == 0)
  found <- subset(prevalence(large_fit, at = 0:4 / 2), state == "positive")
  expect_near(found$estimate, sapply(split(routine, routine$time), infected), 3 * max(found$std.error))
})

test_that("prevalence falls just after a round of treatment", {
  found <- subset(prevalence(large_fit, at = c(1, 1.001)), state == "positive")$estimate
  # `cure` leaves a fifth of the treated infected.
  expect_near(found[2] / found[1], 0.2, 0.05)
})

test_that("predictive values at the clinic are those of the people who come", {
  found <- subset(diagnostic_accuracy(large_fit, by = "unscheduled"), test == "rdt" & measure == "npv")
  negatives <- subset(large, rdt == 0)
  expect_near(found$estimate, 1 - sapply(split(negatives, negatives$unscheduled), infected), 0.025)
})

test_that("groups that are treated differently differ", {
  design <- expand.grid(time = 0:4 / 2, id = 1:2000)
  data <- simulate_treated(transform(design, arm = id %% 2), treated = ~ rdt * arm)
  found <- suppressMessages(prevalence(fit_treated(data, control = seeded(starts = 2)), by = "arm", at = 2))
  last <- subset(data, time == 2)
  expect_near(subset(found, state == "positive")$estimate, sapply(split(last, last$arm), infected), 0.04)
})

test_that("new people are untreated, and are said to be", {
  expect_message(found <- prevalence(test_and_treat, newdata = data.frame(x = 1), at = 50), "never treated")
  expect_equal(found$estimate[2], proportions(transitions(test_and_treat)$estimate)[1])
})

test_that("times after all follow-up are refused", {
  expect_error(prevalence(test_and_treat, at = 3), "Nobody is followed")
})
