# The table of four tests in one state, by proportional fitting from a fit's coefficients.
fitted_table <- function(fit, state) {
  b <- coef(fit)
  cells <- expand.grid(a = 0:1, b = 0:1, c = 0:1, d = 0:1)
  start <- rep(1, 16)
  for (name in grep(paste0("^covariance.*", state), names(b), value = TRUE)) {
    pair <- strsplit(strsplit(name, ":")[[1]][2], ",")[[1]]
    start <- start * exp(b[[name]] * cells[[pair[1]]] * cells[[pair[2]]])
  }
  p <- plogis(b[sprintf("response:%s:%s:(Intercept)", names(cells), state)])
  margins <- array(Reduce(outer, lapply(p, function(p) c(1 - p, p))), rep(2, 4))
  loglin(
    margins,
    as.list(1:4),
    start = array(start, rep(2, 4)),
    fit = TRUE,
    print = FALSE,
    eps = 1e-13,
    iter = 1000
  )$fit
}

fit_triple <- function(...) fit_clinic(dependence = covariance(b, c, d, states = "positive"), latent = ~1, ...)

test_that("three dependent tests have the likelihood of proportional fitting, with missing results summed out", {
  data <- transform(clinic, b = replace(b, 1:200, NA), c = replace(c, 150:400, NA))
  fit <- fit_triple(data = data)
  share <- plogis(coef(fit)[["initial:positive:(Intercept)"]])
  table <- (1 - share) * fitted_table(fit, "negative") + share * fitted_table(fit, "positive")
  chance <- function(row) sum(do.call(`[`, c(list(table), lapply(row, function(x) if (is.na(x)) 1:2 else x + 1))))
  expect_near(logLik(fit), sum(log(apply(data[c("a", "b", "c", "d")], 1, chance))), 1e-6)
})

test_that("covariances() of overlapping pairs are marginal", {
  fit <- fit_triple()
  found <- subset(covariances(fit), measure == "covariance")
  margin <- function(pair) det(apply(fitted_table(fit, "positive"), pair, sum))
  expect_near(found$estimate, vapply(list(2:3, c(2, 4), 3:4), margin, 0), 1e-9)
})

test_that("a pair in each state is the pair in all states", {
  apart <- fit_clinic(dependence = list(covariance(b, c, states = 1), covariance(c, b, states = "positive")))
  expect_equal(coef(apart), coef(fit_clinic(dependence = covariance(b, c))), tolerance = 1e-5)
})

test_that("a state without a covariance is one with that covariance held at zero", {
  held <- list(coefficients = c("covariance:b,c:negative" = -40))
  reference <- fit_clinic(dependence = covariance(b, c, positive = TRUE), fixed = held)
  expect_near(logLik(fit_clinic(dependence = covariance(b, c, states = "positive"))), logLik(reference), 1e-6)
})

test_that("overlapping pairs with one odds ratio of 1 are the lone pair", {
  pairs <- list(covariance(b, c, states = 2), covariance(c, d, states = 2))
  fit <- fit_clinic(dependence = pairs, fixed = list(coefficients = c("covariance:c,d:positive" = 0)))
  expect_near(logLik(fit), logLik(fit_clinic(dependence = pairs[[1]])), 1e-6)
})

test_that("covariances by a factor are those of separate fits", {
  data <- transform(clinic, late = days > 30)
  pair <- function(by) covariance(b, c, states = "positive", by = by)
  fit <- fit_clinic(~late, latent = ~late, data = data, dependence = pair(~late))
  apart <- lapply(split(data, data$late), function(part) fit_clinic(latent = ~1, data = part, dependence = pair(NULL)))
  expect_near(logLik(fit), sum(vapply(apart, logLik, 0)), 1e-5)
  expect_near(covariances(fit)$estimate, unlist(lapply(apart, function(one) covariances(one)$estimate)), 1e-4)
  expect_identical(grep("^cov", names(coef(fit)), value = TRUE), paste0("covariance:b,c:positive:late", c(FALSE, TRUE)))
})

test_that("the gradient holds for overlapping pairs with the other parts", {
  pairs <- list(covariance(a, b, c, by = ~ I(id %% 2)), covariance(c, d, states = 2, positive = TRUE))
  expect_gradient(random_model(1, a + b + c + d ~ x, ragged_panel(1, 15), id = ~id, samples = ~m, dependence = pairs))
  expect_gradient(random_model(
    2,
    a + b + c + d ~ 1,
    ragged_panel(2, 15),
    index = c("id", "time"),
    time = "discrete",
    dependence = c(pairs, list(random_effect()))
  ))
})

test_that("simulated results follow the joint table", {
  fit <- fit_triple()
  drawn <- do.call(rbind, lapply(1:40, function(seed) simulate(fit, seed = seed)))
  counts <- table(drawn[drawn$.state == "positive", c("a", "b", "c", "d")])
  expect_gt(chisq.test(c(counts), p = c(fitted_table(fit, "positive")))$p.value, 0.001)
})

test_that("the expected pairs of check_fit() are those of the joint table", {
  fit <- fit_triple()
  share <- plogis(coef(fit)[["initial:positive:(Intercept)"]])
  table <- (1 - share) * fitted_table(fit, "negative") + share * fitted_table(fit, "positive")
  counts <- table(clinic[c("a", "b", "c", "d")])
  found <- check_fit(fit, times = 0)
  expect_near(sort(found$patterns$expected), sort(1500 * table[counts > 0]), 1e-6)
  expect_near(
    found$pairs$expected[found$pairs$test1 == "b" & found$pairs$test2 == "d"],
    1500 * sum(table[, 1, , 1], table[, 2, , 2]),
    1e-6
  )
})

test_that("no replicate is left out for covariances that lie on their boundary", {
  fit <- quietly(fit_clinic(
    dependence = list(covariance(b, c, d, states = "positive"), covariance(a, b, by = "site", states = 1))
  ))
  expect_no_warning(check_fit(fit, times = 150, seed = 1))
})

test_that("overlapping pairs work with every accessor", {
  expect_whole(fit_clinic(
    dependence = list(covariance(b, c, d, states = "positive"), covariance(a, b, by = "site", states = 1))
  ))
})

test_that("too many odds ratios are named as not identified", {
  expect_warning(fit_clinic(latent = ~1, dependence = covariance(a, b, c, d)), "not identified")
})

test_that("covariances say what they cannot find or do", {
  expect_error(fit_clinic(dependence = covariance(a, b, states = "ill")), "\"ill\" in `states`")
  expect_error(fit_clinic(dependence = covariance(a, b, by = ~week)), "week")
  expect_error(fit_clinic(dependence = covariance(a, b, by = ~days)), "1500 levels")
  expect_error(fit_clinic(dependence = list(covariance(a, b), covariance(a, b, positive = TRUE))), "two covariances")
  wide <- as.data.frame(matrix(0:1, 21, 11 * 2)[, 1:11])
  chain <- lapply(1:10, function(i) covariance(names(wide)[i + 0:1]))
  expect_error(quietly(latent_class(. ~ 1, wide, dependence = chain)), "connect 11 tests.*limit is 10")
})
