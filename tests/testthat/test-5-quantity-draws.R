test_that("each kind of point and interval is that of the conjugate posterior", {
  row <- function(...) {
    unlist(subset(diagnostic_accuracy(conjugate_posterior, ...), test == "new" & measure == "sensitivity")[3:6])
  }
  # 18 of 22 cases are found under the prior Beta(5, 2), which gives Beta(23, 6).
  expect_near(row(), c(qbeta(0.5, 23, 6), sqrt(23 * 6 / 29^2 / 30), qbeta(c(0.025, 0.975), 23, 6)), 0.006)
  expect_near(row(point = "mean")[1], 23 / 29, 0.003)
  expect_near(row(point = "mode")[1], 22 / 27, 0.015)
  left <- optimize(function(p) diff(qbeta(p + c(0, 0.95), 23, 6)), c(0, 0.05))$minimum
  expect_near(row(interval = "hpd")[3:4], qbeta(left + c(0, 0.95), 23, 6), 0.01)
})

test_that("every accessor works from the draws of a model with all parts", {
  fit <- all_parts_posterior
  for (accessor in list(
    diagnostic_accuracy,
    prevalence,
    response_probs,
    transitions,
    sojourn_times,
    covariances,
    class_shares,
    tidy
  )) {
    table <- accessor(fit, interval = "hpd")
    expect_true(all(table$conf.low < table$estimate & table$estimate < table$conf.high))
  }
  expect_equal(rowSums(class_probs(fit)[3:4]), rep(1, nrow(class_probs(fit))))
  expect_equal(dim(simulate(fit, 2)), c(900, 12))
})
