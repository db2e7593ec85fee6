test_that("in continuous time a sojourn time is the reciprocal of the rate of leaving", {
  continuous <- fit_trachoma(time = "continuous")
  expect_equal(sojourn_times(continuous)$estimate, 1 / transitions(continuous)$estimate)
})

test_that("transitions are shown at the mean covariates, or at those of new data", {
  fit <- fit_trachoma(latent = ~age)
  b <- coef(fit)
  ages <- trachoma_sim$age[trachoma_sim$visit == 1]
  catch <- function(age) {
    plogis(b[["transition:negative->positive:(Intercept)"]] + b[["transition:negative->positive:age"]] * age)
  }
  expect_equal(transitions(fit)$estimate[2], catch(mean(ages)))
  expect_equal(transitions(fit, data.frame(age = c(2, 8)))$estimate[c(2, 6)], catch(c(2, 8)))
})

test_that("transitions over two steps are the square of those over one", {
  fit <- fit_trachoma(latent = ~age)
  step <- matrix(transitions(fit)$estimate, 2, byrow = TRUE)
  expect_equal(transitions(fit, interval = 2)$estimate, as.vector(t(step %*% step)))
})

test_that("in discrete time a sojourn time is the reciprocal of the probability of leaving", {
  fit <- fit_trachoma(latent = ~age)
  step <- matrix(transitions(fit)$estimate, 2, byrow = TRUE)
  expect_equal(sojourn_times(fit)$estimate, 1 / (1 - diag(step)))
})

test_that("new data that lack a covariate are refused", {
  fit <- fit_trachoma(latent = ~age)
  expect_error(transitions(fit, data.frame(years = 2)), "lacks `age`")
})

test_that("sojourn times have the intervals of the probability of leaving", {
  fit <- fit_trachoma()
  expect_equal(sojourn_times(fit)$conf.low, 1 / transitions(fit)$conf.high[2:3])
})
