shuffled <- withr::with_seed(1, trachoma_sim[sample(nrow(trachoma_sim)), ])
shuffled_fit <- fit_trachoma(shuffled, latent = ~ age | period)
untested <- data.frame(id = 1, visit = 1:5, age = 4, period = trachoma_sim$period[1:5])

test_that("the states of a simulated SIS cohort are decoded", {
  cohort <- protected_cohort
  decoded <- decode(protected_sis)
  expect_equal(decoded$state[cohort$clinical == 1], cohort$.state[cohort$clinical == 1])
  expect_gt(mean(decoded$state == cohort$.state), 0.95)
})

test_that("a SIS posterior is decoded at every visit", {
  fit <- sis_posterior
  expect_equal(nrow(decode(fit)), sum(malaria_sim$id <= 60))
})

test_that("predictions follow the rows of the data, or of new data", {
  fit <- shuffled_fit
  both <- merge(augment(fit), decode(fit))
  expect_equal(both$.prob_positive, both$prob_positive)
  expect_equal(both$.state, both$state)
  some <- shuffled$id <= 3
  expect_equal(predict(fit, shuffled[some, ]), predict(fit)[some, ])
})

test_that("the prediction for someone untested is the prevalence", {
  fit <- shuffled_fit
  expect_equal(
    as.vector(t(quietly(predict(fit, untested)))),
    prevalence(fit, newdata = data.frame(age = 4))$estimate
  )
})

test_that("a result that the fit has not seen is refused", {
  fit <- shuffled_fit
  expect_error(quietly(predict(fit, transform(untested, pcr = "unsure"))), "has not seen")
})
