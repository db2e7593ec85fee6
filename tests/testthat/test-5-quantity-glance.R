test_that("information criteria have their published values", {
  # Koukounari et al., Web Table 1, model 1.
  published <- list(result = list(log_likelihood = -1284.1, converged = TRUE), model = list(dimension = 15), nobs = 367)
  expect_near(glance_with(published, NA)[c("AIC", "BIC", "aBIC")], c(2598.2, 2656.8, 2609.2), 0.05)
})

test_that("entropy follows its definition", {
  fit <- fit_trachoma()
  p <- as.matrix(decode(fit)[c("prob_negative", "prob_positive")])
  expect_equal(glance(fit)$entropy, 1 - sum(-p * log(p)) / (nrow(p) * log(2)))
})

test_that("exponentiated limits are those of the coefficients", {
  fit <- fit_trachoma()
  expect_equal(
    tidy(fit, exponentiate = TRUE)$conf.low,
    unname(exp(coef(fit) - qnorm(0.975) * sqrt(diag(vcov(fit))))),
    tolerance = 1e-6
  )
})

test_that("only logarithms are exponentiated", {
  kept <- function(fit) tidy(fit)$term[quietly(tidy(fit, exponentiate = TRUE))$estimate == tidy(fit)$estimate]
  expect_equal(kept(infection_hazard(Surv(age, positive) ~ net, malaria_sim)), "log(shape)")
  expect_match(kept(fit_trachoma(dependence = covariance(tf, ti))), "^covariance")
  probit <- fit_trachoma(dependence = random_effect(tf, link = "probit"))
  expect_equal(kept(probit), grep(":tf", names(coef(probit)), value = TRUE))
})

test_that("the means of a serosurvey's normal results are not exponentiated", {
  fit <- quietly(infection_hazard(measured(log(titre), lower = log(10)) ~ 1, serosurvey_sim, "exponential", age = age))
  plain <- tidy(fit)
  kept <- quietly(tidy(fit, exponentiate = TRUE))$estimate == plain$estimate
  expect_equal(sort(plain$estimate[kept]), sort(subset(result_distributions(fit), parameter == "mean")$estimate))
})
