test_that("fixed probabilities are reported as given, and their rows sum to 1", {
  fixed <- list(transition = rbind(c(NA, NA, 0), c(NA, NA, NA), c(0.1, NA, NA)))
  moves <- transitions(fit_trachoma(k = 3, fixed = fixed))
  expect_equal(moves$estimate[c(3, 7)], c(0, 0.1))
  expect_equal(moves$std.error[c(3, 7)], c(0, 0))
  expect_equal(as.vector(tapply(moves$estimate, moves$from, sum)), c(1, 1, 1))
  expect_equal(measure(fit_trachoma(fixed = list(specificity = c(pcr = 0.95))), "specificity")[1], 0.95)
})

test_that("people whose data the fixed values rule out are named", {
  perfect <- list(sensitivity = c(pcr = 1), specificity = c(tf = 1))
  expect_error(fit_trachoma(fixed = c(perfect, list(initial = c(0.5, 0.5)))), "people \\d+.*impossible under `fixed`")
})

test_that("fixed values that make no sense are refused", {
  expect_error(fit_trachoma(fixed = list(specificity = c(pcrr = 1))), "`pcrr`")
  expect_error(fit_trachoma(fixed = list(initial = c(0.5, 0.6))), "sum to 1")
  expect_error(fit_trachoma(fixed = list(transition = diag(2)), stationary = TRUE), "no single stationary")
})

test_that("gradients hold with fixed values", {
  fixed <- list(
    initial = c(NA, NA, 0.1),
    transition = rbind(c(NA, NA, 0), c(0.2, NA, NA), c(NA, NA, 0.3)),
    response = list(grade = rbind(c(NA, NA, 0.1), c(0, NA, NA), NA))
  )
  expect_gradient(random_markov(1, k = 3, fixed = fixed, latent = ~ x | destination(x)))
  expect_gradient(random_markov(2, k = 3, fixed = fixed[-1], stationary = TRUE, time = "continuous"))
})

test_that("exactly timed entry needs an absorbing state", {
  fit <- fit_cav(3)
  expect_error(quietly(update(fit, exact_entry = 2)), "not absorbing")
})

test_that("a fixed table whose labels are not the states is refused", {
  expect_error(
    fit_trachoma(
      states = c("well", "ill"),
      fixed = list(response = list(pcr = rbind(Ill = c(0.1, 0.9), Well = c(0.95, 0.05))))
    ),
    "labelled \"Ill\", \"Well\""
  )
})

test_that("equal accuracy under a random effect is said to hold at an effect of zero", {
  expect_message(
    suppressWarnings(fit_trachoma(dependence = random_effect(tf, ti), equal = list(sensitivity = c("pcr", "tf")))),
    "at a random effect of zero"
  )
})
