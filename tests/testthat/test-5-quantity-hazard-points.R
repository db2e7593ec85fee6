test_that("a covariate called `age` is kept apart from the time", {
  data <- transform(event_ages, age = x)
  fit <- infection_hazard(Surv(time, event) ~ age, data)
  reference <- survival::survreg(survival::Surv(time, event) ~ age, data)
  expect_near(augment(fit)$.fitted, pweibull(data$time, 1 / reference$scale, predict(reference)), 1e-6)
  expect_near(
    predict(fit, data.frame(age = 0:1), age = 3)$estimate,
    pweibull(3, 1 / reference$scale, predict(reference, data.frame(age = 0:1))),
    1e-6
  )
})

test_that("ages in new data go through the fit's expression", {
  in_days <- infection_hazard(positive ~ 1, routine_visits, age = 365 * age)
  expect_equal(predict(in_days, data.frame(age = 1:2)), predict(in_days, age = 365 * 1:2))
})

test_that("a term of the age follows the ages asked for", {
  in_days <- infection_hazard(positive ~ 1, routine_visits, age = 365 * age)
  by_term <- infection_hazard(positive ~ log(age), routine_visits, "exponential", age = age)
  expect_equal(predict(by_term, age = 1:2)$estimate, predict(in_days, age = 365 * 1:2)$estimate, tolerance = 1e-6)
})

test_that("an `age` in new data that is taken as the time is announced", {
  lung <- survival::lung
  fit <- infection_hazard(Surv(time, status) ~ sex, lung)
  expect_message(predict(fit, lung[1, ]), "`age` in `newdata` is taken as the time")
})

test_that("each process of a joint model is shown at its own covariates", {
  data <- transform(malaria_sim, previous = previous_status(malaria_sim, c("id", "age"), positive, clinical, treated))
  fit <- quietly(joint_visits(positive ~ previous, ~net, data, c("id", "age"), clinical, 0.1))
  found <- force_of_infection(fit, 3, 4)
  expect_equal(is.na(found$previous), rep(c(FALSE, TRUE), c(4, 2)))
})

test_that("prevalence, its plot and the force of infection count from the fit's entry", {
  fit <- fit_serosurvey(entry = start)
  rate <- exp(coef(fit)[[1]])
  truth <- function(age, start = 16) pexp(age - start, rate)
  expect_equal(predict(fit, age = c(10, 20))$estimate, truth(c(10, 20)))
  expect_equal(predict(fit, data.frame(age = 20, start = c(5, 18)))$estimate, truth(20, c(5, 18)))
  expect_equal(predict(fit, age = 20, entry = 0)$estimate, truth(20, 0))
  expect_equal(fitted(fit), truth(serosurvey$age))
  expect_equal(force_of_infection(fit, c(10, 20))$estimate, c(0, rate))
  line <- layer_values(autoplot(fit, "prevalence"), "GeomLine")
  expect_equal(line$y, truth(line$x))
})

test_that("entries that differ are shown as a covariate is", {
  fit <- fit_serosurvey(transform(serosurvey, start = c(15, 17)), entry = start)
  expect_equal(predict(fit, age = 20)[2:3], data.frame(start = c(15, 17), estimate = pexp(c(5, 3), exp(coef(fit)))))
})

test_that("prevalence is averaged over many entries", {
  many <- transform(serosurvey[rep(3:6, 5), ], start = seq(8, 17.5, 0.5))
  fit <- fit_serosurvey(many, entry = start)
  expect_near(
    predict(fit, age = c(12, 30))$estimate,
    sapply(c(12, 30), function(age) mean(pexp(age - many$start, exp(coef(fit))))),
    1e-3
  )
})

test_that("the start of Surv(start, stop, event) is an entry too", {
  fit <- infection_hazard(Surv(start, age, positive > 20) ~ 1, serosurvey[3:6, ], "exponential")
  expect_equal(predict(fit, age = c(10, 30))$estimate, pexp(c(0, 14), exp(coef(fit))))
  expect_equal(predict(fit, data.frame(start = 20), age = 30)$estimate, pexp(10, exp(coef(fit))))
})

test_that("weights and counts give the tables of the people whom they stand for", {
  rows <- data.frame(age = 11:70 / 2, x = 0:5, start = 0:5 / 2, n = rep(c(1, 20), each = 3))
  rows$y <- withr::with_seed(1, rbinom(60, 1, pexp(rows$age, 0.01 * exp(0.5 * rows$x))))
  people <- infection_hazard(y ~ x, rows[rep(1:60, rows$n), ], "exponential", age = age, entry = start)
  expected <- predict(people, age = 10)
  expect_equal(expected$x, weighted.mean(rows$x, rows$n))
  expect_equal(predict(update(people, data = rows, weights = n), age = 10), expected, tolerance = 1e-5)
  counted <- update(people, cbind(n * y, n * (1 - y)) ~ ., data = rows)
  expect_equal(predict(counted, age = 10), expected, tolerance = 1e-5)
  many <- update(people, data = rows, weights = 1e4 * n)
  expect_near(predict(many, age = 10)$estimate, expected$estimate, 1e-3)
})
