test_that("a refit to a simulated log recovers the joint model", {
  shared <- joint_shared
  refit <- update(shared, data = simulate(shared, seed = 1))
  expect_lt(max(abs(coef(refit) - coef(shared)) / sqrt(diag(vcov(shared)))), 4)
})
