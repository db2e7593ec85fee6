test_that("a user's own only() and piecewise() keep their meaning", {
  only <- function(x, test) x * test
  piecewise <- function(x, at) pmax(x - at, 0)
  fit <- fit_clinic(~ only(size, test = 2) + piecewise(days, at = 30))
  rm(only, piecewise)
  reference <- fit_clinic(~ I(2 * size) + pmax(days - 30, 0))
  expect_near(coef(fit), coef(reference), 1e-6)
  new <- data.frame(size = 2, days = 50)
  expect_near(response_probs(fit, new)$estimate, response_probs(reference, new)$estimate, 1e-6)
})

test_that("a function of the same name that cannot take the call gives way", {
  piecewise <- function(x, y) stop("not this one")
  expect_near(
    logLik(fit_clinic(latent = ~ piecewise(days, at = 30))),
    logLik(fit_clinic(latent = ~ I(days >= 30))),
    1e-6
  )
})

test_that("columns may be called only and piecewise", {
  data <- transform(clinic, only = days, piecewise = size)
  expect_near(
    logLik(fit_clinic(latent = ~ only + piecewise, data = data)),
    logLik(fit_clinic(latent = ~ days + size)),
    1e-6
  )
})

test_that("in discrete time, piecewise() is a factor that is closed on the left", {
  expect_near(
    logLik(fit_trachoma(latent = ~ 1 | piecewise(visit, at = 3))),
    logLik(fit_trachoma(latent = ~ 1 | I(visit >= 3))),
    1e-6
  )
})

test_that("a dot on the left stands for the columns that have no other job", {
  data <- transform(clinic, n = 1, .state = "x")
  expect_message(fit <- latent_class(. - size ~ days, data, latent = ~site, weights = n), "4 tests: `a`, `b`, `c`")
  expect_near(logLik(fit), logLik(fit_clinic(~days)), 1e-6)
  expect_identical(unique(diagnostic_accuracy(quietly(update(fit, . - d ~ 1)))$test), c("a", "b", "c"))
  markov <- quietly(latent_markov(. ~ 1, carriage[c("id", "day", "a", "b")], c("id", "day"), time = "continuous"))
  expect_identical(names(markov$visits$codings), c("a", "b"))
})

test_that("a dot that stands for nothing, or is not alone, is refused", {
  expect_error(latent_class(. ~ days, clinic["days"]), "stands for no column")
  expect_error(latent_class(log(.) ~ 1, clinic), "stand alone")
  expect_error(latent_class(. - notes ~ 1, clinic), "notes")
})
