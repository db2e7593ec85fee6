cohort <- simulate_visits(800, infection = 1 / 600, clearance = 1 / 300, symptomatic = 0.1, variance = 0, seed = 1)
cohort <- until_leaving(cohort, cohort$positive & !cohort$clinical & withr::with_seed(1, runif(nrow(cohort))) < 0.5)
sis <- quietly(sis_visits(positive ~ 1, cohort, c("id", "age"), clinical))

test_that("current status that is followed until a first positive passes the check", {
  withr::local_seed(1)
  data <- data.frame(id = rep(1:500, each = 5), age = rep(runif(500, 1, 5), each = 5) + 0:4)
  data$y <- rbinom(2500, 1, pexp(data$age, 0.08 * exp(rnorm(500))[data$id]))
  fit <- infection_hazard(y ~ 1, until_leaving(data, data$y), "exponential", age = age, random = ~ 1 | id)
  expect_gt(check_fit(fit, 39, seed = 1)$statistics$p.value, 0.05)
})

test_that("a SIS cohort that people leave after a positive passes the check", {
  expect_gt(min(check_fit(sis, 39, seed = 1)$statistics$p.value), 0.025)
})

test_that("the parametric bootstrap of a SIS cohort that people leave has the design's standard errors", {
  expect_near(sqrt(diag(vcov(bootstrap(sis, 60, starts = 1, seed = 1))) / diag(vcov(sis))), rep(1, 3), 0.25)
})

test_that("follow-up that ends by the calendar is left as it is", {
  visits <- sis_visits(positive ~ 1, malaria_sim, c("id", "age"), clinical)$observations$log$visits
  expect_null(leaving_by_result(visits$person, visits$age, visits$positive, !visits$clinical))
})
