test_that("the best cut-off and the area are those of the fitted distributions", {
  for (family in c("lognormal", "gamma")) {
    fit <- fit_assays(measured(titre, family, lower = 15) + pcr ~ 1)
    own <- matrix(result_distributions(fit)$estimate, 2)
    own <- if (family == "gamma") rbind(own[2, ], own[2, ] / own[1, ]) else own
    below <- function(x, s) (if (family == "gamma") pgamma else plnorm)(x, own[1, s], own[2, s])
    quantile <- function(p) (if (family == "gamma") qgamma else qlnorm)(p, own[1, 2], own[2, 2])
    best <- optimize(function(x) below(x, 1) - below(x, 2), c(5, 200), maximum = TRUE, tol = 1e-9)$maximum
    area <- integrate(function(p) below(quantile(p), 1), 0, 1, rel.tol = 1e-9)$value
    found <- subset(diagnostic_accuracy(fit), test == "titre")$estimate
    expect_near(found[c(1, 2, 6, 7)], c(1 - below(best, 2), below(best, 1), best, area), 1e-5)
    expect_near(measure(fit, "specificity", cutoff = 20)[1], below(20, 1), 1e-10)
  }
})

test_that("the best cut-off and the area are averaged over covariates and random effects", {
  fit <- fit_assays(
    measured(od) + measured(ct, positive = "low") + pcr ~ only(age, test = "od"),
    dependence = random_effect(od, ct),
    fixed = list(coefficients = c("loading:od" = 0.1))
  )
  b <- coef(fit)
  means <- cbind(1, assays$age) %*%
    matrix(b[paste0("response:od:", rep(c("negative", "positive"), each = 2), c(":(Intercept)", ":age"))], 2)
  sds <- sqrt(parameter(fit, "sd", "od")^2 + b[["loading:od"]]^2)
  youden <- function(x) mean(pnorm(x, means[, 1], sds[1]) - pnorm(x, means[, 2], sds[2]))
  area <- mean(pnorm(outer(means[, 2], means[, 1], `-`) / sqrt(sum(sds^2))))
  best <- optimize(youden, 0:1, maximum = TRUE, tol = 1e-9)$maximum
  expect_near(c(measure(fit, "cutoff")[1], measure(fit, "auc")[1]), c(best, area), 1e-4)
})

test_that("the standard errors of the cut-off and the area match the bootstrap", {
  fit <- fit_assays(measured(titre, "lognormal", lower = 10) + pcr ~ 1)
  errors <- function(fit) diagnostic_accuracy(fit)$std.error[c(1, 2, 6, 7)]
  expect_near(errors(bootstrap(fit, 150, starts = 1, seed = 1)) / errors(fit), rep(1, 4), 0.2)
})

test_that("a count is positive above zero, on the amounts that were examined", {
  fit <- fit_assays(counted(eggs, per = grams) + measured(od) ~ 1)
  sizes <- parameter(fit, "size")
  means <- parameter(fit, "mean", "eggs")
  masses <- vapply(
    1:2,
    function(s) rowMeans(outer(0:600, means[s] * assays$grams, function(y, mu) dnbinom(y, sizes[s], mu = mu))),
    0:600 + 0
  )
  found <- subset(diagnostic_accuracy(fit), test == "eggs")$estimate
  area <- sum(masses[, 2] * (cumsum(masses[, 1]) - masses[, 1] / 2))
  expect_near(found[c(1, 2, 6, 7)], c(1 - masses[1, 2], masses[1, 1], 0, area), 1e-5)
  expect_near(measure(fit, "sensitivity", cutoff = c(eggs = 120))[1], sum(masses[-(1:121), 2]), 1e-8)
  expect_near(
    measure(fit, "sensitivity", newdata = data.frame(grams = 3))[1],
    1 - dnbinom(0, sizes[2], mu = 3 * means[2]),
    1e-8
  )
})

test_that("the area of large counts is that of their probabilities", {
  data <- withr::with_seed(1, transform(assays, load = rnbinom(900, size = 3, mu = 300 + 600 * pcr)))
  fit <- fit_assays(counted(load) + measured(od) ~ 1, data)
  masses <- mapply(dnbinom, list(0:30000), size = parameter(fit, "size"), mu = parameter(fit, "mean", "load"))
  expect_near(measure(fit, "auc")[1], sum(masses[, 2] * (cumsum(masses[, 1]) - masses[, 1] / 2)), 2e-4)
})

