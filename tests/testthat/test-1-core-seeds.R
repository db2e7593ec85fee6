test_that("a seed gives identical results on any number of threads", {
  data <- ragged_panel(1, people = 3000)
  fit <- function(...) {
    quietly(latent_markov(a + b + c ~ 1, data, c("id", "time"), latent = ~ 1 | x, control = fit_control(...)))$result
  }
  expect_identical(fit(seed = 3, starts = 1, threads = 1), fit(seed = 3, starts = 1, threads = 2))
})

test_that("`set.seed()` gives identical results on any number of threads", {
  by_threads <- lapply(1:2, function(threads) {
    withr::with_seed(5, fit_trachoma(k = 3, control = fit_control(threads = threads)))$result
  })
  expect_identical(by_threads[[1]], by_threads[[2]])
})

test_that("a negative seed is shown as it was given", {
  fit <- fit_trachoma(control = fit_control(seed = -5))
  expect_output(print(summary(fit)), "seed -5")
})
