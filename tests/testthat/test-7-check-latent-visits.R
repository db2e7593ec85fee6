test_that("at the maximum, about as many visits are expected as came", {
  check <- check_fit(test_and_treat, 0)
  expect_equal(sum(check$visits$observed[1:3]), sum(treated_cohort$unscheduled))
  expect_near(sum(check$visits$expected[4:6]) / sum(treated_cohort$unscheduled), 1, 0.01)
  expect_lt(max(abs(c(check$visits$residual, check$patterns$residual))), 3)
})

test_that("people who come more often than others are found", {
  frequent <- subset(treated_cohort, id %% 10 == 0 & unscheduled == 0 & time < 2 & treated == 0)
  extra <- do.call(rbind, lapply(1:2, function(i) transform(frequent, time = time + i / 7, unscheduled = 1, pcr = NA)))
  check <- check_fit(quietly(fit_treated(rbind(treated_cohort, extra))), 19, seed = 1)
  expect_match(check$advice, "Some people come unscheduled more often")
  expect_s3_class(ggplot2::ggplot_build(autoplot(check)), "ggplot_built")
})
