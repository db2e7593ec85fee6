data <- withr::with_seed(1, data.frame(age = pmin(rlnorm(200, 2, 0.7), 15)))

test_that("a lognormal baseline has the quantiles and errors of survreg", {
  fit <- infection_hazard(Surv(age, age < 15) ~ 1, data, "lognormal")
  peer <- survival::survreg(survival::Surv(age, age < 15) ~ 1, data, dist = "lognormal")
  expected <- predict(peer, data[1, , drop = FALSE], type = "quantile", p = c(0.2, 0.5), se.fit = TRUE)
  expect_near(logLik(fit), logLik(peer), 1e-6)
  expect_near(unlist(quantile(fit, c(0.2, 0.5))[c("estimate", "std.error")]), unlist(expected), 1e-4)
})

test_that("a gamma baseline has the quantiles of `qgamma()`", {
  gamma <- infection_hazard(Surv(age, age < 15) ~ 1, data, "gamma")
  expect_near(quantile(gamma, 0.3)$estimate, qgamma(0.3, exp(coef(gamma)[[2]]), exp(coef(gamma)[[1]])), 1e-8)
})

test_that("prevalence at a quantile is its probability", {
  for (frailty in c("lognormal", "gamma")) {
    fit <- infection_hazard(
      rapid ~ spline(age, df = 2),
      serosurvey_sim,
      "exponential",
      age,
      random = ~ 1 | village,
      frailty = frailty
    )
    for (entry in list(NULL, 12)) {
      ages <- quantile(fit, c(0.1, 0.6), entry = entry)$estimate
      expect_near(predict(fit, age = ages, entry = entry)$estimate, c(0.1, 0.6), 1e-7)
    }
  }
})

test_that("a calendar year is held where it is given", {
  fit <- fit_surveys()
  expect_near(quantile(fit)$estimate, log(2) / force_of_infection(fit)$estimate, 1e-6)
})

test_that("a share that is never reached has an infinite age", {
  fit <- fit_surveys(~1, baseline = "gompertz", fixed = list(shape = -0.1))
  expect_identical(unlist(quantile(fit, 0.999)[2:3]), c(estimate = Inf, std.error = NA))
})

test_that("a share of 1 is refused", {
  fit <- fit_surveys(~1, baseline = "gompertz", fixed = list(shape = -0.1))
  expect_error(quantile(fit, 1), "`probs`")
})
