test_that("observed points lie at their own ages, or at the mean age of their band", {
  expect_equal(drawn(autoplot(fit_serosurvey(), "prevalence"), "GeomPoint")$x, serosurvey$age)
  skewed <- withr::with_seed(1, data.frame(age = rexp(300, 0.1), positive = rbinom(300, 1, 0.4), n = 1))
  bands <- check_fit(fit_serosurvey(skewed), 2, breaks = c(0, 5, 100), seed = 1)$by_age
  expect_equal(bands$age, as.vector(tapply(skewed$age, skewed$age > 5, mean)))
})

test_that("hazard plots show the accessors' numbers", {
  fit <- infection_hazard(positive ~ 1, malaria_sim[malaria_sim$clinical == 0, ], age = age)
  expect_equal(
    layer_values(autoplot(fit, age = 1:3, clearance = 2), "GeomLine")$y,
    force_of_infection(fit, 1:3, 2)$estimate
  )
  expect_equal(layer_values(autoplot(fit, "prevalence", age = 1:3), "GeomLine")$y, predict(fit, age = 1:3)$estimate)
})
