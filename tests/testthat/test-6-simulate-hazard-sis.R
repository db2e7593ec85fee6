test_that("a refit to a simulated log recovers the SIS model", {
  fit <- protected_sis
  refit <- update(fit, data = simulate(fit, seed = 1))
  expect_lt(max(abs(coef(refit) - coef(fit))[1:4] / sqrt(diag(vcov(fit)))[1:4]), 3)
})

test_that("a log that stops at the first onset does so in simulations", {
  log <- simulate_visits(800, seq(0, 900, 90), variance = 0, seed = 1)
  earlier_onsets <- function(log) ave(log$clinical, log$id, FUN = cumsum) - log$clinical
  stopped <- log[earlier_onsets(log) == 0, ]
  expect_silent(fit <- sis_visits(positive ~ 1, stopped, c("id", "age"), clinical))
  simulated <- simulate(fit, seed = 1)
  expect_true(all(earlier_onsets(simulated) == 0))
  expect_equal(colSums(simulated[c("clinical", "age")]), colSums(stopped[c("clinical", "age")]), tolerance = 0.1)
})

test_that("simulated onsets keep the rates of their gap", {
  log <- simulate_visits(2500, seq(0, 900, 180), infection = 0.008, variance = 0, seed = 1)
  log$x <- withr::with_seed(1, rbinom(nrow(log), 1, 0.5))
  for (term in c("x", "previous(x)")) {
    known <- stats::setNames(list(1.2), paste0("infection:", term))
    truth <- sis_visits(reformulate(term, "positive"), log, c("id", "age"), clinical, fixed = known)
    refit <- update(truth, data = simulate(truth, seed = 1), fixed = NULL)
    expect_near(coef(refit)[names(known)], 1.2, 0.07)
  }
})

test_that("covariates that follow from the infections cannot be simulated", {
  fit <- sis_visits(positive ~ previous(treated), malaria_sim, c("id", "age"), clinical)
  expect_error(simulate(fit), "`treated` follows from the infections")
  expect_error(simulate(update(fit, ~ previous(positive))), "`positive` follows")
})
