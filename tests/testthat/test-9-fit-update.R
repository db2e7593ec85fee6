test_that("a restored fit updates without its surroundings", {
  fit <- fit_with_cut(4)
  restored <- unserialize(serialize(fit, NULL))
  expect_equal(coef(update(restored)), coef(fit))
})

test_that("an update changes both sides of the formula", {
  restored <- unserialize(serialize(fit_with_cut(4), NULL))
  expect_equal(attr(logLik(update(restored, . - ti ~ . + age, latent = NULL)), "df"), 11)
})
