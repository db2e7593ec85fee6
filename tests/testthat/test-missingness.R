survey <- simulate_latent(2000, c(a = 0.9, b = 0.8, c = 0.85, d = 0.7), 0.93, 0.3, seed = 2)
chance <- withr::with_seed(1, runif(2000))
fit_survey <- function(data, ...) latent_class(a + b + c + d ~ 1, data, ..., control = seeded())
screened <- fit_survey(transform(survey, c = replace(c, a == 0 & chance < 0.8, NA)))
said <- function(fit) gaps_in_words(gap_deciders(fit), names(fit$visits$codings))
replicate_of <- function(fit) as.data.frame(step_results(fitted_visits(replicator(fit)(fit$result$theta, 1)[[1]])))
leaving <- function(time, times = 1:5) {
  data <- simulate_latent(1500, c(a = 0.9, b = 0.8), 0.95, 0.3, rbind(c(0.85, 0.15), c(0.3, 0.7)), times, seed = 1)
  leaves <- data$a == 1 & withr::with_seed(1, runif(nrow(data))) < 0.5
  data <- data[ave(leaves, data$id, FUN = function(x) cumsum(x) - x) == 0, ]
  latent_markov(a + b ~ 1, data, c("id", "time"), time = time, control = seeded())
}

test_that("the results that decide a gap are found", {
  expect_equal(said(screened), "whether `c` is missing depends on the result of `a`")
  discrepant <- fit_survey(transform(survey, d = replace(d, a == b, NA)))
  expect_setequal(gap_deciders(discrepant)[[4]], 1:2)
  expect_equal(said(leaving("discrete")), "whether a visit is missed depends on the last result of `a`")
  expect_equal(said(leaving("continuous")), "whether follow-up ends depends on the last result of `a`")
})

test_that("gaps by chance, or by a covariate, have no deciders", {
  expect_null(gap_deciders(fit_survey(transform(survey, c = replace(c, chance < 0.5, NA)))))
  expect_null(gap_deciders(fit_trachoma()))
  sites <- transform(survey, site = .state == "positive" | chance < 0.5)
  expect_null(gap_deciders(fit_survey(transform(sites, d = replace(d, !site, NA)), latent = ~site)))
})

test_that("the evidence for a decider is the stronger of Mantel and Haenszel's test and that within strata", {
  withr::local_seed(1)
  data <- data.frame(x = sample(2, 300, TRUE), y = runif(300) < 0.4, stratum = sample(3, 300, TRUE))
  decisions <- list(test = list(at_risk = rep(TRUE, 300), gap = data$y, context = 0L))
  found <- decider_p_values(
    list(results = cbind(data$x), stratum = data$stratum, weight = rep(1, 300), decisions = decisions),
    1,
    integer()
  )
  by_stratum <- sum(sapply(split(data, data$stratum), function(one) (nrow(one) - 1) * cor(one$x, one$y)^2))
  pooled <- mantelhaen.test(table(data), correct = FALSE)$p.value
  expect_equal(exp(found), 2 * min(pooled, pchisq(by_stratum, 3, lower.tail = FALSE)))
})

test_that("a replicate skips a test according to its own results", {
  drawn <- replicate_of(screened)
  expect_near(tapply(drawn$c == 0, drawn$a, mean), c(0.8, 0), 0.03)
})

test_that("people leave a replicate according to their results in it", {
  for (time in c("discrete", "continuous")) {
    fit <- leaving(time)
    visits <- fitted_visits(replicator(fit)(fit$result$theta, 1)[[1]])
    a <- step_results(visits)$a
    goes_on <- c(a[-1] > 0 & diff(visits$person) == 0, FALSE)
    early <- a > 0 & visits$time < 5
    expect_near(tapply(goes_on[early], a[early], mean), c(1, 0.5), 0.04)
  }
})

test_that("expected counts are conditional on the deciding result", {
  p <- matrix(subset(response_probs(screened), category == "positive")$estimate, 2)
  given_a <- function(a) proportions(prevalence(screened)$estimate * dbinom(a, 1, p[, 1]))
  both <- table(screened$arguments$data$a[!is.na(screened$arguments$data$c)])
  expect_equal(
    subset(check_fit(screened, 0)$pairs, test1 == "a" & test2 == "c")$expected,
    both[[1]] * sum(given_a(0) * (1 - p[, 3])) + both[[2]] * sum(given_a(1) * p[, 3])
  )
})

