test_that("the covariance advised for sampling weights ignores their scale", {
  data <- transform(abc_survey, w = 0.5 + id %% 7)
  fit <- suppressMessages(fit_abc(data, weights = w))
  expect_equal(vcov(fit, cluster = ~id), vcov(update(fit, weights = 100 * w), cluster = ~id), tolerance = 1e-4)
})

test_that("robust covariances are the sandwich of numerical scores", {
  data <- trachoma_sim[trachoma_sim$visit == 1, ]
  fit <- latent_class(pcr + tf + ti ~ 1, data, control = seeded())
  y <- as.matrix(data[c("pcr", "tf", "ti")])
  each <- function(b) {
    p <- matrix(plogis(b[-1]), 2)
    drop(log(exp(y %*% t(log(p)) + (1 - y) %*% t(log1p(-p))) %*% plogis(c(-b[1], b[1]))))
  }
  bread <- solve(-numDeriv::hessian(function(b) sum(each(b)), coef(fit)))
  scores <- numDeriv::jacobian(each, coef(fit))
  expect_equal(vcov(fit), bread, tolerance = 1e-4, ignore_attr = TRUE)
  expect_equal(vcov(fit, "robust"), crossprod(scores %*% bread), tolerance = 1e-4, ignore_attr = TRUE)
  summed <- rowsum(scores, data$household)
  expect_equal(
    vcov(fit, cluster = ~household),
    crossprod(summed %*% bread) * nrow(summed) / (nrow(summed) - 1),
    tolerance = 1e-4,
    ignore_attr = TRUE
  )
})

test_that("clusters that split a person are refused", {
  expect_error(vcov(fit_trachoma(), cluster = ~visit), "more than one `visit`")
})

test_that("standard errors are those of a numerical Hessian, also when covariates are nearly collinear", {
  # A covariate inside `destination()` is never untangled from one outside it.
  data <- transform(trachoma_sim, near = age + 0.02 * sin(id))
  for (latent in c(~ age | period, ~ age + near | 1, ~ 1 | age + destination(near))) {
    fit <- fit_trachoma(data, latent = latent, control = seeded(starts = 1))
    hessian <- numDeriv::jacobian(function(theta) evaluate_at(fit, theta)$gradient, fit$result$theta)
    expect_near(sqrt(diag(fit$result$covariance) / diag(solve(-hessian))), rep(1, nrow(hessian)), 1e-4)
  }
})

test_that("few clusters give a warning", {
  fit <- fit_trachoma()
  expect_warning(vcov(fit, cluster = ~far_from_water), "only 2 independent")
  expect_warning(bootstrap(fit, 3, cluster = ~far_from_water, seed = 1), "only 2 independent")
})

test_that("a posterior has no robust covariance", {
  fit <- all_parts_posterior
  expect_error(vcov(fit, "robust"), "maximum likelihood")
})

test_that("a cluster that is not a column is refused by the argument's name", {
  expect_error(vcov(fit_with_cut(4), cluster = ~1), "^`cluster` must have one plain value")
})
