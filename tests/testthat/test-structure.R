salmonella <- function(...) {
  latent_markov(
    culture + ttr + inva + ttr_card + inva_card ~ 1,
    salmonella_sim,
    c("id", "month"),
    ...,
    control = seeded()
  )
}

# The larger model's log-likelihood with the smaller one's coefficients, and zero for its others.
value_at_smaller <- function(larger, smaller) {
  b <- replace(0 * coef(larger), names(coef(smaller)), coef(smaller))
  evaluate_at(larger, as_coefficients(larger, cbind(b), inverse = TRUE))$value
}

test_that("zero loadings, zero shifts and one class give the simpler model", {
  simple <- fit_trachoma()
  for (larger in list(
    update(simple, dependence = random_effect()),
    update(simple, cluster = cluster_normal(~household)),
    update(simple, cluster = cluster_classes(~household))
  )) {
    expect_equal(value_at_smaller(larger, simple), as.numeric(logLik(simple)))
    expect_gt(logLik(larger), logLik(simple))
  }
  expect_equal(coef(update(simple, cluster = cluster_classes(~household, k = 1))), coef(simple))
  paired <- update(simple, dependence = covariance(tf, ti, positive = TRUE))
  expect_equal(evaluate_at(paired, c(simple$result$theta, -40, -40))$value, as.numeric(logLik(simple)))
})

test_that("continuous time with even spacing is discrete time", {
  discrete <- fit_trachoma()
  continuous <- fit_trachoma(time = "continuous")
  expect_equal(logLik(continuous), logLik(discrete))
  expect_equal(transitions(continuous, interval = 1), transitions(discrete), tolerance = 1e-4)
  expect_equal(prevalence(continuous), prevalence(discrete), tolerance = 1e-4)
  expect_equal(diagnostic_accuracy(continuous), diagnostic_accuracy(discrete), tolerance = 1e-4)
  expect_equal(sojourn_times(continuous)$estimate, 1 / transitions(continuous)$estimate)
})

