fit_herds <- function(count) {
  data <- simulate_herds(sprintf("h%02d", rep(seq_len(count), each = 40)), 0.9, 1)
  latent_class(a + b + c ~ 1, data, cluster = cluster_normal(~herd))
}

test_that("many groups make a forest plot of their estimates and observed shares", {
  fit <- fit_herds(12)
  plot <- autoplot(fit, "prevalence", by = "herd")
  found <- subset(prevalence(fit, by = "herd"), state == "positive")
  expect_equal(ggplot2::layer_data(plot, 3)$x, found$estimate)
  expect_equal(as.numeric(ggplot2::layer_data(plot, 3)$y), 12:1)
  observed <- with(fit$arguments$data, tapply(a, herd, mean))
  expect_equal(ggplot2::layer_data(plot, 1)$x[1:12], as.vector(observed))
  expect_equal(plot$labels$y, "herd")
})

test_that("groups too many to name are sorted", {
  points <- ggplot2::layer_data(autoplot(fit_herds(70), "prevalence", by = "herd"), 2)
  expect_equal(order(points$x), order(points$y))
})

test_that("many patterns of covariates give a row of transitions each", {
  data <- transform(trachoma_sim, area = letters[1 + id %% 6])
  fit <- latent_markov(pcr + tf + ti ~ 1, data, c("id", "visit"), latent = ~ 1 | area)
  expect_equal(
    sort(ggplot2::layer_data(autoplot(fit, "transitions"), 2)$x),
    sort(subset(transitions(fit), from != to)$estimate)
  )
})

test_that("level forces of infection in many groups get a row each", {
  fit <- infection_hazard(a ~ factor(village %% 8), village_sample(), "exponential", age = age)
  expect_equal(sort(ggplot2::layer_data(autoplot(fit), 2)$x), sort(force_of_infection(fit, 1)$estimate))
})

test_that("a result that points to one of three states is shown beside that state", {
  moves <- rbind(c(0.8, 0.1, 0.1), c(0.2, 0.7, 0.1), c(0.2, 0.1, 0.7))
  data <- simulate_latent(
    300,
    initial = c(0.6, 0.3, 0.1),
    transition = moves,
    visits = 3,
    response = list(x = diag(3)),
    seed = 1
  )
  fit <- suppressMessages(latent_markov(
    x ~ 1,
    data,
    c("id", "time"),
    k = 3,
    fixed = list(response = list(x = diag(3)))
  ))
  observed <- subset(observed_positivity(fit, NULL), time == 1)
  expect_equal(observed$estimate, subset(prevalence(fit), time == 1)$estimate, tolerance = 1e-5)
  expect_equal(as.character(observed$state), fit$layout$states)
})

test_that("titles lose their names, unless that would make them alike", {
  expect_equal(short_labels(c("a = 1, b = x", "a = 2, b = x")), list(values = c("1, x", "2, x"), names = "a, b"))
  expect_equal(short_labels(c("a = 1", "b = 1")), list(values = c("a = 1", "b = 1")))
})

test_that("long titles are wrapped", {
  expect_equal(wrapped(c("initial:positive:herd", "a b"), 17), c("initial:positive:\nherd", "a b"))
})
