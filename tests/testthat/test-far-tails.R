table_to <- function(top, unit = 1) {
  data.frame(from = unit * c(0, 2, 4, 7, 10), to = unit * c(2, 4, 7, 10, top), n = c(12, 30, 70, 50, 38))
}
fit_table <- function(data, baseline, ...) {
  quietly(infection_hazard(Surv(from, to, type = "interval2") ~ 1, data, baseline, weights = "n", ...))
}

test_that("an open interval written as a large number gives the maximum of one without an end, in any unit", {
  for (baseline in c("exponential", "weibull", "gompertz", "loglogistic")) {
    open <- logLik(fit_table(table_to(NA), baseline))
    for (top in c(9999, 1e7, 1e12)) {
      for (unit in c(1e-3, 1, 365.25)) {
        fit <- fit_table(table_to(top, unit), baseline)
        expect_true(glance(fit)$converged)
        expect_near(logLik(fit), open, 1e-3)
      }
    }
  }
})

# Logarithms of the cumulative hazard between two ages, and of the hazard, in forms that hold far out.
log_hazards <- list(
  exponential = function(age, a, b) a + 0 * age,
  weibull = function(age, a, b) a + log(b) + (b - 1) * log(age),
  gompertz = function(age, a, b) a + b * age,
  loglogistic = function(age, a, b) log(b / age) + plogis(a + b * log(age), log.p = TRUE),
  fractional = function(age, a, b) a + log(-b) + b / age - 2 * log(age)
)

test_that("every baseline and kind of censoring is exact, with its gradient, at ages of any scale", {
  for (baseline in names(log_hazards)) {
    for (far in 10^(1:5)) {
      # A short interval, an exact age and a censored one, each from an entry just before.
      data <- data.frame(
        entry = c(0, far - 0:2 / 4),
        from = c(1, far + c(0.1, 0.2, 0.3)),
        to = c(2, far + c(0.101, 0.2, NA)),
        n = 1
      )
      fit <- random_hazard(
        "infection_hazard",
        Surv(from, to, type = "interval2") ~ 1,
        data,
        baseline = baseline,
        entry = ~entry
      )
      if (baseline == "gompertz") {
        fit$result$theta[2] <- -900
      }
      values <- unname(coef(fit))
      shape <- switch(baseline, gompertz = values[2], fractional = -exp(values[2]), exp(values[2]))
      log_hazard <- function(age) log_hazards[[baseline]](age, values[1], shape)
      log_total <- function(from, to) {
        top <- max(log_hazard(c(from + 1e-9, to)))
        top + log(integrate(function(age) exp(log_hazard(age) - top), from, to, rel.tol = 1e-11)$value)
      }
      log_chance <- function(x) if (x < -30) x else log(-expm1(-exp(x)))
      want <- -sum(exp(mapply(log_total, data$entry, data$from))) +
        log_chance(log_total(1, 2)) +
        log_chance(log_total(data$from[2], data$to[2])) +
        log_hazard(data$to[3])
      expect_equal(evaluate_at(fit)$value, want, tolerance = 1e-7, label = paste(baseline, far))
      expect_gradient(fit, paste(baseline, far))
    }
  }
})

test_that("such an interval is announced, and stays out of plots, checks and simulations", {
  expect_message(
    infection_hazard(Surv(from, to, type = "interval2") ~ 1, table_to(999), weights = n),
    "999 is far beyond"
  )
  fit <- fit_table(table_to(999), "weibull")
  expect_lte(max(predict(fit)$age, check_fit(fit, 5, seed = 1)$by_age$to, simulate(fit, seed = 1)$to, na.rm = TRUE), 10)
})

test_that("the hazard of survivors holds where almost nobody survives", {
  fit <- infection_hazard(
    Surv(age, positive) ~ 1,
    malaria_sim,
    "exponential",
    random = ~ 1 | id,
    fixed = list("sd:id" = 0.5)
  )
  rate <- exp(coef(fit)[[1]])
  for (age in c(1, 1e3, 1e7)) {
    u <- seq(-25, 4, 0.001)
    log_weight <- dnorm(u, 0, 0.5, log = TRUE) - rate * age * exp(u)
    want <- rate * weighted.mean(exp(u), exp(log_weight - max(log_weight)))
    expect_equal(force_of_infection(fit, age, entry = 0, interval = "delta")$estimate, want, tolerance = 1e-4)
  }
})

test_that("a candidate that fails is left out, with a warning", {
  models <- specify_hazard(
    "infection_hazard",
    NULL,
    list(
      formula = positive ~ 1,
      data = malaria_sim,
      baseline = c("weibull", "gompertz"),
      age = ~age,
      processes = "infection",
      method = "ml"
    )
  )
  models$weibull$model$records$to[] <- 0
  models$weibull$model$records$weight[] <- NaN
  expect_warning(fit <- best_fit(models), "\"weibull\" could not be fitted")
  expect_equal(fit$candidates$model, "gompertz")
})
