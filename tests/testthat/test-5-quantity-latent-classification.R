test_that("classification is tabled at both levels", {
  fit <- trachoma_classes
  found <- classification(fit)
  households <- class_probs(fit)
  expect_equal(found$classes$prob_class2, as.vector(tapply(households$prob_class2, households$class, mean)))
  p <- as.matrix(households[3:4])
  expect_equal(found$entropy, c(states = glance(fit)$entropy, classes = 1 + sum(p * log(p)) / (nrow(p) * log(2))))
})
