test_that("observed points lie at their own ages, or at the mean age of their band", {
  expect_equal(layer_values(autoplot(fit_serosurvey(), "prevalence"), "GeomPoint")$x, serosurvey$age)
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

test_that("each survey has its own curve and its own points", {
  points <- layer_values(autoplot(fit_surveys(), "prevalence"), "GeomPoint")
  expect_length(unique(points$colour), 2)
  first <- points[points$colour == points$colour[1], ]
  own <- subset(surveyed, year == 2012)
  expect_near(first$y[match(10.5, first$x)], with(own[own$age == 10.5, ], positive / (positive + negative)), 1e-12)
})

test_that("the force of infection is drawn by year, with its steps", {
  fit <- fit_surveys()
  line <- layer_values(autoplot(fit), "GeomLine")
  expect_near(line$y, period_rates(coef(fit))(line$x), 1e-10)
  expect_true(all(c(1990, 2000) %in% line$x))
})
