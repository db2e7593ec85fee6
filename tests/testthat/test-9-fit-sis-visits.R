nested <- sis_visits(
  positive ~ net,
  malaria_sim,
  c("id", "age"),
  clinical,
  "gompertz",
  random = ~ 1 | household / id,
  control = seeded(starts = 1)
)

test_that("the truth of a cohort with nested random effects is recovered", {
  # The parameters of data-raw/malaria-sim.R.
  truth <- c(log(0.6), log(0.6), 0.08, log(4), 0, sqrt(0.4), sqrt(0.15))
  expect_recovers(nested, truth, within = 3)
})

test_that("the mean duration is the reciprocal of the rate of clearance", {
  fit <- nested
  expect_equal(mean_duration(fit)$estimate, exp(-coef(fit)[["clearance:(Intercept)"]]))
})

test_that("the truth of a cohort with protection and an imperfect test is recovered", {
  # The defaults of `simulate_visits()`, and the cohort's 30 days of protection.
  expect_recovers(protected_sis, c(-5.9, log(0.02), qlogis(0.6), -log(30)), within = 3)
})

test_that("conditioning on the first result needs a perfect test", {
  fit <- fit_untidy_log()
  expect_error(quietly(update(fit, initial = "condition", fixed = list(sensitivity = 0.9))), "needs a perfect test")
})

test_that("infections too short for any visit to see give a warning", {
  cohort <- simulate_visits(150, infection = 0.05, clearance = 0.5, symptomatic = 0.05, variance = 0, seed = 1)
  expect_warning(sis_visits(positive ~ 1, cohort, c("id", "age"), clinical, control = seeded()), "no visit could see")
})

test_that("protection that ends at once is no false maximum", {
  cohort <- simulate_visits(80, seed = 1)
  plain <- sis_visits(positive ~ 1, cohort, c("id", "age"), clinical, control = seeded())
  expect_lt(logLik(quietly(update(plain, protected = TRUE))), logLik(plain))
})

test_that("superinfection and treatment are recovered, from people who leave between visits", {
  expect_recovers(malaria, malaria_truth)
})

test_that("superinfection is recovered with a baseline, a covariate and both random effects", {
  people <- data.frame(household = rep(1:60, each = 3), net = 0:1)
  cohort <- simulate_malaria(
    people,
    ratio = ~ 0.6^net,
    baseline = "gompertz",
    shape = 0.1,
    variance = 0.2,
    household_variance = 0.3
  )
  fit <- fit_malaria(cohort, positive ~ net, baseline = "gompertz", random = ~ 1 | household / id)
  expect_recovers(fit, c(log(2), log(0.6), 0.1, malaria_truth[-1]))
})

test_that("treating every onset is the model with a protected state", {
  fit <- update(protected_sis, treated = clinical & positive, control = seeded(starts = 1))
  expect_equal(logLik(fit), logLik(update(protected_sis, control = seeded(starts = 1))), tolerance = 1e-7)
})

test_that("without the exits, rates are too high", {
  cohort <- simulate_visits(1500, c(0, 100), 0.02, 0.05, 0.8, variance = 0, seed = 1, exit = 190)
  rate <- function(...) sum(coef(quietly(sis_visits(positive ~ 1, cohort, c("id", "age"), clinical, ...)))[1])
  expect_near(rate(exit = "exit"), log(0.02), 0.07)
  expect_gt(rate(), log(0.02) + 0.15)
})

test_that("the warning about short infections advises what the model lacks", {
  expect_warning(
    suppressMessages(sis_visits(
      positive ~ 1,
      simulate_malaria(),
      c("id", "age"),
      clinical,
      fixed = list(sensitivity = 1)
    )),
    "`superinfection = TRUE`, `treated =`.*`protected = TRUE`"
  )
})

test_that("decoding follows treatment, and has a row for each visit", {
  decoded <- decode(malaria)
  expect_equal(decoded$prob_protected[malaria_cohort$treated == 1], rep(1, sum(malaria_cohort$treated)))
  expect_gt(mean(decoded$state == malaria_cohort$.state), 0.97)
})

test_that("prevalence by age is that of people who are treated", {
  cohort <- subset(simulate_malaria(3000), age %in% c(1.5, 4))
  expect_near(predict(malaria, age = c(1.5, 4), entry = 1)$estimate, tapply(cohort$positive, cohort$age, mean), 0.025)
})

test_that("a simulation has the fit's treatment and exits", {
  drawn <- simulate(malaria, seed = 1)
  treated <- function(data) with(subset(data, positive == 1), tapply(treated, clinical, mean))
  expect_near(treated(drawn), treated(malaria_cohort), 0.07)
  expect_equal(unique(drawn[c("id", "exit")]), unique(malaria_cohort[c("id", "exit")]), ignore_attr = TRUE)
})

test_that("a refit to a simulation recovers the fit", {
  expect_recovers(update(malaria, data = simulate(malaria, seed = 1)), coef(malaria))
})

test_that("a true model with treatment and exits passes the check", {
  expect_gt(min(check_fit(malaria, 19, seed = 1)$statistics$p.value), 0.05)
})

test_that("MCMC recovers superinfection and treatment", {
  data <- subset(malaria_cohort, id <= 100)
  fit <- quietly(fit_malaria(data, exit = "exit", method = "bayes", control = short_chains(200, chains = 2)))
  expect_recovers(fit, malaria_truth)
})

test_that("superinfection takes a prior", {
  priors <- list(superinfection = prior_normal(1, 0.01))
  prior <- fit_malaria(exit = "exit", method = "prior", priors = priors, control = short_chains())
  expect_near(coef(prior)[["superinfection:(Intercept)"]], 1, 0.01)
})

test_that("superinfection lies on a boundary", {
  expect_warning(anova(quietly(update(malaria, superinfection = NULL)), malaria), "invalid for superinfection")
})

test_that("models with and without treatment are not nested", {
  expect_error(anova(quietly(update(malaria, superinfection = NULL, treated = NULL)), malaria), "not nested")
})

test_that("a protected state needs someone to be treated", {
  expect_error(update(malaria, treated = age < 0), "nobody is ever protected")
})
