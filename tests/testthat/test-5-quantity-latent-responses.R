data <- expand.grid(a = 0:1, b = 0:1, gold = 0:1)
data$n <- c(300, 20, 25, 15, 12, 18, 30, 90)
fit <- latent_class(
  a + b + gold ~ 1,
  data,
  weights = n,
  dependence = covariance(a, b),
  fixed = list(sensitivity = c(gold = 1), specificity = c(gold = 1))
)

test_that("a covariance of perfectly identified states is the sample covariance", {
  by_state <- lapply(split(data, data$gold), function(rows) cov.wt(rows[1:2], rows$n, cor = TRUE, method = "ML"))
  expect_near(
    covariances(fit)$estimate,
    vapply(by_state, function(found) c(found$cov[1, 2], found$cor[1, 2]), numeric(2)),
    1e-6
  )
})

test_that("a covariance held positive is zero where the tests disagree", {
  opposed <- update(fit, data = transform(data, b = 1 - b), dependence = covariance(a, b, positive = TRUE))
  expect_near(unlist(covariances(opposed)[c("estimate", "conf.low")]), numeric(8), 1e-4)
  expect_true(all(covariances(opposed)$conf.high > 0))
})
