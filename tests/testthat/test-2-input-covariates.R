test_that("a covariate that changes within people is carried forward over a gap", {
  data <- transform(trachoma_sim, net = withr::with_seed(1, rbinom(length(id), 1, 0.5)))
  gaps <- data$visit == 3 & data$id <= 50
  expect_message(
    fit <- fit_trachoma(transform(data, net = replace(net, gaps, NA)), latent = ~ 1 | net),
    "`net` is missing at \\d+ visits"
  )
  expect_equal(
    coef(fit),
    coef(fit_trachoma(transform(data, net = replace(net, gaps, net[which(gaps) - 1])), latent = ~ 1 | net))
  )
})

test_that("a covariate cannot take a name that clocks use", {
  data <- transform(serosurvey_sim, .age = village %% 2, .back = village %% 2, odd = village %% 2)
  fit <- function(formula) infection_hazard(formula, data, "exponential", age = age)
  expect_error(fit(rapid ~ .age + piecewise(age, at = 15)), "cannot be called `.age`")
  expect_error(fit(rapid ~ .back + piecewise(age, at = 15)), "cannot be called `.back`")
  expect_equal(logLik(fit(rapid ~ .age)), logLik(fit(rapid ~ odd)))
})
