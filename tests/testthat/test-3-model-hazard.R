# Logarithms of the cumulative hazard between two ages, and of the hazard, in forms that hold far out.
log_hazards <- list(
  exponential = function(age, a, b) a + 0 * age,
  weibull = function(age, a, b) a + log(b) + (b - 1) * log(age),
  gompertz = function(age, a, b) a + b * age,
  loglogistic = function(age, a, b) log(b / age) + plogis(a + b * log(age), log.p = TRUE),
  fractional = function(age, a, b) a + log(-b) + b / age - 2 * log(age)
)

test_that("nested intercepts, with five baselines and delayed entry, agree with integrate()", {
  some <- malaria_spells[malaria_spells$household <= 8, ]
  upper <- ifelse(is.na(some$upper), Inf, some$upper)
  for (baseline in names(cumulative_hazards)) {
    fit <- quietly(infection_hazard(
      Surv(lower, upper, type = "interval2") ~ net,
      some,
      baseline,
      entry = entry,
      random = ~ 1 | household / id,
      fixed = list("sd:household" = 0.8, "sd:id" = 0.6)
    ))
    b <- coef(fit)
    total <- function(age) {
      exp(b[["net"]] * some$net) *
        (cumulative_hazards[[baseline]](b[c(1, 3)], age) - cumulative_hazards[[baseline]](b[c(1, 3)], some$entry))
    }
    low <- total(some$lower)
    high <- ifelse(is.finite(upper), total(upper), Inf)
    over <- function(f, sd) {
      integrate(function(u) f(u) * dnorm(u, 0, sd), -7 * sd, 7 * sd, rel.tol = 1e-6, abs.tol = 0)$value
    }
    person <- function(rows, shared) {
      over(
        function(u) {
          exp(colSums(log(exp(-outer(low[rows], exp(u + shared))) - exp(-outer(high[rows], exp(u + shared))))))
        },
        0.6
      )
    }
    household <- function(rows) {
      over(Vectorize(function(shared) prod(vapply(split(rows, some$id[rows]), person, 0, shared))), 0.8)
    }
    expect_near(logLik(fit), sum(log(vapply(split(seq_len(nrow(some)), some$household), household, 0))), 0.01)
  }
})

test_that("gamma frailty has its closed form", {
  by_group <- with(
    gamma_parts,
    events * log(rate) + k * log(k) - lgamma(k) + lgamma(k + events) - (k + events) * log(k + exposure)
  )
  expect_near(logLik(gamma_frailty), sum(by_group), 0.005)
})

test_that("an independent slope agrees with a sum over a grid", {
  fit <- fit_random_slope()
  b <- coef(fit)
  grid <- normal_grid(2, 0.25)
  eta <- b[[1]] + b[[2]] * event_ages$x + cbind(b[[3]], 0.4 * event_ages$x) %*% t(grid$z)
  expect_near(
    logLik(fit),
    sum(log(exp(rowsum(event_ages$event * eta - event_ages$time * exp(eta), event_ages$group)) %*% grid$weight)),
    0.01
  )
})

test_that("gradients agree with numerical ones for every baseline and kind of effect", {
  effects <- list(
    list(),
    list(random = ~ 1 | id),
    list(random = ~ 1 | household / id),
    list(random = ~ 1 + net | household / id),
    list(random = ~ 1 | id, frailty = "gamma")
  )
  data <- transform(
    malaria_spells[malaria_spells$id <= 30, ],
    lower = ifelse(id %% 2 == 0 & event, upper, lower),
    n = 1 + id %% 3,
    net = net + entry / 5
  )
  for (baseline in names(baselines)) {
    for (effect in effects) {
      shared <- c(effect, list(baseline = baseline, weights = ~n))
      expect_gradient(
        do.call(
          random_hazard,
          c("infection_hazard", Surv(lower, upper, type = "interval2") ~ net, list(data), entry = ~entry, shared)
        ),
        baseline
      )
      expect_gradient(
        do.call(random_hazard, c("infection_hazard", event ~ net, list(data), age = ~entry, shared)),
        baseline
      )
    }
  }
})

test_that("a Gompertz hazard of shape zero is the exponential", {
  fit <- fit_alike_groups()
  expect_equal(logLik(update(fit, baseline = "gompertz", fixed = list(shape = 0))), logLik(fit), tolerance = 1e-8)
})

test_that("five baselines are exact for every kind of censoring, with their gradients, at ages of any scale", {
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