test_that("continuous time agrees with msm, with and without exact times of death", {
  free <- function(...) ifelse(rbind(...) == 1, NA, 0)
  cav <- transform(msm::cav[msm::cav$PTNUM < 100250, ], state = pmax(state - 1, 1))
  fixed <- list(
    initial = c(1, 0, 0),
    transition = free(c(1, 1, 1), c(0, 1, 1), c(0, 0, 1)),
    response = list(state = free(c(1, 1, 0), c(1, 1, 0), c(0, 0, 1)))
  )
  for (exact in list(NULL, 3)) {
    fit <- quietly(latent_markov(
      state ~ 1,
      cav,
      c("PTNUM", "years"),
      k = 3,
      time = "continuous",
      fixed = fixed,
      exact_entry = exact
    ))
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
  deaths <- subset(simulate(fit, seed = 1), state == 3)
  expect_false(anyDuplicated(deaths$PTNUM) > 0 || any(deaths$years %in% cav$years))
  expect_error(quietly(update(fit, exact_entry = 2)), "not absorbing")
})

test_that("accuracy is averaged over a random effect, whose largest loading is positive", {
  fit <- salmonella(stationary = TRUE, dependence = random_effect())
  b <- coef(fit)
  loadings <- b[grep("^loading", names(b))]
  expect_gt(loadings[which.max(abs(loadings))], 0)
  expect_near(loadings, c(0, 1.5, 0.65, 1.75, -1), 0.5)
  given <- function(z) plogis(b[["response:ttr:negative:(Intercept)"]] + b[["loading:ttr"]] * z)
  expect_near(measure(fit, "specificity")[2], 1 - integrate(function(z) given(z) * dnorm(z), -Inf, Inf)$value, 1e-5)
  expect_equal(measure(fit, "specificity", effects = "zero")[2], 1 - given(0))
  expect_near(evaluate_at(with_nodes(fit, 400))$value, logLik(fit), 0.01)
  expect_warning(update(fit, control = seeded(nodes = 5)), "finer quadrature")
})

test_that("a covariance of perfectly identified states is the sample covariance", {
  data <- expand.grid(a = 0:1, b = 0:1, gold = 0:1)
  data$n <- c(300, 20, 25, 15, 12, 18, 30, 90)
  fit <- latent_class(
    a + b + gold ~ 1,
    data,
    weights = n,
    dependence = covariance(a, b),
    fixed = list(sensitivity = c(gold = 1), specificity = c(gold = 1))
  )
  by_state <- lapply(split(data, data$gold), function(rows) cov.wt(rows[1:2], rows$n, cor = TRUE, method = "ML"))
  expect_near(
    covariances(fit)$estimate,
    vapply(by_state, function(found) c(found$cov[1, 2], found$cor[1, 2]), numeric(2)),
    1e-6
  )
  opposed <- update(fit, data = transform(data, b = 1 - b), dependence = covariance(a, b, positive = TRUE))
  expect_near(unlist(covariances(opposed)[c("estimate", "conf.low")]), numeric(8), 1e-4)
  expect_true(all(covariances(opposed)$conf.high > 0))
})

test_that("prevalence and transitions overall are the mixture of those by class", {
  fit <- fit_trachoma(cluster = cluster_classes(~household))
  share <- class_shares(fit)$estimate
  expect_gt(share[1], share[2])
  expect_equal(drop(matrix(prevalence(fit, by = "class")$estimate, ncol = 2) %*% share), prevalence(fit)$estimate)
  expect_equal(drop(matrix(transitions(fit, by = "class")$estimate, ncol = 2) %*% share), transitions(fit)$estimate)
  # At a maximum, the mean posterior probability of a class is its share.
  expect_equal(mean(class_probs(fit)$prob_class2), share[2], tolerance = 1e-5)
})

test_that("a cluster of 5,000 people does not underflow", {
  withr::local_seed(1)
  data <- data.frame(school = rep(1:4, each = 5000), state = rbinom(2e4, 1, rep(c(0.1, 0.1, 0.1, 0.5), each = 5000)))
  for (test in c("a", "b", "c")) {
    data[[test]] <- rbinom(2e4, 1, 0.1 + 0.8 * data$state)
  }
  fit <- latent_class(a + b + c ~ 1, data, cluster = cluster_classes(~school))
  known <- latent_class(a + b + c ~ 1, data, latent = ~ I(school == 4))
  expect_equal(as.numeric(logLik(fit)), as.numeric(logLik(known)) + 3 * log(0.75) + log(0.25))
  expect_near(
    measure(update(fit, cluster = cluster_normal(~school)), "sensitivity"),
    measure(known, "sensitivity"),
    0.003
  )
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
  expect_lt(max(abs(coef(fit) - truth) / sqrt(diag(vcov(fit)))), 3)
})

test_that("every accessor works on every kind of combination", {
  data <- trachoma_sim[trachoma_sim$id <= 150, ]
  clusters <- list(
    NULL,
    cluster_normal(~household),
    cluster_classes(~household, membership = ~far_from_water),
    cluster_classes(~household, shift = "occasion"),
    cluster_classes(~id, shift = "free")
  )
  dependences <- list(random_effect(tf, ti, loadings = "common"), covariance(tf, ti))
  for (i in 1:10) {
    fit <- quietly(fit_trachoma(
      data,
      time = c("discrete", "continuous")[1 + (i > 5)],
      latent = ~ age | 1,
      cluster = clusters[[1 + i %% 5]],
      dependence = dependences[[1 + i %% 2]],
      control = seeded(starts = 4)
    ))
    for (type in c("observed", "robust")) {
      for (accessor in list(diagnostic_accuracy, prevalence, response_probs, transitions, sojourn_times)) {
        table <- accessor(fit, vcov = vcov(fit, type), interval = "delta")
        expect_true(
          all(table$conf.low <= table$estimate & table$estimate <= table$conf.high, na.rm = TRUE) &&
            !all(is.na(table$std.error))
        )
      }
    }
    expect_equal(sum(prevalence(fit, newdata = data.frame(age = 3, far_from_water = 1))$estimate), 5, tolerance = 1e-6)
    expect_equal(rowSums(predict(fit, data[1:10, ])), rep(1, 10))
    expect_equal(is.na(simulate(fit, seed = 1)$pcr), is.na(data$pcr))
    expect_output(print(summary(fit, interval = "delta")), "Sensitivity and specificity")
  }
})
