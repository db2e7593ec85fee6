said <- function(fit) gaps_in_words(gap_deciders(fit), names(fit$visits$codings))

sites <- transform(abcd_survey, site = id %% 2)
crossed <- fit_abcd(
  transform(sites, b = replace(b, site == 0 & a == 0, NA), a = replace(a, site == 1 & b == 0, NA)),
  latent = ~site
)
cohort <- simulate_latent(800, c(a = 0.9, b = 0.8), 0.95, 0.3, rbind(c(0.85, 0.15), c(0.3, 0.7)), 3, seed = 1)
cohort$b[cohort$time > 1 & cohort$a[cohort$time == 1][cohort$id] == 0] <- NA
baseline <- latent_markov(a + b ~ 1, cohort, c("id", "time"), control = seeded())

test_that("the results that decide a gap are found", {
  expect_equal(said(screened_fit), "whether `c` is missing depends on the result of `a`")
  discrepant <- fit_abcd(transform(abcd_survey, d = replace(d, a == b, NA)))
  expect_setequal(gap_deciders(discrepant)[[4]], 1:2)
  expect_equal(said(fit_leaving("discrete")), "whether a visit is missed depends on the last result of `a`")
  expect_equal(said(fit_leaving("continuous")), "whether follow-up ends depends on the last result of `a`")
})

test_that("gaps by chance, or by a covariate, have no deciders", {
  expect_null(gap_deciders(fit_abcd(transform(abcd_survey, c = replace(c, gap_chance < 0.5, NA)))))
  expect_null(gap_deciders(fit_trachoma()))
  sites <- transform(abcd_survey, site = .state == "positive" | gap_chance < 0.5)
  expect_null(gap_deciders(fit_abcd(transform(sites, d = replace(d, !site, NA)), latent = ~site)))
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

test_that("deciders that differ by site are found", {
  expect_equal(unname(gap_deciders(crossed)[1:2]), list(2, 1))
})

test_that("a decider at the first visit is found", {
  expect_match(said(baseline), "the first result of `a`")
})

test_that("a true model passes the check with rules that differ by site, or look back to the first visit", {
  opposed <- fit_abcd(transform(sites, b = replace(b, a == site & gap_chance < 0.8, NA)), latent = ~site)
  for (fit in list(crossed, opposed, baseline)) {
    expect_gt(min(check_fit(fit, 39, seed = 1)$statistics$p.value), 0.025)
  }
})
