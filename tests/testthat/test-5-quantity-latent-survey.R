skip_if_not_installed("survey")

# Simulated villages, whose covariate `x` decides most of their prevalence.
village_cohort <- withr::with_seed(5, {
  rows <- transform(expand.grid(time = 1:3, id = 1:900), village = (id - 1) %/% 30 + 1, weight = 1)
  rows <- transform(rows, x = rnorm(30)[village], drug = time == 2 & id %% 2 == 0)
  first <- rbinom(900, 1, plogis(1.5 * rows$x[rows$time == 1] - 0.5))[rows$id]
  rows$a <- ifelse(rows$time > 1 & runif(2700) < 0.2, 1 - first, first)
  survey::svydesign(~village, weights = ~weight, data = rows)
})
cohort_fit <- latent_markov(a ~ 1, village_cohort, c("id", "time"), latent = ~ x | 1, fixed = perfect_test)
at_start <- survey::svymean(~a, subset(village_cohort, time == 1))

test_that("prevalence allows for the sampled covariates under treatment", {
  for (time in c("discrete", "continuous")) {
    found <- prevalence(quietly(update(cohort_fit, treated = drug, time = time)))[2, ]
    expect_equal(found$std.error, c(survey::SE(at_start)), tolerance = 1e-3)
  }
})

test_that("the design's own covariance, passed as a matrix, changes nothing", {
  expect_equal(prevalence(cohort_fit, vcov = vcov(cohort_fit)), prevalence(cohort_fit), tolerance = 1e-6)
})

test_that("another covariance is said to take the covariates as given", {
  expect_message(prevalence(cohort_fit, vcov = 2 * vcov(cohort_fit)), "takes the sampled covariates as given")
})

test_that("profile intervals allow for the sampled covariates", {
  found <- prevalence(cohort_fit, interval = "profile")[2, ]
  direct <- survey::svyciprop(~a, subset(village_cohort, time == 1), method = "xlogit")
  expect_near(c(found$conf.low, found$conf.high), c(confint(direct)), 0.005)
})

test_that("a household counts in each group by its members there", {
  people <- withr::with_seed(6, {
    rows <- data.frame(household = rep(1:60, each = 12), weight = 1)
    is_young <- rep(c(FALSE, TRUE), 30)
    rows$child <- 1:12 <= ifelse(is_young, 10, 1)[rows$household]
    rows$x <- ifelse(is_young, rnorm(60, -1, 0.3), rnorm(60, 2, 2))[rows$household]
    transform(rows, a = rbinom(720, 1, plogis(1.5 * x + rnorm(60, 0, 0.5)[household])))
  })
  design <- survey::svydesign(~household, weights = ~weight, data = people)
  fit <- latent_class(a ~ 1, design, latent = ~ x + child, cluster = cluster_normal(~household), fixed = perfect_test)
  direct <- survey::svyby(~a, ~child, design, survey::svymean)
  expect_equal(prevalence(fit, by = "child")$std.error[c(2, 4)], direct$se, tolerance = 0.05)
})
