test_that("intervals are the delta method's on the logit scale", {
  fit <- fit_mantoux()
  ppv <- function(b) {
    prevalence <- weighted.mean(plogis(b[1] + c(0, b[2])), c(555, 1322))
    prevalence * plogis(b[4]) / (prevalence * plogis(b[4]) + (1 - prevalence) * plogis(b[3]))
  }
  slope <- numDeriv::grad(function(b) qlogis(ppv(b)), coef(fit))
  error <- sqrt(drop(slope %*% vcov(fit) %*% slope))
  found <- subset(diagnostic_accuracy(fit, level = 0.9), test == "mantoux" & measure == "ppv")
  expect_named(found, c("test", "measure", "estimate", "std.error", "conf.low", "conf.high"))
  expect_near(
    found[c("estimate", "conf.low", "conf.high")],
    plogis(qlogis(ppv(coef(fit))) + c(0, -1, 1) * qnorm(0.95) * error),
    1e-6
  )
})

test_that("standard errors follow a given covariance", {
  fit <- fit_mantoux()
  expect_equal(diagnostic_accuracy(fit, vcov = 4 * vcov(fit))$std.error, 2 * diagnostic_accuracy(fit)$std.error)
})

test_that("a profile limit is where fixing the value costs the critical deviance", {
  fit <- fit_mantoux()
  found <- subset(diagnostic_accuracy(fit, interval = "profile"), test == "tine" & measure == "sensitivity")
  for (limit in c(found$conf.low, found$conf.high)) {
    expect_near(
      2 * (logLik(fit) - logLik(fit_mantoux(fixed = list(sensitivity = c(tine = limit))))),
      qchisq(0.95, 1),
      0.01
    )
  }
  limits <- confint(fit, "response:tine:positive:(Intercept)", interval = "profile")
  expect_near(plogis(limits), c(found$conf.low, found$conf.high), 1e-4)
})

test_that("an estimate on the boundary gets a profile interval, here the exact binomial one", {
  fit <- fit_on_boundary()
  found <- subset(diagnostic_accuracy(fit, vcov = vcov(fit)), test == "new")
  expect_equal(unlist(found[1, 3:6], use.names = FALSE), c(1, NA, exp(-qchisq(0.95, 1) / 2 / 25), 1), tolerance = 1e-4)
  expect_near(found$conf.low[found$measure == "npv"], exp(-qchisq(0.95, 1) / 2 / 65), 1e-4)
  expect_near(found$std.error[2], sqrt(65 / 75 * 10 / 75 / 75), 1e-6)
  expect_true(is.na(vcov(fit)["response:new:positive:(Intercept)", 1]))
})

test_that("the profile of a logit near its boundary is that of its probability", {
  fit <- fit_trachoma(k = 3, latent = ~ age + far_from_water)
  limits <- confint(fit, "response:pcr:state2:(Intercept)", interval = "profile")
  probability <- subset(response_probs(fit), test == "pcr" & state == "state2" & category == "positive")
  expect_equal(limits[1], -Inf)
  expect_near(plogis(limits[2]), probability$conf.high, 0.001)
})
