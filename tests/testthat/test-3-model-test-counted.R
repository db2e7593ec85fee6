test_that("one state is a generalised linear model", {
  peers <- list(
    MASS::glm.nb(eggs ~ age + offset(log(grams)), assays),
    glm(eggs ~ age + offset(log(grams)), poisson, assays),
    glm(cbind(wells, 6 - wells) ~ age, binomial, assays)
  )
  formulas <- c(counted(eggs, per = grams) ~ age, counted(eggs, "poisson", grams) ~ age, counted(wells, of = 6) ~ age)
  for (i in 1:3) {
    fit <- fit_assays(formulas[[i]], k = 1)
    expect_near(logLik(fit), logLik(peers[[i]]), 1e-5)
    expect_near(coef(fit), c(coef(peers[[i]]), log(peers[[i]]$theta %||% numeric())), 1e-4)
  }
})

test_that("a specificity of 1 makes a count always zero without the condition", {
  fit <- fit_assays(counted(eggs, per = grams) + pcr ~ 1, fixed = list(specificity = c(eggs = 1)))
  positive <- subset(response_probs(fit), category == "positive")$estimate
  in_state <- function(state) {
    eggs <- dnbinom(assays$eggs, parameter(fit, "size"), mu = parameter(fit, "mean")[state] * assays$grams)
    eggs * dbinom(assays$pcr, 1, positive[state])
  }
  expect_near(logLik(fit), mixture_value(fit, in_state), 1e-7)
  expect_equal(logLik(update(fit, fixed = list(response = list(eggs = list(mean = c(0, NA)))))), logLik(fit))
  expect_identical(measure(fit, "specificity")[1], 1)
})

test_that("a count refuses any other fixed specificity, and a mean of 0 in every state", {
  fit <- fit_assays(counted(eggs, per = grams) + pcr ~ 1, fixed = list(specificity = c(eggs = 1)))
  expect_error(update(fit, fixed = list(specificity = c(eggs = 0.9))), "depends on a cut-off")
  expect_error(update(fit, fixed = list(response = list(eggs = list(mean = 0)))), "impossible")
})

test_that("a random effect on a count is integrated over", {
  data <- subset(schisto_sim, id <= 60)
  fit <- fit_assays(counted(eggs) ~ 1, data, id = id, k = 1, dependence = random_effect())
  person <- function(eggs) {
    given <- function(z) prod(dnbinom(eggs, parameter(fit, "size"), mu = exp(coef(fit)[[1]] + coef(fit)[[2]] * z)))
    log(integrate(function(z) vapply(z, given, 0) * dnorm(z), -8, 8, abs.tol = 0)$value)
  }
  expect_near(logLik(fit), sum(tapply(data$eggs, data$id, person)), 0.01)
})

test_that("samples that are far apart do not underflow", {
  data <- data.frame(id = rep(1:40, each = 2), eggs = c(0, 3000, rep(c(0, 1, 2900, 3100), length.out = 78)))
  fit <- quietly(fit_assays(counted(eggs, "poisson") ~ 1, data, id = id))
  logs <- vapply(
    parameter(fit, "mean"),
    function(mean) rowsum(dpois(data$eggs, mean, log = TRUE), data$id),
    numeric(40)
  )
  logs <- t(t(logs) + log(shares(fit)))
  top <- apply(logs, 1, max)
  expect_near(logLik(fit), sum(top + log(rowSums(exp(logs - top)))), 1e-5)
  expect_identical(as.integer(decode(fit)$state), max.col(logs))
})

test_that("counts that are not counts are refused", {
  with_count <- function(value) transform(assays, eggs = replace(eggs, 3, value))
  expect_error(fit_assays(counted(eggs) ~ 1, with_count(-9)), "negative counts: -9.*row 3")
  expect_error(fit_assays(counted(eggs) ~ 1, with_count(2.5)), "not whole numbers.*`per`")
  expect_error(fit_assays(counted(eggs) ~ 1, with_count(">100")), "cut short")
  expect_error(fit_assays(counted(0 * eggs) ~ 1), "constant")
  expect_error(fit_assays(counted(eggs, per = grams - 1) ~ 1), "`per` is not above zero")
  expect_error(fit_assays(counted(wells, of = 4) ~ 1), "above their number of trials")
  expect_error(fit_assays(counted(wells, "poisson", of = 6) ~ 1), "neither `family` nor `per`")
})

test_that("counts that share a multiple are pointed out", {
  expect_warning(fit_assays(counted(24 * eggs) ~ 1, k = 1), "multiple of 24")
})

test_that("the amount examined may be missing where the count is", {
  data <- transform(assays, eggs = replace(eggs, 1:50, NA))
  fit <- fit_assays(counted(eggs, per = grams) + pcr + measured(od) ~ 1, data)
  expect_equal(logLik(update(fit, data = transform(data, grams = replace(grams, 1:50, NA)))), logLik(fit))
})

test_that("a few counts far above the rest are pointed out", {
  expect_warning(
    fit_assays(counted(eggs) + pcr ~ 1, transform(assays, eggs = replace(eggs, 1:3, 9999))),
    "far from all"
  )
})

test_that("a random effect on large counts has the standard error of a fine integral", {
  withr::local_seed(3)
  data <- data.frame(id = rep(1:150, each = 3))
  data$eggs <- rpois(450, exp(2.5 + 1.5 * rnorm(150))[data$id])
  fit <- latent_class(counted(eggs, "poisson") ~ 1, data, k = 1, id = id, dependence = random_effect(eggs))
  grid <- seq(-8, 12, 0.004)
  kernel <- outer(rowsum(data$eggs, data$id)[, 1], grid) - rep(3 * exp(grid), each = 150)
  kernel <- exp(kernel - apply(kernel, 1, max))
  curvature <- optimHess(coef(fit), function(p) -sum(log(kernel %*% dnorm(grid, p[1], p[2]))))
  expect_near(sqrt(diag(vcov(fit)) / diag(solve(curvature))), c(1, 1), 0.01)
})
