test_that("the likelihood of each situation is the one worked out by hand", {
  # With exponential baselines, routine rate r, clinical rate 0.2 and pi0 = 0.3.
  routine <- -0.1 * (1 + 7 + 11 + 13 + 15) + log(1 - exp(-0.1 * 9)) + log(0.3) + 3 * log(0.7)
  within <- function(time) sum(log(1 - exp(-0.2 * time)))
  clinical <- c(
    none = 2 * log(0.2) - 0.2 * (3 + 2 + 1 + 2),
    onset = within(c(3, 1)) - 0.2 * (2 + 2),
    recovery = log(0.2) + within(c(2, 2)) - 0.2 * (3 + 2 + 1 + 2),
    both = within(c(3, 2, 3)) - 0.2 * (3 + 3)
  )
  fixed <- list("routine:(Intercept)" = log(0.1), "clinical:(Intercept)" = log(0.2), "pi0:(Intercept)" = qlogis(0.3))
  value <- function(...) {
    as.numeric(logLik(joint_visits(
      positive ~ 1,
      ~1,
      small_log,
      c("id", "age"),
      clinical,
      1,
      "exponential",
      ...,
      fixed = fixed
    )))
  }
  for (censoring in names(clinical)) {
    expect_equal(value(censoring = censoring), routine + clinical[[censoring]])
  }
  first <- log(exp(-0.2 * 3) - exp(-0.2 * 4))
  expect_equal(value(censoring = "onset", first_event = TRUE), routine + clinical[["onset"]] - within(3) + first)
})

test_that("gradients agree with numerical ones for every association", {
  for (association in c("shared", "loading", "correlated")) {
    expect_gradient(random_hazard(
      "joint_visits",
      positive ~ net,
      malaria_sim[malaria_sim$id <= 20, ],
      clinical = ~net,
      index = c("id", "age"),
      unscheduled = ~clinical,
      episode = 0.1,
      baseline = "weibull",
      censoring = "recovery",
      first_event = TRUE,
      random = ~ 1 | household / id,
      association = association
    ))
  }
})
