test_that("prior sensitivity is the move between conjugate posteriors", {
  # 18 of 22 cases are found, so a prior Beta(a, b) gives Beta(18 + a, 4 + b).
  found <- prior_sensitivity(conjugate_posterior, list(sensitivity = list(new = prior_beta(1, 20))))
  expect_near(found$alternative[1], qbeta(0.5, 19, 24), 0.005)
  expect_near(found$shift[2:3], c(0, 0), 0.08)
  # By default, the shapes of the fit's Beta(5, 2) are halved and doubled.
  scaled <- subset(prior_sensitivity(conjugate_posterior), parameter == "sensitivity[new]")
  expect_near(scaled$alternative, qbeta(0.5, 18 + c(2.5, 10), 4 + c(1, 4)), 0.005)
})
