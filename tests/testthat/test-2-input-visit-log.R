test_that("visit types may be words", {
  worded <- transform(malaria_sim, clinical = ifelse(clinical == 1, "Clinical", "routine"))
  expect_equal(logLik(fit_joint(worded)), logLik(fit_joint()))
})

test_that("visit types in unknown words are refused", {
  expect_error(fit_joint(transform(malaria_sim, clinical = c("a", "b")[clinical + 1])), "which visits are unscheduled")
})

test_that("a log without a column of visit types is refused", {
  cohort <- malaria_sim[malaria_sim$id <= 60, ]
  expect_error(joint_visits(positive ~ 1, ~1, cohort, c("id", "age"), episode = 0.1), "`unscheduled` must name")
})

test_that("visits that the pure model forbids are merged and counted", {
  expect_message(fit <- sis_visits(positive ~ 1, untidy_log(), c("id", "age"), clinical), "Merged 6 rows")
  expect_equal(logLik(fit), logLik(update(fit, data = malaria_sim)))
})

test_that("a log with open ends is pointed out", {
  log <- simulate_visits(800, seq(0, 900, 90), variance = 0, seed = 1)
  open <- log[log$age < 100 + log$id, ]
  expect_message(sis_visits(positive ~ 1, open, c("id", "age"), clinical), "end in a positive clinical visit")
})
