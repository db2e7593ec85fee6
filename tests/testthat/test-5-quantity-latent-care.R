test_that("rates of visits are the exponentials of their coefficients, with their intervals", {
  expect_equal(
    log(as.matrix(visit_rates(test_and_treat)[4:5])),
    confint(test_and_treat)[8:9, ],
    ignore_attr = TRUE,
    tolerance = 1e-5
  )
})

test_that("outcomes of treatment are by origin and destination", {
  outcomes <- treatment_outcomes(test_and_treat)
  cured <- plogis(coef(test_and_treat)[["treatment:positive->negative:(Intercept)"]])
  expect_equal(outcomes$estimate, c(1, 0, cured, 1 - cured))
  expect_equal(as.character(outcomes$to), rep(c("negative", "positive"), 2))
})

test_that("the print and the summary have the rates of visits and the outcomes of treatment", {
  expect_output(print(summary(test_and_treat)), "Rates of unscheduled visits.*after treatment")
  expect_output(print(test_and_treat), "Rates of unscheduled visits.*after treatment")
})

test_that("a fit without unscheduled visits or treatment is refused", {
  expect_error(visit_rates(fit_mantoux()), "with `unscheduled`")
  expect_error(treatment_outcomes(malaria), "with `treated`")
})
