delayedAssign("trachoma_clean", fit_trachoma(latent = ~ age | period))

expect_same_fit <- function(data, ...) {
  fit <- suppressMessages(fit_trachoma(data, latent = ~ age | period, ...))
  expect_equal(coef(fit), coef(trachoma_clean), tolerance = 1e-5)
}

# Three tests in 500 simulated people, in plain columns to rewrite as other programs would.
delayedAssign(
  "abc_survey",
  transform(
    simulate_latent(500, c(a = 0.9, b = 0.8, c = 0.7), 0.9, 0.3, seed = 1),
    sex = rep(1:2, 250),
    age = 1 + id %% 17 / 2
  )
)

fit_abc <- function(data, formula = a + b + c ~ 1, ...) latent_class(formula, data, ..., control = seeded())

expect_same_maximum <- function(got, want) expect_near(logLik(quietly(got)), logLik(quietly(want)), 1e-6)

blanked <- function(x, value = NA) replace(x, 1:40, value)
