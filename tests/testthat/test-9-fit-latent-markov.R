test_that("with a perfect test, the parts are logistic regressions", {
  data <- na.omit(trachoma_sim)
  data <- data[ave(data$visit, data$id, FUN = length) == 5, ]
  data$before <- ave(data$tf, data$id, FUN = function(y) c(NA, y[-5]))
  data$last_ti <- ave(data$ti, data$id, FUN = function(y) c(NA, y[-5]))
  fit <- latent_markov(
    tf + pcr ~ age,
    data,
    c("id", "visit"),
    latent = ~ age | period + previous(ti),
    fixed = list(sensitivity = c(tf = 1), specificity = c(tf = 1))
  )
  references <- list(
    "initial:positive" = glm(tf ~ age, binomial, data, subset = visit == 1),
    "transition:negative->positive" = glm(tf ~ period + last_ti, binomial, data, subset = before == 0),
    "transition:positive->negative" = glm(1 - tf ~ period + last_ti, binomial, data, subset = before == 1),
    "response:pcr:positive" = glm(pcr ~ age, binomial, data, subset = tf == 1)
  )
  for (part in names(references)) {
    terms <- paste0(part, ":", sub("last_ti", "previous(ti)", names(coef(references[[part]]))))
    expect_near(coef(fit)[terms], coef(references[[part]]), 1e-6)
    expect_near(vcov(fit)[terms, terms], vcov(references[[part]]), 1e-4)
  }
})

test_that("the response probabilities of three simulated states are recovered", {
  fit <- fit_trachoma(latent = ~ 1 | period, states = c("clear", "diseased", "infected"))
  found <- subset(response_probs(fit, level = 0.999), category == "positive")
  # The probabilities of data-raw/trachoma-sim.R.
  truth <- c(0.02, 0.04, 0.85, 0.04, 0.75, 0.87, 0.02, 0.14, 0.50)
  expect_true(all(found$conf.low < truth & truth < found$conf.high))
})

test_that("with one state the tests are independent", {
  table <- compare_models(fit_trachoma(k = 1:3))
  independent <- vapply(
    trachoma_sim[c("pcr", "tf", "ti")],
    function(y) sum(dbinom(y, 1, mean(y, na.rm = TRUE), log = TRUE), na.rm = TRUE),
    0
  )
  expect_equal(table$logLik[1], sum(independent))
})

test_that("continuous time with even spacing is discrete time", {
  discrete <- fit_trachoma()
  continuous <- fit_trachoma(time = "continuous")
  expect_equal(logLik(continuous), logLik(discrete))
  expect_equal(transitions(continuous, interval = 1), transitions(discrete), tolerance = 1e-4)
  expect_equal(prevalence(continuous), prevalence(discrete), tolerance = 1e-4)
  expect_equal(diagnostic_accuracy(continuous), diagnostic_accuracy(discrete), tolerance = 1e-4)
})

test_that("continuous time agrees with msm, with and without exact times of death", {
  for (exact in list(NULL, 3)) {
    fit <- fit_cav(exact)
    rates <- transitions(fit)
    q <- replace(matrix(0, 3, 3), cbind(rates$from, rates$to), rates$estimate)
    e <- matrix(response_probs(fit)$estimate, 3, byrow = TRUE)
    reference <- msm::msm(
      state ~ years,
      PTNUM,
      cav,
      qmatrix = q,
      ematrix = e - diag(diag(e)),
      deathexact = if (is.null(exact)) FALSE else exact,
      fixedpars = TRUE
    )
    expect_equal(as.numeric(logLik(fit)), as.numeric(logLik(reference)))
    expect_equal(
      transitions(fit, interval = 5)$estimate,
      as.vector(t(msm::pmatrix.msm(reference, 5))),
      tolerance = 1e-7
    )
    expect_equal(sojourn_times(fit)$estimate, unname(c(msm::sojourn.msm(reference)$estimates, Inf)))
  }
})

test_that("dependence, household classes and continuous time together recover a simulated truth", {
  withr::local_seed(1)
  high <- rbinom(300, 1, 0.35)[rep(1:300, each = 5)]
  data <- data.frame(
    id = rep(1:1500, each = 6),
    household = rep(1:300, each = 30),
    time = c(replicate(1500, cumsum(runif(6, 0.1, 0.8))))
  )
  catch <- 0.3 * exp(1.5 * high)
  clear <- 1.2 * exp(-0.5 * high)
  state <- matrix(rbinom(1500, 1, plogis(-1.5 + 2 * high)), 6, 1500, byrow = TRUE)
  for (visit in 2:6) {
    memory <- exp(-(catch + clear) * diff(matrix(data$time, 6))[visit - 1, ])
    state[visit, ] <- rbinom(1500, 1, catch / (catch + clear) * (1 - memory) + state[visit - 1, ] * memory)
  }
  z <- rnorm(1500)[data$id]
  for (test in 1:4) {
    data[[letters[test]]] <- rbinom(9000, 1, plogis(-2.5 + 4 * c(state) + c(1.2, 0.8, 0, 0)[test] * z))
  }
  fit <- latent_markov(
    a + b + c + d ~ 1,
    data,
    c("id", "time"),
    time = "continuous",
    dependence = random_effect(a, b),
    cluster = cluster_classes(~household),
    control = seeded(starts = 8)
  )
  truth <- c(-1.5, 2, log(1.2), log(0.3), -0.5, 1.5, -2.5, 1.5, 1.2, -2.5, 1.5, 0.8, -2.5, 1.5, -2.5, 1.5, qlogis(0.35))
  expect_recovers(fit, truth, within = 3)
})
