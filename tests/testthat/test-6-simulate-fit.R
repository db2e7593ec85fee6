worded <- transform(trachoma_sim, tf = factor(tf, 0:1, c("absent", "present")))
worded_fit <- fit_trachoma(worded)
twice <- simulate(worded_fit, nsim = 2, seed = 1)
first <- twice[twice$.simulation == 1, ]

test_that("a simulation keeps the data's design, coding and gaps", {
  expect_equal(first[1:7], worded[1:7])
  expect_equal(levels(first$tf), c("absent", "present"))
  expect_equal(is.na(first$tf), is.na(worded$tf))
})

test_that("simulations repeat for a seed", {
  expect_identical(simulate(worded_fit, nsim = 2, seed = 1), twice)
})

test_that("the simulations of one call differ", {
  expect_false(identical(first$pcr, twice$pcr[twice$.simulation == 2]))
})

test_that("a refit to a simulation recovers the fit", {
  fit <- worded_fit
  expect_lt(max(abs(coef(update(fit, data = first)) - coef(fit)) / sqrt(diag(vcov(fit)))), 3.5)
})

test_that("a column that is both the weights and a covariate is not simulated", {
  latent <- quietly(latent_class(mantoux + tine ~ 1, mantoux, latent = ~ population + log(n), weights = n))
  expect_error(simulate(latent), "`n` holds both the weights and a covariate")
  lung <- transform(survival::lung, people = sex)
  hazard <- infection_hazard(Surv(time, status) ~ sex, lung, weights = sex)
  expect_error(simulate(hazard), "`sex` holds both")
})

test_that("weights in a column of their own are simulated as that many people", {
  lung <- transform(survival::lung, people = sex)
  hazard <- infection_hazard(Surv(time, status) ~ sex, lung, weights = sex)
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
