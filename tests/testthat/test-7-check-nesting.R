test_that("`anova()` needs nested covariates, however they are written", {
  periods <- fit_trachoma(latent = ~ 1 | period)
  expect_equal(anova(periods, update(periods, latent = ~ 1 | factor(visit)))$Df[2], 4)
  expect_error(anova(update(periods, latent = ~ age | 1), periods), "these covariates are not nested")
  routine <- infection_hazard(positive ~ net, malaria_sim[malaria_sim$clinical == 0, ], age = age)
  expect_equal(anova(routine, update(routine, ~ factor(net) + I(id > 50)))$Df[2], 1)
  expect_error(quietly(anova(routine, update(routine, ~ I(id > 20) + I(id > 50)))), "these covariates are not nested")
})

test_that("`anova()` refuses other models that are not nested", {
  refuses <- function(null, alternative, what) expect_error(quietly(anova(null, alternative)), what)
  fit <- function(...) quietly(fit_trachoma(...))
  wide <- ~ age + far_from_water
  refuses(
    fit(fixed = list(specificity = c(tf = 0.9))),
    fit(fixed = list(specificity = c(pcr = 0.9)), latent = wide),
    "fixed"
  )
  refuses(fit(dependence = random_effect(tf, ti)), fit(dependence = random_effect(pcr, tf), latent = wide), "random")
  refuses(fit(cluster = cluster_normal(~id)), fit(cluster = cluster_normal(~household), latent = wide), "groups")
  refuses(fit(), fit(stationary = TRUE, latent = ~ 1 | period), "starts")
  refuses(fit(), fit(time = "continuous", latent = wide), "times")
  refuses(fit(latent = ~ 1 | age), fit(latent = ~ 1 | destination(age) + period), "covariates")
  sis <- sis_visits(
    positive ~ 1,
    malaria_sim[malaria_sim$id <= 80, ],
    c("id", "age"),
    clinical,
    fixed = list(sensitivity = 0.7)
  )
  refuses(sis, quietly(update(sis, ~net, fixed = list(sensitivity = 0.95))), "fixed")
  lung <- infection_hazard(Surv(time, status) ~ 1, survival::lung)
  refuses(lung, update(lung, ~sex, entry = time / 2), "same data")
})

test_that("a model with a fixed value is nested in the one without", {
  fit <- function(...) quietly(fit_trachoma(...))
  expect_lt(anova(fit(fixed = list(specificity = c(tf = 0.7))), fit())[2, "Pr(>Chisq)"], 0.05)
})

test_that("`anova()` reads constraints when it judges nesting", {
  lung <- function(...) infection_hazard(data = survival::lung, ...)
  narrowed <- lung(Surv(time, status) ~ sex + age, fixed = list(age = 0))
  expect_equal(anova(narrowed, lung(Surv(time, status) ~ sex + I(age > 60)))$Df[2], 1)
  tied <- fit_trachoma(latent = ~ 1 | period, equal = list(specificity = c("tf", "ti")))
  expect_error(quietly(anova(fit_trachoma(), tied)), "equal coefficients")
  expect_equal(anova(update(tied, latent = ~1), tied)$Df[2], 2)
})

test_that("the exponential baseline is nested in the gamma", {
  fit <- function(baseline, ...) infection_hazard(rapid ~ 1, serosurvey_sim, baseline, age = age, ...)
  expect_equal(logLik(fit("gamma", fixed = list("log(shape)" = 0)))[1], logLik(fit("exponential"))[1])
  expect_equal(anova(fit("exponential"), fit("gamma"))$Df[2], 1)
})

test_that("`anova()` takes fits with a fixed table of responses", {
  fit <- quietly(fit_trachoma(fixed = list(response = list(pcr = rbind(c(0.98, 0.02), NA)))))
  by_period <- quietly(update(fit, latent = ~ 1 | period))
  expect_equal(anova(fit, by_period)$Df[2], 2 * (length(unique(trachoma_sim$period)) - 1))
})
