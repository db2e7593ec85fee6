test_that("accuracy in new data follows the coefficients", {
  fit <- fit_clinic(~ only(days, test = "a", state = "positive"))
  found <- subset(
    diagnostic_accuracy(fit, newdata = data.frame(days = c(0, 40, NA))),
    test == "a" & measure == "sensitivity"
  )
  x <- cbind(1, c(0, 40))
  names <- paste0("response:a:positive:", c("(Intercept)", "days"))
  error <- sqrt(diag(x %*% vcov(fit)[names, names] %*% t(x)))
  expect_near(found$conf.low[1:2], plogis(x %*% coef(fit)[names] - qnorm(0.975) * error), 1e-6)
  expect_identical(found$estimate[3], NA_real_)
})

test_that("new data set the prevalence behind predictive values", {
  fit <- fit_clinic()
  expect_near(
    measure(fit, "ppv", newdata = data.frame(site = levels(clinic$site))),
    measure(fit, "ppv", by = "site"),
    1e-9
  )
})

test_that("new data that cannot be used are refused", {
  expect_error(diagnostic_accuracy(fit_clinic(), newdata = data.frame(week = 1)), "none of the model's covariates")
  expect_error(diagnostic_accuracy(fit_clinic(), newdata = data.frame(site = "east")), "east")
  expect_error(diagnostic_accuracy(fit_carriage(~ 1 | age), newdata = data.frame(age = 1)), "changes within people")
})

test_that("accuracy is drawn along a covariate", {
  fit <- fit_clinic(~ only(days, test = "a", state = "positive"))
  drawn <- subset(autoplot(fit, along = "days")$data, test == "a" & measure == "Sensitivity")
  # The sensitivity with which `clinic` is simulated.
  expect_true(all(abs(drawn$estimate - plogis(-0.5 + 0.05 * drawn$along)) < 3 * drawn$std.error))
  expect_identical(levels(autoplot(fit, along = "site")$data$along), levels(clinic$site))
  expect_error(autoplot(fit, along = "size"), "must name a covariate")
})

test_that("a difference between tests has the error of the delta method", {
  fit <- fit_clinic()
  names <- sprintf("response:%s:positive:(Intercept)", c("a", "d"))
  p <- plogis(coef(fit)[names])
  slope <- c(1, -1) * p * (1 - p)
  found <- compare_tests(fit, c("a", "d"))[1, ]
  expect_near(
    c(found$estimate, found$std.error),
    c(p[1] - p[2], sqrt(slope %*% vcov(fit)[names, names] %*% slope)),
    1e-6
  )
})

test_that("a difference from a perfect specificity still has an interval", {
  data <- withr::with_seed(2, data.frame(ill = rbinom(300, 1, 0.4)))
  data <- withr::with_seed(
    2,
    transform(data, a = ill, b = ill * rbinom(300, 1, 0.9), c = rbinom(300, 1, 0.1 + 0.7 * ill))
  )
  found <- subset(compare_tests(latent_class(a + b + c ~ 1, data), c("a", "b")), measure == "specificity")
  expect_near(found$estimate, 0, 1e-6)
  expect_true(found$conf.low < -0.004 && found$conf.high > 0.004)
})

test_that("differences are taken draw by draw", {
  fit <- fit_clinic(method = "bayes")
  draws <- named_draws(fit)
  expect_near(
    compare_tests(fit, c("b", "a"))$conf.low[2],
    quantile(draws["specificity[b]", ] - draws["specificity[a]", ], 0.025),
    1e-9
  )
})

test_that("independent tests combine by products", {
  fit <- fit_clinic()
  sensitivity <- measure(fit, "sensitivity")[1:3]
  found <- subset(combine_tests(fit, c("a", "b", "c")), measure == "sensitivity")
  expect_near(found$estimate, c(prod(sensitivity), 1 - prod(1 - sensitivity)), 1e-9)
})

test_that("combined tests have the accuracy of simulated results, under any dependence", {
  for (dependence in list(covariance(b, c, d, states = 2), list(random_effect(b, d), covariance(b, c)))) {
    fit <- quietly(fit_clinic(~ only(days, test = "a"), dependence = dependence))
    drawn <- do.call(rbind, lapply(1:100, function(seed) simulate(fit, seed = seed)))
    ill <- drawn$.state == "positive"
    shares <- function(said) {
      c(mean(said[ill]), mean(!said[!ill]), mean(ill[said]), mean(!ill[!said]), mean(said == ill))
    }
    count <- rowSums(drawn[c("a", "b", "d")])
    found <- combine_tests(fit, c("a", "b", "d"), interval = "delta")
    expect_near(found$estimate, c(shares(count == 3), shares(count > 0)), 0.007)
  }
})

test_that("tests that are not there are refused", {
  expect_error(compare_tests(fit_clinic(), c("a", "z")), "`z`, which is not a test")
  expect_error(combine_tests(fit_clinic(), "a"), "two different tests")
  expect_error(combine_tests(fit_clinic(), rule = "both"), "`rule`")
})
