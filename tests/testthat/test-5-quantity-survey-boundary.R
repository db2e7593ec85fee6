skip_if_not_installed("survey")

children <- data.frame(village = rep(1:30, each = 20), age = 1:10 - 0.5, east = rep(c(FALSE, TRUE), each = 300))

upper_limit <- function(formula, positive, weight) {
  design <- survey::svydesign(~village, weights = ~weight, data = cbind(children, positive, weight))
  force_of_infection(quietly(infection_hazard(formula, design, "exponential", age = "age")), 5)$conf.high[1]
}

test_that("without a positive, the limit is that of the weights' effective years at risk", {
  for (weight in list(rep(1, 600), 1 + 9 * children$east)) {
    years <- sum(weight * children$age)^2 / sum(weight^2 * children$age)
    expect_equal(upper_limit(positive ~ 1, 0, weight), qt(0.975, 29)^2 / 2 / years, tolerance = 1e-3)
  }
})

test_that("the limit in a stratum without a positive does not depend on its weight", {
  positive <- withr::with_seed(1, rbinom(600, 1, 0.3 * children$east))
  limits <- sapply(c(0.02, 1, 50), function(weight) {
    upper_limit(positive ~ east, positive, ifelse(children$east, 1, weight))
  })
  expect_equal(limits / limits[2], rep(1, 3), tolerance = 1e-3)
  expect_gt(limits[2], qchisq(0.95, 1) / 2 / 1500)
})

test_that("clustering elsewhere in the survey widens the limit", {
  spread <- children$east & children$age > 7
  clustered <- children$east & children$village %% 3 == 0 & children$age > 1
  expect_gt(upper_limit(positive ~ east, clustered, 1), 3 * upper_limit(positive ~ east, spread, 1))
})

test_that("a prevalence that false positives explain keeps the limit of a simple sample", {
  people <- transform(children, positive = seq_len(600) %% 50 == 0, weight = 1)
  plain <- latent_class(positive ~ 1, people, fixed = list(sensitivity = 0.9, specificity = 0.97))
  surveyed <- update(plain, data = survey::svydesign(~1, weights = ~weight, data = people))
  expect_equal(prevalence(surveyed)$conf.high[2] / prevalence(plain)$conf.high[2], 1, tolerance = 0.01)
})
