test_that("a cluster of 5,000 people does not underflow", {
  withr::local_seed(1)
  data <- data.frame(school = rep(1:4, each = 5000), state = rbinom(2e4, 1, rep(c(0.1, 0.1, 0.1, 0.5), each = 5000)))
  for (test in c("a", "b", "c")) {
    data[[test]] <- rbinom(2e4, 1, 0.1 + 0.8 * data$state)
  }
  fit <- latent_class(a + b + c ~ 1, data, cluster = cluster_classes(~school))
  known <- latent_class(a + b + c ~ 1, data, latent = ~ I(school == 4))
  # Each school's class is certain, so only the classes' shares add to the log-likelihood.
  expect_equal(as.numeric(logLik(fit)), as.numeric(logLik(known)) + 3 * log(0.75) + log(0.25))
  expect_near(
    measure(update(fit, cluster = cluster_normal(~school)), "sensitivity"),
    measure(known, "sensitivity"),
    0.003
  )
})
