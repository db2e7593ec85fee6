data <- simulate_latent(
  3000,
  response = list(a = c(0.1, 0.5, 0.9), b = c(0.1, 0.9, 0.8), c = c(0.2, 0.1, 0.9), d = c(0.1, 0.7, 0.6)),
  initial = c(0.4, 0.3, 0.3),
  seed = 1
)
paired <- quietly(latent_class(
  a + b + c ~ 1,
  data,
  dependence = covariance(a, b),
  fixed = list(specificity = c(c = 1)),
  control = seeded()
))

test_that("known ranks are found", {
  # Three classes of four binary tests have 14 parameters and rank 13 (Goodman, 1974).
  expect_equal(
    check_identifiability(quietly(latent_class(a + b + c + d ~ 1, data, k = 3, control = seeded())))$rank,
    13
  )
  # The table of three binary tests has only 7 free cells.
  expect_equal(check_identifiability(paired)[c("free", "rank")], list(free = 8L, rank = 7L))
})

test_that("identified quantities keep their standard errors beside others that are not", {
  expect_false(is.na(measure(paired, "sensitivity", "std.error")[1]))
})

test_that("parameters that only a few of many people inform are judged by those people", {
  scores <- withr::with_seed(1, cbind(rnorm(5000), 1e-17 * rnorm(5000), 1e-17 * rnorm(5000)))
  scores[2:3, 2:3] <- c(1, 2, 3, 6)
  expect_equal(abs(drop(null_space(scores))), c(0, 3, 1) / sqrt(10))
  scores[3, 3] <- 7
  expect_equal(ncol(null_space(scores)), 0)
})