test_that("sensitivity rises with the number of slides and with intensity", {
  fit <- fit_assays(
    counted(eggs) + graded(cca) ~ 1,
    subset(schisto_sim, id <= 300),
    id = id,
    dependence = random_effect(eggs),
    fixed = list(specificity = c(eggs = 1))
  )
  none <- function(mean) dnbinom(0, parameter(fit, "size"), mu = mean)
  missed <- function(slides) {
    integrate(
      function(z) none(parameter(fit, "mean")[2] * exp(coef(fit)[["loading:eggs"]] * z))^slides * dnorm(z),
      -9,
      9
    )$value
  }
  found <- quietly(diagnostic_accuracy(fit, samples = 1:3))
  expect_near(subset(found, test == "eggs" & measure == "sensitivity")$estimate, 1 - vapply(1:3, missed, 0), 1e-4)
  expect_identical(subset(found, measure == "auc")$samples, c(1L, 1L))
  found <- diagnostic_accuracy(fit, samples = 2, intensity = c(0.5, 4))
  expect_near(found$estimate, 1 - none(found$intensity)^2, 1e-8)
  expect_error(diagnostic_accuracy(update(fit, dependence = NULL), intensity = 1), "random effect")
  expect_s3_class(ggplot2::ggplot_build(autoplot(fit, "intensity")), "ggplot_built")
})

test_that("a graded test is read at its best grade", {
  fit <- fit_assays(graded(score) + measured(od) ~ 1)
  chances <- matrix(response_probs(fit)$estimate, 4)
  below <- apply(chances, 2, cumsum)
  best <- which.max(below[, 1] - below[, 2])
  found <- subset(diagnostic_accuracy(fit), test == "score")
  area <- sum(chances[, 2] * (below[, 1] - chances[, 1] / 2))
  expect_near(found$estimate[c(1, 2, 6, 7)], c(1 - below[best, 2], below[best, 1], best - 1, area), 1e-10)
  expect_true(all(found[6, c("conf.low", "conf.high")] %in% 0:2))
  by_name <- diagnostic_accuracy(fit, positive = list(score = 3))
  expect_equal(by_name[1:5, ], diagnostic_accuracy(fit, cutoff = c(score = 2))[1:5, ], tolerance = 1e-6)
})

test_that("the ROC table has the accuracy at each cut-off, with sound intervals far in the tails", {
  fit <- fit_assays(measured(od) + counted(eggs) + graded(score) ~ 1)
  expect_no_warning(table <- roc_table(fit))
  expect_named(table, c("test", "cutoff", "measure", estimate_columns))
  expect_true(all(table$conf.low <= table$estimate & table$estimate <= table$conf.high & table$conf.high <= 1))
  own <- subset(table, test == "od" & measure == "specificity")
  expect_near(own$estimate, pnorm(own$cutoff, parameter(fit, "mean", "od")[1], parameter(fit, "sd")[1]), 1e-10)
  expect_gt(min(own$conf.low[own$cutoff > 1]), 0.9999)
  expect_equal(
    roc_table(fit, cutoff = c(od = 0.5))[-2],
    diagnostic_accuracy(fit, cutoff = c(od = 0.5))[1:2, ],
    ignore_attr = TRUE
  )
})

test_that("correlated tests are compared and combined at their cut-offs", {
  fit <- fit_assays(measured(od) + measured(ct, positive = "low") ~ 1, dependence = covariance(od, ct))
  at <- function(name, test) parameter(fit, name, test)[1]
  rho <- covariances(fit)$estimate[2]
  given <- function(z) {
    pnorm(37, at("mean", "ct") + rho * z * at("sd", "ct"), at("sd", "ct") * sqrt(1 - rho^2)) * dnorm(z)
  }
  both <- integrate(given, (0.35 - at("mean", "od")) / at("sd", "od"), Inf, rel.tol = 1e-10)$value
  expect_near(combine_tests(fit, rule = "series", cutoff = c(od = 0.35, ct = 37))$estimate[2], 1 - both, 1e-8)
  expect_near(subset(compare_tests(fit), measure == "auc")$estimate, -diff(measure(fit, "auc")), 1e-10)
})

test_that("cut-offs that cannot be used are refused", {
  fit <- fit_assays(measured(titre, "lognormal") + graded(score) + pcr ~ 1)
  expect_error(diagnostic_accuracy(fit, cutoff = c(pcr = 1)), "unknown entry")
  expect_error(diagnostic_accuracy(fit, cutoff = 30), "without a name")
  expect_error(diagnostic_accuracy(fit, cutoff = c(titre = -1)), "above 0")
  expect_error(diagnostic_accuracy(fit, cutoff = c(score = 3)), "below the highest")
  expect_error(diagnostic_accuracy(fit, positive = list(titre = 1)), "Use `cutoff`")
  expect_error(roc_table(fit_mantoux()), "needs a `measured")
  expect_error(response_probs(update(fit, measured(od) ~ 1)), "result_distributions")
})
