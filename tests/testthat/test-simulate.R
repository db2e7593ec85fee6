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

test_that("a column that is both the weights and a covariate is not simulated", {
  latent <- quietly(latent_class(mantoux + tine ~ 1, mantoux, latent = ~ population + log(n), weights = n))
  expect_error(simulate(latent), "`n` holds both the weights and a covariate")
  lung <- transform(survival::lung, people = sex)
  hazard <- infection_hazard(Surv(time, status) ~ sex, lung, weights = sex)
  expect_error(simulate(hazard), "`sex` holds both")
  apart <- update(hazard, weights = people)
  simulated <- simulate(apart, seed = 1)
  expect_equal(nobs(update(apart, data = simulated)), sum(lung$sex))
  expect_equal(sum(simulated$sex == 2), 2 * sum(lung$sex == 2))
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

test_that("people who died are followed on in simulations", {
  rates <- rbind(c(0, 0.2, 0.1), c(0, 0, 0.4), 0)
  response <- list(y = rbind(c(0.9, 0.1, 0), c(0.1, 0.9, 0), c(0, 0, 1)))
  data <- simulate_latent(
    1500,
    response = response,
    initial = c(1, 0, 0),
    transition = rates,
    visits = c(0, 0.5, 2, 4, 5),
    time = "continuous",
    exact_entry = 3,
    seed = 1
  )
  fixed <- list(initial = c(1, 0, 0), transition = ifelse(rates > 0, NA, 0), response = response)
  fit <- quietly(latent_markov(y ~ 1, data, c("id", "time"), 3, time = "continuous", fixed = fixed, exact_entry = 3))
  expect_equal(sum(simulate(fit, 4, seed = 1)$y == 3) / 4, sum(data$y == 3), tolerance = 0.05)
  expect_gt(min(check_fit(fit, 39, seed = 1)$statistics$p.value), 0.05)
  late <- simulate(quietly(update(fit, data = transform(data, late = time > 2), latent = ~ 1 | late)), seed = 1)
  expect_equal(late$late, late$time > 2)
})

test_that("a log that stops at the first onset does so in simulations, and open ends are pointed out", {
  log <- simulate_visits(800, seq(0, 900, 90), variance = 0, seed = 1)
  earlier_onsets <- function(log) ave(log$clinical, log$id, FUN = cumsum) - log$clinical
  stopped <- log[earlier_onsets(log) == 0, ]
  expect_silent(fit <- sis_visits(positive ~ 1, stopped, c("id", "age"), clinical))
  simulated <- simulate(fit, seed = 1)
  expect_true(all(earlier_onsets(simulated) == 0))
  expect_equal(colSums(simulated[c("clinical", "age")]), colSums(stopped[c("clinical", "age")]), tolerance = 0.1)
  expect_message(update(fit, data = log[log$age < 100 + log$id, ]), "end in a positive clinical visit")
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

test_that("weighted people stay apart in simulations when their id is an expression", {
  data <- transform(simulate_latent(400, c(a = 0.9, b = 0.8, c = 0.7), 0.9, 0.3, seed = 1), n = 2)
  fit <- latent_class(a + b + c ~ 1, data, id = factor(id), weights = n)
  expect_equal(nobs(update(fit, data = simulate(fit, seed = 1))), 800)
})

test_that("covariates that follow from the infections cannot be simulated", {
  fit <- sis_visits(positive ~ previous(treated), malaria_sim, c("id", "age"), clinical)
  expect_error(simulate(fit), "`treated` follows from the infections")
  expect_error(simulate(update(fit, ~ previous(positive))), "`positive` follows")
})
