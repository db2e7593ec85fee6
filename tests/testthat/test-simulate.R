test_that("simulated results have the probabilities that the likelihood gives them", {
  patterns <- expand.grid(a1 = 0:1, b1 = 0:1, a2 = 0:1, b2 = 0:1)
  data <- data.frame(
    id = rep(1:16, each = 2),
    time = c(0, 0.7),
    a = c(rbind(patterns$a1, patterns$a2)),
    b = c(rbind(patterns$b1, patterns$b2)),
    n = 2500
  )
  parts <- list(
    list(time = "discrete", k = 3, dependence = covariance(a, b), cluster = cluster_classes(~id)),
    list(time = "continuous", dependence = random_effect(), cluster = cluster_normal(~id), stationary = TRUE)
  )
  for (part in parts) {
    fit <- do.call(random_model, c(list(1, a + b ~ 1, data, index = c("id", "time"), weights = ~n), part))
    simulated <- simulate(fit, seed = 1)
    counts <- tabulate(1 + colSums(matrix(simulated$a + 2 * simulated$b, 2) * c(1, 4)), 16)
    probability <- exp(run_engine("unit_log_likelihoods", model = fit$model, theta = fit$result$theta))
    expect_gt(chisq.test(counts, p = probability)$p.value, 0.001)
  }
})

test_that("a simulation keeps the data's coding and gaps, repeats for a seed, and can be refitted", {
  data <- transform(trachoma_sim, tf = factor(tf, 0:1, c("absent", "present")))
  fit <- fit_trachoma(data)
  simulated <- simulate(fit, nsim = 2, seed = 1)
  first <- simulated[simulated$.simulation == 1, ]
  expect_equal(first[1:7], data[1:7])
  expect_equal(levels(first$tf), c("absent", "present"))
  expect_equal(is.na(first$tf), is.na(data$tf))
  expect_identical(simulate(fit, nsim = 2, seed = 1), simulated)
  expect_false(identical(first$pcr, simulated$pcr[simulated$.simulation == 2]))
  expect_lt(max(abs(coef(update(fit, data = first)) - coef(fit)) / sqrt(diag(vcov(fit)))), 3.5)
})

test_that("tests and weights that are expressions are simulated too", {
  fit <- latent_class(I(mantoux > 0) + tine ~ 1, mantoux, latent = ~population, weights = 2 * n)
  refit <- update(fit, data = simulate(fit, seed = 1))
  expect_equal(nobs(refit), nobs(fit))
  expect_near(measure(refit, "sensitivity"), measure(fit, "sensitivity"), 0.02)
})

test_that("simulations keep the meaning of labelled codes", {
  reversed <- function(x, yes, no) haven::labelled(2 - x, stats::setNames(1:2, c(yes, no)))
  refit <- function(fit) coef(quietly(update(fit, data = simulate(fit, seed = 1))))
  plain <- malaria_sim[malaria_sim$id <= 100, ]
  labelled <- transform(
    plain,
    positive = reversed(positive, "Yes", "No"),
    clinical = reversed(clinical, "Sick", "Routine")
  )
  for (fit in list(
    infection_hazard(positive ~ net, plain, age = age),
    sis_visits(positive ~ 1, plain, c("id", "age"), clinical)
  )) {
    expect_equal(refit(update(fit, data = labelled)), refit(fit), tolerance = 1e-5)
  }
  expect_equal(
    refit(fit_trachoma(transform(trachoma_sim, tf = reversed(tf, "Yes", "No")))),
    refit(fit_trachoma()),
    tolerance = 1e-5
  )
})

test_that("a stored `Surv()` column keeps its entry ages", {
  lung <- transform(survival::lung, exit = age + time / 365)
  lung$y <- survival::Surv(lung$age, lung$exit, lung$status)
  stored <- simulate(infection_hazard(y ~ sex, lung, "gompertz"), seed = 1)$y
  written <- simulate(infection_hazard(Surv(age, exit, status) ~ sex, lung, "gompertz"), seed = 1)
  expect_equal(stored, with(written, survival::Surv(age, exit, status)))
})

test_that("people tested once are tested once in simulations", {
  withr::local_seed(1)
  age <- runif(300, 1, 10)
  infected <- rweibull(300, 1.5, 5) < age
  data <- data.frame(lower = ifelse(infected, 0, age), upper = ifelse(infected, age, NA))
  simulated <- simulate(infection_hazard(Surv(lower, upper, type = "interval2") ~ 1, data))
  expect_equal(pmax(simulated$lower, simulated$upper, na.rm = TRUE), age)
  expect_true(all(simulated$lower == 0 | is.na(simulated$upper)))
})

test_that("a cohort's own ages and ids are not overwritten in silence", {
  expect_error(simulate_visits(data.frame(age = c(1, 5))), "entry = ~ age")
  expect_error(simulate_visits(data.frame(id = c(1, 1))), "repeated")
})
