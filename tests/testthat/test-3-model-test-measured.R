test_that("each family's likelihood is that of R's densities and tails", {
  known <- list(
    normal = function(fit, s) list(dnorm, pnorm, parameter(fit, "mean")[s], parameter(fit, "sd")[s]),
    lognormal = function(fit, s) list(dlnorm, plnorm, parameter(fit, "meanlog")[s], parameter(fit, "sdlog")[s]),
    gamma = function(fit, s) {
      list(dgamma, pgamma, parameter(fit, "shape")[s], parameter(fit, "shape")[s] / parameter(fit, "mean")[s])
    }
  )
  y <- pmin(pmax(assays$titre, 10), 250)
  for (name in names(known)) {
    fit <- fit_assays(measured(titre, name, lower = 10, upper = 250) ~ 1)
    in_state <- function(state) {
      own <- known[[name]](fit, state)
      below <- own[[2]](y, own[[3]], own[[4]])
      ifelse(y == 10, below, ifelse(y == 250, 1 - below, own[[1]](y, own[[3]], own[[4]])))
    }
    expect_near(logLik(fit), mixture_value(fit, in_state), 1e-7)
  }
})

test_that("one state is a censored regression", {
  fit <- fit_assays(measured(titre, "lognormal", lower = 10) ~ age + site, k = 1)
  peer <- survival::survreg(
    survival::Surv(pmax(titre, 10), titre > 10, type = "left") ~ age + site,
    assays,
    dist = "lognormal"
  )
  expect_near(logLik(fit), logLik(peer), 1e-6)
  expect_near(coef(fit), c(coef(peer), log(peer$scale)), 1e-5)
  expect_near(vcov(fit), vcov(peer), 1e-6)
})

test_that("low values are positive where that is said", {
  fit <- fit_assays(measured(ct, positive = "low") ~ 1)
  mirrored <- fit_assays(measured(-ct) ~ 1)
  expect_near(parameter(fit, "mean"), -parameter(mirrored, "mean"), 1e-4)
  expect_near(diagnostic_accuracy(fit)$estimate, diagnostic_accuracy(mirrored)$estimate * c(1, 1, 1, 1, 1, -1, 1), 1e-4)
  expect_message(diagnostic_accuracy(fit_assays(measured(ct) + measured(od) + pcr ~ 1)), "`ct` are more often positive")
})

test_that("a common spread is one parameter", {
  fit <- fit_assays(measured(titre, "lognormal", spread = "common") ~ 1)
  expect_identical(attr(logLik(fit), "df"), 4L)
  expect_equal(diff(parameter(fit, "sdlog")), 0)
  expect_near(measure(fit, "cutoff"), exp(mean(parameter(fit, "meanlog"))), 1e-6)
})

test_that("bad measurements are refused", {
  expect_error(fit_assays(measured(eggs, "lognormal") ~ 1), "zero or less.*give it as `lower`")
  expect_error(fit_assays(measured(od, "gamma") ~ 1), "zero or less")
  expect_error(fit_assays(measured(log(eggs)) ~ 1), "infinite values")
  expect_error(fit_assays(measured(0 * od + 2) ~ 1), "constant")
  expect_error(fit_assays(measured(od, lower = 9) ~ 1), "Every result.*beyond a limit")
  expect_error(fit_assays(measured(od, lower = 1, upper = 0) ~ 1), "not below its `upper`")
  expect_error(fit_assays(measured(od, "weibull") ~ 1), "`family` must be one of")
  expect_error(fit_assays(measured(od, limit = 1) ~ 1), "Its arguments are")
  expect_error(fit_assays(measured(od) ~ 0 + age), "needs an intercept")
  expect_error(fit_assays(measured(od) + pcr ~ 1, samples = grams), "needs binary tests")
})

test_that("ties never give a collapsed state", {
  data <- transform(assays, titre = pmax(titre, 12))
  expect_warning(try(fit_assays(measured(titre, "lognormal") ~ 1, data), silent = TRUE), "tied at the end.*`lower`")
  for (k in 2:3) {
    for (formula in c(measured(titre, "lognormal") ~ 1, measured(round(od, 1)) + pcr ~ 1, measured(wells) ~ 1)) {
      fit <- tryCatch(quietly(fit_assays(formula, data, k = k, control = seeded())), error = identity)
      if (inherits(fit, "error")) {
        expect_match(conditionMessage(fit), "collapses.*limit of detection")
      } else {
        expect_gt(min(parameter(fit, "sd"), parameter(fit, "sdlog")), 0.03)
      }
    }
  }
})

