test_that("two tests in two populations give the closed-form estimates of Hui and Walter", {
  # The model is saturated, so the fitted tables are the observed ones.
  fit <- fit_mantoux()
  expect_equal(as.numeric(logLik(fit)), sum(mantoux$n * log(mantoux$n / ave(mantoux$n, mantoux$population, FUN = sum))))
  # Hui and Walter (1980): error rates and prevalences.
  expect_near(1 - measure(fit, "specificity"), c(0.0067, 0.0159), 1e-4)
  expect_near(1 - measure(fit, "sensitivity"), c(0.0339, 0.0312), 1e-4)
  expect_near(prevalence(fit, by = "population")$estimate[c(2, 4)], c(0.0268, 0.7168), 1e-4)
})

test_that("weights are frequencies", {
  weighted <- fit_mantoux()
  listed <- latent_class(mantoux + tine ~ 1, mantoux[rep(1:8, mantoux$n), ], latent = ~population)
  expect_equal(glance(listed), glance(weighted), tolerance = 1e-7)
  expect_equal(vcov(listed, "robust"), vcov(weighted, "robust"), tolerance = 1e-5)
})

test_that("repeat samples are the same as more tests with equal accuracy", {
  data <- repeat_samples
  fit <- latent_class(a + b ~ 1, data, id = id)
  counts <- rowsum(data[c("a", "b")], data$id)
  minus <- function(x) {
    p <- plogis(x)
    given <- function(a, b) a^counts$a * (1 - a)^(2 - counts$a) * b^counts$b * (1 - b)^(2 - counts$b)
    -sum(log((1 - p[1]) * given(p[2], p[4]) + p[1] * given(p[3], p[5])))
  }
  direct <- nlminb(c(0, -2, 2, -2, 2), minus)
  expect_near(coef(fit), direct$par, 1e-3)
  expect_equal(nobs(fit), 400)
  expect_equal(nrow(decode(fit)), 400)
})

test_that("a covariate of the state may not vary between a person's samples", {
  data <- repeat_samples
  expect_error(latent_class(a + b ~ 1, transform(data, day = 1:2), latent = ~day, id = id), "`day`.*varies")
})

test_that("many tests with gaps have the likelihood of a plain sum, and its maximum", {
  sensitivity <- setNames(seq(0.55, 0.9, length.out = 20), paste0("t", 1:20))
  data <- simulate_latent(3000, sensitivity, 0.8, 0.4, seed = 1)
  results <- as.matrix(data[names(sensitivity)])
  results[seq(1, length(results), 13)] <- NA
  fit <- latent_class(. ~ 1, as.data.frame(results))
  direct <- function(b) {
    chance <- matrix(plogis(b[-1]), 2)
    of_state <- function(s) exp(colSums(dbinom(t(results), 1, chance[s, ], log = TRUE), na.rm = TRUE))
    sum(log(plogis(-b[1]) * of_state(1) + plogis(b[1]) * of_state(2)))
  }
  expect_equal(c(logLik(fit)), direct(unname(coef(fit))))
  slope <- function(i) diff(sapply(c(-1e-4, 1e-4), function(h) direct(unname(coef(fit)) + h * (1:41 == i)))) / 2e-4
  expect_lt(max(abs(sapply(1:41, slope))), 0.01)
})
