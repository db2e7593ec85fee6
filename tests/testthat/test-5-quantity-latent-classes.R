test_that("prevalence and transitions overall are the mixture of those by class", {
  fit <- trachoma_classes
  share <- class_shares(fit)$estimate
  expect_equal(drop(matrix(prevalence(fit, by = "class")$estimate, ncol = 2) %*% share), prevalence(fit)$estimate)
  expect_equal(drop(matrix(transitions(fit, by = "class")$estimate, ncol = 2) %*% share), transitions(fit)$estimate)
})

test_that("at a maximum, the mean posterior probability of a class is its share", {
  fit <- trachoma_classes
  share <- class_shares(fit)$estimate
  expect_equal(mean(class_probs(fit)$prob_class2), share[2], tolerance = 1e-5)
})
