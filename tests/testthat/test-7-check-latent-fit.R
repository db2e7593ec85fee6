basic <- latent_markov(
  culture + ttr + inva + ttr_card + inva_card ~ 1,
  salmonella_sim,
  c("id", "month"),
  control = seeded()
)

test_that("the statistics of a latent class model are those of its table", {
  data <- salmonella_sim[c("culture", "ttr", "inva", "ttr_card")]
  fit <- latent_class(culture + ttr + inva + ttr_card ~ 1, data, control = seeded())
  p <- matrix(subset(response_probs(fit), category == "positive")$estimate, 2)
  share <- prevalence(fit)$estimate
  cells <- as.matrix(expand.grid(rep(list(0:1), 4)))
  expected <- nrow(data) * drop(exp(cells %*% t(log(p)) + (1 - cells) %*% t(log1p(-p))) %*% share)
  observed <- c(table(data))
  found <- check_fit(fit, times = 0)
  statistics <- c(sum((observed - expected)^2 / expected), 2 * sum(observed * log(observed / expected), na.rm = TRUE))
  expect_equal(found$statistics$value[1:4], rep(statistics, 2))
  expect_equal(found$statistics$df[3], 15 - 9)
  expect_equal(sort(found$patterns$expected), sort(expected))
  expect_equal(
    unlist(found$pairs[1, c("observed", "expected")], use.names = FALSE),
    c(sum(data$culture == data$ttr), sum(expected[cells[, 1] == cells[, 2]]))
  )
})

test_that("expected agreement is the mean agreement of simulated data, with every part", {
  data <- ragged_panel(1, people = 30000, irregular = TRUE)
  fit <- random_model(
    1,
    a + b + c ~ season,
    data,
    index = c("id", "time"),
    time = "continuous",
    dependence = list(random_effect(), covariance(a, b)),
    cluster = cluster_classes(~household, membership = ~w)
  )
  tables <- fit_tables(replicator(fit)(fit$result$theta, 1)[[1]], fit$result$theta, table_plan(fit))
  expect_lt(max(abs(c(tables$pairs$residual, tables$across$residual, tables$patterns$residual))), 4)
})

test_that("dependent tests show as misfit, which the mixed model mends", {
  found <- check_fit(basic, times = 39, seed = 1)
  expect_match(found$advice, "err together.*ttr_card agrees with its own next result more")
  expect_output(print(found), "bootstrap p-values")
  expect_gt(min(check_fit(update(basic, dependence = random_effect()), times = 39, seed = 1)$statistics$p.value), 0.05)
})

test_that("dependent tests show as misfit in a posterior predictive check", {
  posterior <- check_fit(
    update(basic, method = "bayes", control = seeded(draws = 500, warmup = 200)),
    times = 39,
    seed = 1
  )
  expect_equal(subset(posterior$across, test == "ttr_card")$p.value, 1 / 40)
})

test_that("expected counts are conditional on the deciding result", {
  p <- matrix(subset(response_probs(screened_fit), category == "positive")$estimate, 2)
  given_a <- function(a) proportions(prevalence(screened_fit)$estimate * dbinom(a, 1, p[, 1]))
  both <- table(screened_fit$arguments$data$a[!is.na(screened_fit$arguments$data$c)])
  expect_equal(
    subset(check_fit(screened_fit, 0)$pairs, test1 == "a" & test2 == "c")$expected,
    both[[1]] * sum(given_a(0) * (1 - p[, 3])) + both[[2]] * sum(given_a(1) * p[, 3])
  )
})

test_that("histories are compared with the unrestricted model under missing at random", {
  data <- screened_fit$arguments$data
  seen <- !is.na(data$c)
  log_share <- function(counts, totals) sum(counts * log(counts / totals), na.rm = TRUE)
  complete <- table(data[seen, c("a", "b", "d", "c")])
  # With monotone gaps the unrestricted likelihood factorises.
  unrestricted <- log_share(table(data[c("a", "b", "d")]), 2000) + log_share(complete, c(marginSums(complete, 1:3)))
  found <- subset(check_fit(screened_fit, 0)$statistics, statistic == "histories, likelihood ratio")
  expect_near(found[c("value", "df")], c(2 * (unrestricted - logLik(screened_fit)), 15 - 9), 1e-3)
})

test_that("a true model passes the check whatever decides its gaps", {
  for (fit in list(screened_fit, fit_leaving("discrete"), fit_leaving("continuous"))) {
    found <- check_fit(fit, 39, seed = 1)
    expect_gt(min(found$statistics$p.value), 0.025)
    expect_lt(max(abs(c(found$patterns$residual, found$pairs$residual, found$across$residual))), 3)
    expect_match(found$advice, "allows for these gaps")
  }
})

test_that("dependence is found through gaps that results decide", {
  copied <- update(screened_fit, data = transform(screened_fit$arguments$data, d = ifelse(id %% 2 == 0, b, d)))
  expect_equal(check_fit(copied, 39, seed = 1)$statistics$p.value, rep(1 / 40, 5))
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
