test_that("equal parameters that are fixed differently are refused", {
  expect_error(
    fit_trachoma(fixed = list(specificity = c(pcr = 1)), equal = list(specificity = c("pcr", "tf"))),
    "what is fixed of them"
  )
})

test_that("equal coefficients make tests interchangeable, as repeat samples are", {
  wide <- simulate_latent(500, c(a = 0.8, b = 0.8, c = 0.8), 0.9, initial = 0.4, seed = 1)
  long <- data.frame(id = wide$id, y = c(wide$a, wide$b, wide$c))
  alike <- latent_class(a + b + c ~ 1, wide, equal = list(response = c("a", "b", "c")))
  repeated <- latent_class(y ~ 1, long, id = id)
  expect_equal(glance(alike), glance(repeated), tolerance = 1e-6)
  expect_equal(
    diagnostic_accuracy(alike, interval = "profile")[11:15, -1],
    diagnostic_accuracy(repeated, interval = "profile")[-1],
    tolerance = 1e-3,
    ignore_attr = TRUE
  )
  posterior <- function(fit) measure(update(fit, method = "bayes", control = seeded()), "sensitivity")
  expect_near(posterior(alike), rep(posterior(repeated), 3), 0.003)
})

test_that("coefficients are tied and fixed by name", {
  names <- c("initial:positive:age", "transition:negative->positive:age")
  tied <- fit_trachoma(
    latent = ~age,
    equal = list(names),
    fixed = list(coefficients = c("transition:positive->negative:age" = 0.05))
  )
  expect_equal(unname(coef(tied)[c(names[1], "transition:positive->negative:age")]), c(coef(tied)[[names[2]]], 0.05))
  expect_equal(anova(tied, fit_trachoma(latent = ~age))$Df[2], 2)
})

test_that("a name that is not a coefficient is refused", {
  names <- c("initial:positive:age", "transition:negative->positive:age")
  expect_error(fit_trachoma(equal = list(names)), "not a coefficient")
})

test_that("a hazard model takes one set in `equal` without a list", {
  data <- transform(serosurvey_sim, odd = village %% 2, third = village %% 3)
  fit <- infection_hazard(rapid ~ odd + third, data, "exponential", age = age, equal = c("odd", "third"))
  expect_equal(coef(fit)[["odd"]], coef(infection_hazard(rapid ~ I(odd + third), data, "exponential", age = age))[[2]])
})
