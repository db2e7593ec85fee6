untested <- transform(infectious_cohort, a = replace(a, id %% 10 == 0, NA), b = replace(b, id %% 10 == 0, NA))

test_that("a member who is never tested still infects, and is not counted", {
  fit <- fit_households(untested)
  expect_equal(nobs(fit), 225)
  expect_lt(
    transmission_rates(fit)$estimate[1],
    transmission_rates(fit_households(subset(untested, !is.na(a))))$estimate[1]
  )
})

test_that("a member who is never tested may be listed once, without a time", {
  listed <- transform(subset(untested, !is.na(a) | time == 3), time = replace(time, is.na(a), NA))
  expect_equal(logLik(fit_households(listed)), logLik(fit_households(untested)))
})

test_that("rows that are lacking are the same as blank ones, at either end and with dates", {
  lacking <- with(infectious_cohort, id %% 10 == 3 & time < 2 | id %% 10 == 9 & time > 3)
  dated <- transform(infectious_cohort, time = as.Date("2024-01-01") + time)
  blank <- transform(infectious_cohort, a = replace(a, lacking, NA), b = replace(b, lacking, NA))
  expect_equal(logLik(fit_households(dated[!lacking, ])), logLik(fit_households(blank)))
})

test_that("leaving out a member for want of a covariate gives a warning", {
  data <- transform(infectious_cohort, child = replace(child, id == 3, NA))
  expect_warning(suppressMessages(fit_households(data, latent = ~ child | 1)), "no longer count as housemates")
})
