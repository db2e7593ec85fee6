test_that("the scale of a covariate does not matter", {
  scaled <- fit_trachoma(transform(trachoma_sim, age = 2e9 + 1e4 * age), latent = ~ age | period)
  expect_equal(logLik(scaled), logLik(trachoma_clean))
  expect_equal(diagnostic_accuracy(scaled, vcov = vcov(scaled)), diagnostic_accuracy(trachoma_clean), tolerance = 1e-4)
  expect_equal(
    1e4 * coef(scaled)[["initial:positive:age"]],
    coef(trachoma_clean)[["initial:positive:age"]],
    tolerance = 1e-4
  )
})

test_that("a quadratic in the calendar year has the estimates and errors of one in years since the start", {
  squares <- function(fit) subset(tidy(fit), grepl("^2)", term, fixed = TRUE))[2:3]
  fits <- lapply(c(0, 2010), function(start) {
    list(
      fit_trachoma(transform(trachoma_sim, year = start + visit), latent = ~ 1 | year + I(year^2)),
      infection_hazard(positive ~ year + I(year^2), transform(malaria_sim, year = start + id %% 4), age = age)
    )
  })
  expect_equal(lapply(fits[[2]], squares), lapply(fits[[1]], squares), tolerance = 1e-4)
})