test_that("histories are compared with the unrestricted model under missing at random", {
  data <- screened$arguments$data
  seen <- !is.na(data$c)
  log_share <- function(counts, totals) sum(counts * log(counts / totals), na.rm = TRUE)
  complete <- table(data[seen, c("a", "b", "d", "c")])
  # With monotone gaps the unrestricted likelihood factorises.
  unrestricted <- log_share(table(data[c("a", "b", "d")]), 2000) + log_share(complete, c(marginSums(complete, 1:3)))
  found <- subset(check_fit(screened, 0)$statistics, statistic == "histories, likelihood ratio")
  expect_near(found[c("value", "df")], c(2 * (unrestricted - logLik(screened)), 15 - 9), 1e-3)
})

test_that("a true model passes the check whatever decides its gaps", {
  for (fit in list(screened, leaving("discrete"), leaving("continuous"))) {
    found <- check_fit(fit, 39, seed = 1)
    expect_gt(min(found$statistics$p.value), 0.025)
    expect_lt(max(abs(c(found$patterns$residual, found$pairs$residual, found$across$residual))), 3)
    expect_match(found$advice, "allows for these gaps")
  }
})

test_that("dependence is found through such gaps", {
  copied <- update(screened, data = transform(screened$arguments$data, d = ifelse(id %% 2 == 0, b, d)))
  expect_equal(check_fit(copied, 39, seed = 1)$statistics$p.value, rep(1 / 40, 5))
})

test_that("the parametric bootstrap has the design's standard errors", {
  verified <- fit_survey(transform(survey, c = replace(c, a == 0 & chance < 0.95, NA)))
  expect_silent(replicated <- bootstrap(verified, 200, seed = 1))
  expect_near(
    measure(replicated, "sensitivity", "std.error") / measure(verified, "sensitivity", "std.error"),
    rep(1, 4),
    0.15
  )
})

test_that("as many deaths are expected as happened, timed exactly or not", {
  stages <- list(stage = rbind(c(0.9, 0.1, 0), c(0.1, 0.9, 0), c(0, 0, 1)))
  rates <- rbind(c(0, 0.2, 0.05), c(0.1, 0, 0.3), 0)
  data <- simulate_latent(
    800,
    response = stages,
    initial = c(0.8, 0.2, 0),
    transition = rates,
    visits = 0:8,
    time = "continuous",
    exact_entry = 3,
    seed = 1
  )
  known <- list(response = stages, initial = c(NA, NA, 0), transition = ifelse(rates > 0, NA, 0))
  exact <- quietly(latent_markov(
    stage ~ 1,
    data,
    c("id", "time"),
    3,
    time = "continuous",
    fixed = known,
    exact_entry = 3,
    control = seeded()
  ))
  for (fit in list(exact, quietly(update(exact, data = transform(data, time = ceiling(time)), exact_entry = NULL)))) {
    deaths <- subset(check_fit(fit, 0)$patterns, stage == "3")
    expect_near(deaths$expected / deaths$observed, 1, 0.02)
  }
})

test_that("advice leaves out what the model has", {
  fit <- fit_survey(survey, dependence = covariance(a, b))
  expect_no_match(pair_advice(list(test1 = "a", test2 = "b", residual = 3), fit), "covariance")
  expect_match(pair_advice(list(test1 = "a", test2 = "c", residual = 3), fit), "covariance")
})

test_that("rules that differ by site, or look back to the first visit, are allowed for", {
  sites <- transform(survey, site = id %% 2)
  crossed <- fit_survey(
    transform(sites, b = replace(b, site == 0 & a == 0, NA), a = replace(a, site == 1 & b == 0, NA)),
    latent = ~site
  )
  expect_equal(unname(gap_deciders(crossed)[1:2]), list(2, 1))
  opposed <- fit_survey(transform(sites, b = replace(b, a == site & chance < 0.8, NA)), latent = ~site)
  cohort <- simulate_latent(800, c(a = 0.9, b = 0.8), 0.95, 0.3, rbind(c(0.85, 0.15), c(0.3, 0.7)), 3, seed = 1)
  cohort$b[cohort$time > 1 & cohort$a[cohort$time == 1][cohort$id] == 0] <- NA
  baseline <- latent_markov(a + b ~ 1, cohort, c("id", "time"), control = seeded())
  expect_match(said(baseline), "the first result of `a`")
  for (fit in list(crossed, opposed, baseline)) {
    expect_gt(min(check_fit(fit, 39, seed = 1)$statistics$p.value), 0.025)
  }
})
