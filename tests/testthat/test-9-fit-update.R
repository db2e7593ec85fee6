test_that("a restored fit updates without its surroundings", {
  fit <- fit_with_cut(4)
  restored <- unserialize(serialize(fit, NULL))
  expect_equal(coef(update(restored)), coef(fit))
})

test_that("an update changes both sides of the formula", {
  restored <- unserialize(serialize(fit_with_cut(4), NULL))
  expect_equal(attr(logLik(update(restored, . - ti ~ . + age, latent = NULL)), "df"), 11)
})

test_that("taking away a test that the fit lacks is pointed out", {
  expect_warning(update(fit_with_cut(4), . - tii ~ .), "no test `tii`")
})

test_that("taking away every test is refused", {
  expect_error(update(fit_with_cut(4), . - pcr - tf - ti ~ .), "leaves no test")
})

test_that("a misspelt argument is named, even if its value is a column", {
  expect_error(update(fit_with_cut(4), wieghts = age), "Did you mean `weights`")
})
