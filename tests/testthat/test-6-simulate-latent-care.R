simulated <- simulate(test_and_treat, seed = 1)

test_that("a simulation keeps the scheduled visits, and draws the others at their rates", {
  expect_equal(subset(simulated, unscheduled == 0)$time, subset(treated_cohort, unscheduled == 0)$time)
  expect_near(sum(simulated$unscheduled) / sum(treated_cohort$unscheduled), 1, 0.12)
  expect_lt(length(intersect(subset(simulated, unscheduled == 1)$time, treated_cohort$time)), 1)
})

test_that("new unscheduled visits have the tests of the data's", {
  expect_equal(is.na(simulated$pcr), simulated$unscheduled == 1)
})

test_that("treatment follows the new results", {
  expect_equal(simulated$treated, simulated$rdt)
})

test_that("treatment follows a result from the visit before", {
  data <- simulate_latent(500, c(a = 0.8, b = 0.9), 0.9, 0.4, rbind(c(0.8, 0.2), c(0.3, 0.7)), 4, seed = 1)
  late <- function(data) ave(data$b, data$id, FUN = function(b) c(0, head(b, -1)))
  data$given <- late(data)
  fit <- quietly(latent_markov(a + b ~ 1, data, c("id", "time"), fixed = never_infects, treated = given))
  drawn <- simulate(fit, seed = 1)
  expect_equal(drawn$given, late(drawn))
})

test_that("treatment that no result explains stays where it was", {
  data <- simulate_treated(treated = ~ time == 1 & id %% 2 == 0)
  drawn <- simulate(quietly(fit_treated(data)), seed = 1)
  expect_equal(subset(drawn, treated == 1, c(id, time)), subset(data, treated == 1, c(id, time)), ignore_attr = TRUE)
})

test_that("results at new visits follow a covariate that marks them", {
  fit <- update(test_and_treat, . ~ only(unscheduled, test = "rdt", state = "negative"))
  fit$result$theta[grep("unscheduled", names(coef(fit)))] <- 3
  clear <- subset(simulate(fit, seed = 1), .state == "negative")
  expect_gt(diff(tapply(clear$rdt, clear$unscheduled, mean)), 0.3)
})

test_that("a simulation can be refitted, with clocks and dates", {
  data <- transform(treated_cohort, time = as.Date("2020-01-01") + 365 * time, age = 365 * time + id)
  fit <- fit_treated(data, latent = ~ 1 | only(piecewise(age, at = 500), from = "negative"))
  expect_recovers(update(fit, data = simulate(fit, seed = 1)), tail(coef(fit), 3), length(coef(fit)) - 2:0)
})

test_that("a covariate that follows from treatment stops a simulation", {
  fit <- quietly(update(test_and_treat, latent = ~ 1 | only(previous(treated), from = "negative")))
  expect_error(simulate(fit), "`treated` follows from the infections")
})

test_that("bootstrap errors are near those of the information", {
  errors <- visit_rates(bootstrap(test_and_treat, 30, starts = 1, seed = 1))$std.error
  expect_near(errors / visit_rates(test_and_treat)$std.error, c(1, 1), 0.4)
})
