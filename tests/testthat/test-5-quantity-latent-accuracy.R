test_that("the accuracy of several samples is that of any being positive", {
  fit <- latent_class(a + b ~ 1, repeat_samples, id = id)
  expect_equal(measure(fit, "sensitivity", samples = 2), 1 - (1 - measure(fit, "sensitivity"))^2)
  expect_equal(measure(fit, "specificity", samples = 2), measure(fit, "specificity")^2)
})

test_that("accuracy is averaged over a random effect, unless it is asked for at zero", {
  fit <- salmonella_mixed
  b <- coef(fit)
  given <- function(z) plogis(b[["response:ttr:negative:(Intercept)"]] + b[["loading:ttr"]] * z)
  expect_near(measure(fit, "specificity")[2], 1 - integrate(function(z) given(z) * dnorm(z), -Inf, Inf)$value, 1e-5)
  expect_equal(measure(fit, "specificity", effects = "zero")[2], 1 - given(0))
})

test_that("a test that seems reversed is pointed out", {
  data <- trachoma_sim
  expect_message(diagnostic_accuracy(fit_trachoma(transform(data, pcr = 1 - pcr))), "`pcr` are more often positive")
  expect_silent(diagnostic_accuracy(trachoma_clean))
})

test_that("accuracy combines states by their prevalence at each occasion, then averages", {
  fit <- trachoma_three_states
  share <- matrix(prevalence(fit)$estimate, 3)
  positive <- subset(response_probs(fit), test == "tf" & category == "positive")$estimate
  by_time <- diagnostic_accuracy(fit, condition = 3, by = "time")
  specificity <- colSums(share[1:2, ] * (1 - positive[1:2])) / colSums(share[1:2, ])
  expect_equal(subset(by_time, test == "tf" & measure == "specificity")$estimate, specificity)
  expect_equal(measure(fit, "ppv", condition = "state3")[2], mean(share[3, ] * positive[3] / colSums(share * positive)))
  expect_equal(
    measure(fit, "ppv", condition = 3, prevalence = 0.5)[2],
    mean(positive[3] / (positive[3] + 1 - specificity))
  )
})

test_that("without `condition`, every split of the states is shown", {
  fit <- trachoma_three_states
  expect_message(splits <- diagnostic_accuracy(fit), "`condition` must say")
  expect_equal(unique(splits$condition), c("state2 + state3", "state3"))
})

test_that("a test that is never positive has no positive predictive value", {
  expect_equal(is.na(measure(never_positive, "ppv")), c(FALSE, FALSE, FALSE, TRUE))
  expect_equal(is.na(measure(never_positive, "ppv", prevalence = 0.1)), c(FALSE, FALSE, FALSE, TRUE))
})
