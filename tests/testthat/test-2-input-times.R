# Visits and ages as lengths of time.
in_weeks <- transform(
  trachoma_sim,
  visit = as.difftime(visit, units = "weeks"),
  age = as.difftime(age, units = "weeks")
)

test_that("lengths of time in new data may be in other units", {
  data <- in_weeks
  in_days <- data
  units(in_days$visit) <- units(in_days$age) <- "days"
  for (time in c("discrete", "continuous")) {
    fit <- fit_trachoma(data, time = time, latent = ~ age | 1)
    expect_equal(predict(fit, in_days), predict(fit))
  }
})

test_that("lengths of time keep their unit in tables and plots", {
  data <- in_weeks
  for (time in c("discrete", "continuous")) {
    fit <- fit_trachoma(data, time = time, latent = ~ age | 1)
    expect_equal(unique(as.numeric(prevalence(fit)$time, units = "days")), 7 * 1:5)
    expect_silent(ggplot2::ggplot_build(autoplot(fit, "prevalence")))
  }
})

test_that("dates in new data are refused where the fit had lengths of time", {
  data <- in_weeks
  for (time in c("discrete", "continuous")) {
    fit <- fit_trachoma(data, time = time, latent = ~ age | 1)
    expect_error(predict(fit, transform(data, visit = as.Date("2020-01-01") + visit)), "of class difftime")
  }
})

test_that("occasions in alphabetical order are pointed out", {
  data <- trachoma_sim
  rounds <- c("Day 0", "Week 8", "Month 6", "Month 12", "Month 18")
  expect_message(fit_trachoma(transform(data, visit = factor(rounds[visit]))), "alphabetical order: Day 0, Month 12")
})
