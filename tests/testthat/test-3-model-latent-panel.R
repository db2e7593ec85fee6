test_that("gradients hold with exactly timed entry", {
  fixed <- list(
    transition = rbind(NA, NA, numeric(3)),
    response = list(y = rbind(c(NA, NA, 0), c(NA, NA, 0), c(0, 0, 1)))
  )
  data <- data.frame(
    id = rep(1:3, each = 3),
    time = c(0, 1, 2.5, 0, 0.7, 0.9, 1, 2, 4),
    y = c(1, 2, 3, 2, NA, 3, 1, 1, 2),
    x = 1:9
  )
  expect_gradient(random_model(
    3,
    y ~ 1,
    data,
    index = c("id", "time"),
    time = "continuous",
    k = 3,
    fixed = fixed,
    exact_entry = 3,
    latent = ~ 1 | x
  ))
})

test_that("data in many chunks give the sum of their halves", {
  data <- ragged_panel(1, people = 3000, irregular = TRUE)
  whole <- random_model(
    1,
    a + b + grade ~ x,
    data,
    index = c("id", "time"),
    time = "continuous",
    latent = ~x,
    cluster = cluster_classes(~household)
  )
  halves <- lapply(split(seq_len(3000), seq_len(3000) > 1500), function(people) evaluate_at(with_people(whole, people)))
  expect_equal(evaluate_at(whole), Map(`+`, halves[[1]], halves[[2]]), tolerance = 1e-11)
})

test_that("gradients hold where a history changes its moves more often than the kernel keeps them", {
  data <- withr::with_seed(1, data.frame(id = rep(1:30, each = 40), time = 1:40, a = rbinom(1200, 1, 0.4), b = 0:1))
  data$x <- withr::with_seed(2, sample(3, 1200, replace = TRUE))
  for (latent in c(~ 1 | x, ~ 1 | sin(time))) {
    fit <- random_model(1, a + b ~ 1, data, index = c("id", "time"), time = "discrete", k = 3, latent = latent)
    expect_gradient(fit)
    alone <- lapply(1:30, function(person) evaluate_at(with_people(fit, person))$value)
    expect_equal(evaluate_at(fit)$value, Reduce(`+`, alone))
  }
})