test_that("an outlier is pointed out, and never returned as a spike", {
  with_outlier <- function(value) fit_assays(measured(od) + pcr ~ 1, transform(assays, od = replace(od, 5, value)))
  expect_warning(fit <- with_outlier(15), "far from all.*15")
  expect_gt(min(shares(fit)), 0.2)
  for (value in c(1e4, 1e9)) {
    expect_error(suppressWarnings(with_outlier(value)), "collapses.*check for outliers")
  }
  expect_near(predict(fit, data.frame(od = c(-1e8, 1e8), pcr = 0))[, 2], c(1, 1), 1e-12)
})

test_that("a spike that has slipped off an outlier is never returned either", {
  data <- transform(assays, od = replace(od, 5, 1e9))
  for (seed in 1:30) {
    control <- fit_control(seed = seed, starts = 6)
    fit <- tryCatch(quietly(fit_assays(measured(od) + pcr ~ 1, data, control = control)), epilatent_error = identity)
    if (inherits(fit, "error")) {
      expect_match(conditionMessage(fit), "collapses.*check for outliers")
    } else {
      # The outlier can also leave a state empty, with any spread short of a spike's.
      expect_gt(min(parameter(fit, "sd")), 1e-5)
    }
  }
})

test_that("a function of the user's keeps its name", {
  measured <- function(x) x > 0.5
  fit <- fit_assays(measured(od) + pcr + I(eggs > 0) ~ 1)
  expect_equal(logLik(fit), logLik(fit_assays(I(od > 0.5) + pcr + I(eggs > 0) ~ 1)))
})

test_that("correlated results have a bivariate normal density", {
  fit <- fit_assays(measured(od) + measured(ct, positive = "low") ~ 1, dependence = covariance(od, ct))
  rho <- subset(covariances(fit), measure == "correlation")$estimate
  in_state <- function(s) {
    at <- function(name, test) parameter(fit, name, test)[s]
    z <- (assays$od - at("mean", "od")) / at("sd", "od")
    dnorm(z) /
      at("sd", "od") *
      dnorm(assays$ct, at("mean", "ct") + rho[s] * z * at("sd", "ct"), at("sd", "ct") * sqrt(1 - rho[s]^2))
  }
  expect_near(logLik(fit), mixture_value(fit, in_state), 1e-7)
  # In `assays`, a shared normal term adds 0.1 times itself to `od` and is subtracted from `ct`.
  expect_near(rho, -0.1 / sqrt(c(0.02, 0.0725) * c(3.25, 10)), 0.12)
  covariance <- subset(covariances(fit), measure == "covariance")$estimate
  expect_near(covariance, rho * parameter(fit, "sd", "od") * parameter(fit, "sd", "ct"), 1e-10)
})

test_that("a correlation is refused where it has no meaning", {
  formula <- measured(od) + measured(ct) + measured(titre, "lognormal") + counted(eggs) + pcr ~ 1
  expect_error(fit_assays(formula, dependence = covariance(od, ct, titre)), "one pair only")
  expect_error(fit_assays(formula, dependence = covariance(od, eggs)), "cannot join")
  expect_error(fit_assays(formula, dependence = covariance(od, pcr)), "cannot join")
  expect_error(fit_assays(formula, dependence = random_effect(od, ct, loadings = "common")), "its own unit")
})

test_that("a small narrow state that stands apart is no spike", {
  withr::local_seed(4)
  state <- rep(0:1, c(18, 182))
  data <- data.frame(
    y = ifelse(state, rgamma(200, 4, 2), rnorm(200, 0.05, 0.01)),
    b = rbinom(200, 1, 0.05 + 0.85 * state)
  )
  expect_near(shares(latent_class(measured(y) + b ~ 1, data))[2], 0.91, 0.005)
})

test_that("states of very different spread have their standard errors", {
  withr::local_seed(1)
  fit <- latent_class(measured(y) ~ 1, data.frame(y = c(rnorm(300, 5, 1), rnorm(200, 2e4, 5e3))))
  # The states do not overlap, so the error is the binomial one.
  expect_near(prevalence(fit)$std.error, rep(sqrt(0.4 * 0.6 / 500), 2), 1e-4)
})

test_that("codes and blanks that would pass for other results are pointed out", {
  data <- transform(assays, titre = replace(titre, 1:20, -99), ct = replace(ct, ct >= 38, NA))
  formula <- measured(titre, "lognormal", lower = 10) + pcr ~ 1
  expect_warning(fit_assays(formula, data), "-99 is read as below")
  data$titre <- structure(data$titre, labels = c(Refused = -99), class = "haven_labelled")
  expect_error(fit_assays(formula, data), "labelled codes: -99 for .Refused")
  expect_warning(fit_assays(measured(ct, upper = 38, positive = "low") + pcr ~ 1, data), "reaches its `upper` limit")
})
