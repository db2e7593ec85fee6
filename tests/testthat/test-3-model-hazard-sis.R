few <- malaria_sim[malaria_sim$id <= 8, ]

random_sis <- function(data = few, ...) {
  arguments <- list(
    index = c("id", "age"),
    unscheduled = ~clinical,
    baseline = "exponential",
    clearance = ~1,
    symptomatic = ~1,
    protected = FALSE
  )
  do.call(random_hazard, c("sis_visits", positive ~ 1, list(data), utils::modifyList(arguments, list(...))))
}

# The likelihood of one person in plain R, by Runge-Kutta steps through the equations, and the
# probabilities of the states at their last visit. `b` has the coefficients and `hazard` the baseline.
reference_sis <- function(rows, b, hazard, initial, test = c(1, 1), u = 0) {
  clearance <- exp(b[["clearance:(Intercept)"]])
  symptomatic <- plogis(b[["symptomatic:(Intercept)"]])
  waning <- exp(b["waning:(Intercept)"])
  treated <- if (is.na(waning)) c(0, 1, 0) else c(0, 0, 1)
  rate <- function(age) hazard(age) * exp(u)
  slope <- function(p, age) {
    c(
      -rate(age) * p[1] + clearance * p[2] + sum(waning * p[3], na.rm = TRUE),
      (1 - symptomatic) * rate(age) * p[1] - clearance * p[2],
      -sum(waning * p[3], na.rm = TRUE)
    )
  }
  first <- rate(rows$age[1])
  p <- switch(
    initial,
    condition = c(1 - rows$positive[1], rows$positive[1], 0),
    stationary = proportions(
      if (is.na(waning)) {
        c(1, first / clearance, 0)
      } else {
        c(1, first * (1 - symptomatic) / clearance, first * symptomatic / waning)
      }
    ),
    estimate = c(plogis(c(-1, 1) * b[["initial:(Intercept)"]]), 0)
  )
  for (visit in seq_len(nrow(rows))) {
    h <- (rows$age[visit] - rows$age[max(1, visit - 1)]) / 40
    for (age in rows$age[visit] - h * (40:1)) {
      k1 <- slope(p, age)
      k2 <- slope(p + h / 2 * k1, age + h / 2)
      k3 <- slope(p + h / 2 * k2, age + h / 2)
      p <- p + h / 6 * (k1 + 2 * k2 + 2 * k3 + slope(p + h * k3, age + h))
    }
    p <- if (rows$positive[visit] && rows$clinical[visit]) {
      p[1] * symptomatic * rate(rows$age[visit]) * treated
    } else {
      p * dbinom(rows$positive[visit], 1, c(1 - test[2], test[1], 1 - test[2]))
    }
  }
  unname(p)
}

reference_value <- function(...) sum(log(vapply(split(few, few$id), function(rows) sum(reference_sis(rows, ...)), 0)))

test_that("the likelihood and decoding solve the equations, for every start, test and third state", {
  for (protected in c(FALSE, TRUE)) {
    for (initial in c("condition", "stationary", "estimate")) {
      test <- if (initial == "condition") c(1, 1) else c(0.9, 0.95)
      fit <- random_sis(
        protected = protected,
        initial = initial,
        fixed = list(sensitivity = test[1], specificity = test[2])
      )
      b <- coef(fit)
      hazard <- function(age) exp(b[[1]])
      expect_near(evaluate_at(fit)$value, reference_value(b, hazard, initial, test), 1e-5)
      last <- vapply(
        split(few, few$id),
        function(rows) proportions(reference_sis(rows, b, hazard, initial, test))[2],
        0
      )
      decoded <- decode(fit)
      expect_near(decoded$prob_infected[!duplicated(decoded$id, fromLast = TRUE)], last, 1e-6)
    }
  }
})

test_that("a hazard that changes with age is followed to fourth order", {
  fit <- random_sis(baseline = "gompertz", fixed = list())
  fit$result$theta[2] <- 2
  b <- coef(fit)
  exact <- reference_value(b, function(age) exp(b[[1]] + b[[2]] * age), "condition")
  errors <- vapply(c(2, 4, 32), function(steps) abs(evaluate_at(with_nodes(fit, steps))$value - exact), 0)
  expect_gt(errors[1] / errors[2], 8)
  expect_lt(errors[3], 1e-4)
})

test_that("a random effect is integrated out", {
  fit <- random_sis(few[few$id <= 2, ], random = ~ 1 | id)
  b <- coef(fit)
  grid <- normal_grid(1, 0.7)
  person <- function(rows) {
    sum(
      grid$weight *
        vapply(
          b[["sd:id"]] * grid$z,
          function(u) sum(reference_sis(rows, b, function(age) exp(b[[1]]), "condition", u = u)),
          0
        )
    )
  }
  expect_near(evaluate_at(fit)$value, log(person(few[few$id == 1, ]) * person(few[few$id == 2, ])), 1e-3)
})

test_that("gradients agree with numerical ones for every baseline and option", {
  options <- list(
    list(random = ~ 1 | household / id, clearance = ~age, symptomatic = ~ previous(age)),
    list(
      initial = "stationary",
      protected = TRUE,
      random = ~ 1 | id,
      symptomatic = ~age,
      fixed = list(sensitivity = NA)
    ),
    list(initial = "stationary", random = ~ 1 | household),
    list(fixed = list(sensitivity = NA, specificity = NA), protected = TRUE)
  )
  for (baseline in names(baselines)) {
    for (option in options) {
      expect_gradient(do.call(random_sis, c(option, baseline = baseline)), baseline)
    }
  }
})

test_that("protection that ends at once is the same however fast it ends", {
  fit <- random_sis(protected = TRUE)
  at <- function(waning) evaluate_at(fit, replace(fit$result$theta, fit$layout$sis$waning, waning))$value
  expect_near(vapply(c(18, 22, 30, 100), at, 0), rep(at(16), 4), 1e-4)
})
