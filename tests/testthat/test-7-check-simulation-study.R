normal_mean <- function(x) {
  data.frame(term = "mean", estimate = mean(x), conf.low = mean(x) - 1.96 / 5, conf.high = mean(x) + 1.96 / 5)
}

test_that("a study of a normal mean gives the known answers, within its own Monte Carlo errors", {
  found <- simulation_study(
    function() rnorm(25, 3),
    list(plain = normal_mean, shifted = function(x) normal_mean(x + 0.2)),
    c(mean = 3),
    600,
    seed = 1
  )
  truth <- list(
    bias = c(0, 0.2),
    variance = c(0.04, 0.04),
    mse = c(0.04, 0.08),
    coverage = c(0.95, pnorm(0.96) - pnorm(-2.96))
  )
  for (measure in names(truth)) {
    expect_lt(max(abs(found[[measure]] - truth[[measure]]) / found[[paste0(measure, "_mcse")]]), 3)
  }
  expect_near(found[1, c("bias_mcse", "variance_mcse")], c(0.2, 0.04 * sqrt(2)) / sqrt(600), 0.0005)
})

test_that("failures are counted and reported", {
  moody <- function(x) if (x[1] > 3) stop("too high") else normal_mean(x)
  expect_warning(found <- simulation_study(function() rnorm(25, 3), moody, 3, 40, seed = 1), "of 40 failed.*too high")
  expect_equal(c(found$used + found$failed, found$failed), c(40, sum(attr(found, "replicates")$error %in% "too high")))
})

test_that("a truth that matches no estimate is refused", {
  expect_error(simulation_study(function() 1, normal_mean, c(median = 3), 2), "`truth` must match")
})

test_that("a seed inside `generate` is noticed", {
  generate <- function() simulate_latent(200, c(a = 0.9, b = 0.8, c = 0.7), 0.9, initial = 0.3, seed = 1)
  analyse <- function(data) data.frame(estimate = mean(data$a))
  expect_warning(simulation_study(generate, analyse, 0.34, times = 3), "same estimates")
})
