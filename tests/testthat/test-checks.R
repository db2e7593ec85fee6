test_that("two tests in one population are not identified, and get no standard errors", {
  expect_warning(
    fit <- latent_class(stool + serology ~ 1, strongyloides, weights = n),
    "not identified.*sensitivity\\[stool\\]"
  )
  found <- check_identifiability(fit)
  expect_equal(found[c("identified", "free", "rank")], list(identified = FALSE, free = 5L, rank = 3L))
  expect_setequal(found$problems$problem, "structural")
  expect_true(all(is.na(c(diagnostic_accuracy(fit)$std.error, prevalence(fit)$conf.low, vcov(fit)))))
  expect_output(print(found), "population of different prevalence")
  expect_silent(known <- update(fit, fixed = list(specificity = c(stool = 1, serology = 0.8))))
  expect_true(check_identifiability(known)$identified)
})

test_that("known ranks are found, and identified quantities keep their standard errors", {
  # Three classes of four binary tests have 14 parameters and rank 13 (Goodman, 1974).
  data <- simulate_latent(
    3000,
    response = list(a = c(0.1, 0.5, 0.9), b = c(0.1, 0.9, 0.8), c = c(0.2, 0.1, 0.9), d = c(0.1, 0.7, 0.6)),
    initial = c(0.4, 0.3, 0.3),
    seed = 1
  )
  expect_equal(
    check_identifiability(quietly(latent_class(a + b + c + d ~ 1, data, k = 3, control = seeded())))$rank,
    13
  )
  paired <- quietly(latent_class(
    a + b + c ~ 1,
    data,
    dependence = covariance(a, b),
    fixed = list(specificity = c(c = 1)),
    control = seeded()
  ))
  expect_equal(check_identifiability(paired)[c("free", "rank")], list(free = 8L, rank = 7L))
  expect_false(is.na(measure(paired, "sensitivity", "std.error")[1]))
})

test_that("a boundary and weak data are told apart from that", {
  data <- data.frame(gold = c(1, 0, 0), new = c(1, 1, 0), n = c(25, 10, 65))
  expect_silent(
    fit <- latent_class(
      gold + new ~ 1,
      data,
      weights = n,
      fixed = list(sensitivity = c(gold = 1), specificity = c(gold = 1))
    )
  )
  expect_equal(
    check_identifiability(fit)$problems,
    data.frame(parameter = "sensitivity[new]", estimate = 1, problem = "boundary")
  )
  expect_setequal(check_identifiability(update(fit_mantoux(), weights = n / 100))$problems$problem, "weak")
  expect_warning(update(fit, data = data[-1, ]), "These data do not identify sensitivity\\[new\\]")
})

test_that("anova() is the chi-squared test where that is valid, and declines elsewhere", {
  constant <- fit_trachoma()
  periods <- update(constant, latent = ~ 1 | period)
  expect_equal(
    anova(periods, constant)[["Pr(>Chisq)"]][2],
    pchisq(2 * as.numeric(logLik(periods) - logLik(constant)), 2, lower.tail = FALSE)
  )
  for (larger in list(
    update(constant, k = 3),
    update(constant, dependence = random_effect()),
    update(constant, cluster = cluster_classes(~household))
  )) {
    expect_warning(table <- anova(constant, larger), "bootstrap_lrt")
    expect_true(is.na(table[["Pr(>Chisq)"]][2]))
  }
  expect_error(anova(constant, fit_trachoma(trachoma_sim[-1, ], k = 3)), "same data")
})

test_that("the bootstrap test has the chi-squared distribution in a regular case", {
  constant <- fit_trachoma()
  found <- bootstrap_lrt(constant, update(constant, latent = ~ 1 | age), times = 150, starts = 1, seed = 1)
  expect_s3_class(found, "htest")
  expect_gt(ks.test(found$replicates, pchisq, 2)$p.value, 0.01)
  expect_equal(found$p.value, (1 + sum(found$replicates >= found$statistic)) / 151)
  expect_equal(bootstrap_lrt(constant, update(constant, k = 3), times = 9, seed = 1)$p.value, 0.1)
  expect_error(bootstrap_lrt(update(constant, k = 3), constant), "fewer parameters")
})

test_that("bootstrap errors agree with the delta method, or with the sandwich where that applies", {
  fit <- fit_trachoma(simulate(fit_trachoma(), seed = 1))
  errors <- function(...) diagnostic_accuracy(...)$std.error
  expect_near(errors(bootstrap(fit, 300, seed = 1)) / errors(fit), rep(1, 15), 0.15)
  expect_near(
    errors(fit, vcov = bootstrap(fit, 300, "person", seed = 1)) / errors(fit, vcov = "robust"),
    rep(1, 15),
    0.2
  )
  by_household <- bootstrap(fit, 300, cluster = ~household, seed = 1)
  expect_near(
    prevalence(by_household)$std.error / prevalence(fit, vcov = vcov(fit, cluster = ~household))$std.error,
    rep(1, 10),
    0.2
  )
  expect_equal(prevalence(by_household)$estimate, prevalence(fit)$estimate)
  hazard <- infection_hazard(positive ~ net, malaria_sim[malaria_sim$clinical == 0, ], age = age)
  expect_near(
    sqrt(diag(vcov(bootstrap(hazard, 200, cluster = ~id, starts = 1, seed = 1))) / diag(vcov(hazard, cluster = ~id))),
    rep(1, 3),
    0.2
  )
  expect_error(bootstrap(update(fit, cluster = cluster_normal(~household)), type = "person"), "not independent")
})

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
  tables <- fit_tables(replicator(fit)(fit$result$theta, 1)[[1]], fit$result$theta, check_plan(fit))
  expect_lt(max(abs(c(tables$pairs$residual, tables$across$residual, tables$patterns$residual))), 4)
})

test_that("dependent tests show as misfit, which the mixed model mends", {
  basic <- latent_markov(
    culture + ttr + inva + ttr_card + inva_card ~ 1,
    salmonella_sim,
    c("id", "month"),
    control = seeded()
  )
  found <- check_fit(basic, times = 39, seed = 1)
  expect_match(found$advice, "err together.*ttr_card agrees with its own next result more")
  expect_output(print(found), "bootstrap p-values")
  expect_gt(min(check_fit(update(basic, dependence = random_effect()), times = 39, seed = 1)$statistics$p.value), 0.05)
  posterior <- check_fit(
    update(basic, method = "bayes", control = seeded(draws = 500, warmup = 200)),
    times = 39,
    seed = 1
  )
  expect_equal(subset(posterior$across, test == "ttr_card")$p.value, 1 / 40)
})

test_that("a wrong baseline shows in the fit by age", {
  data <- withr::with_seed(1, data.frame(time = rweibull(400, 2.5)))
  fit <- infection_hazard(Surv(time) ~ 1, data)
  expect_gt(check_fit(fit, 39, seed = 1)$statistics$p.value, 0.05)
  expect_match(check_fit(update(fit, baseline = "exponential"), 39, seed = 1)$advice, "another baseline")
  by_age <- check_fit(
    sis_visits(positive ~ 1, malaria_sim, c("id", "age"), clinical),
    5,
    breaks = c(0, 20),
    seed = 1
  )$by_age
  expect_equal(by_age$observed[1], mean(malaria_sim$positive[malaria_sim$treated == 0]))
})

test_that("with dropout, the test of missingness is the test of independence", {
  data <- trachoma_sim[trachoma_sim$visit <= 2, ]
  first <- data$tf[data$visit == 1]
  missed <- is.na(data$tf[data$visit == 2])
  fit <- fit_trachoma(data)
  found <- test_mcar(fit, "tf", statistic = "pearson")
  expect_near(found[c("statistic", "parameter", "p.value")], chisq.test(first, missed, correct = FALSE)[1:3], 1e-4)
  expect_false(found$sparse)
  expect_warning(test_mcar(fit_trachoma()), "too sparse")
  expect_error(test_mcar(fit_mantoux()), "nothing to test")
})

test_that("classification is tabled at both levels", {
  fit <- fit_trachoma(cluster = cluster_classes(~household))
  found <- classification(fit)
  households <- class_probs(fit)
  expect_equal(found$classes$prob_class2, as.vector(tapply(households$prob_class2, households$class, mean)))
  p <- as.matrix(households[3:4])
  expect_equal(found$entropy, c(states = glance(fit)$entropy, classes = 1 + sum(p * log(p)) / (nrow(p) * log(2))))
})

test_that("equal coefficients make tests interchangeable, as repeat samples are", {
  wide <- simulate_latent(500, c(a = 0.8, b = 0.8, c = 0.8), 0.9, initial = 0.4, seed = 1)
  long <- data.frame(id = wide$id, y = c(wide$a, wide$b, wide$c))
  alike <- latent_class(a + b + c ~ 1, wide, equal = list(response = c("a", "b", "c")))
  repeated <- latent_class(y ~ 1, long, id = id)
  expect_equal(glance(alike), glance(repeated), tolerance = 1e-6)
  expect_equal(
    diagnostic_accuracy(alike, interval = "profile")[11:15, -1],
    diagnostic_accuracy(repeated, interval = "profile")[-1],
    tolerance = 1e-3,
    ignore_attr = TRUE
  )
  posterior <- function(fit) measure(update(fit, method = "bayes", control = seeded()), "sensitivity")
  expect_near(posterior(alike), rep(posterior(repeated), 3), 0.003)
  names <- c("initial:positive:age", "transition:negative->positive:age")
  tied <- fit_trachoma(
    latent = ~age,
    equal = list(names),
    fixed = list(coefficients = c("transition:positive->negative:age" = 0.05))
  )
  expect_equal(unname(coef(tied)[c(names[1], "transition:positive->negative:age")]), c(coef(tied)[[names[2]]], 0.05))
  expect_equal(anova(tied, fit_trachoma(latent = ~age))$Df[2], 2)
  expect_error(fit_trachoma(equal = list(names)), "not a coefficient")
})

test_that("two populations of one prevalence are called weakly identified, and get honest intervals", {
  data <- transform(simulate_latent(1000, c(a = 0.9, b = 0.8), 0.9, initial = 0.3, seed = 2), population = c("x", "y"))
  expect_warning(fit <- latent_class(a + b ~ 1, data, latent = ~population, control = seeded()), "weakly identified")
  expect_true("weak" %in% check_identifiability(fit)$problems$problem)
  expect_gt(measure(fit, "sensitivity", "conf.high")[2], 0.8)
})

test_that("people are resampled out of rows of counts, and joint models are never simulated for a bootstrap", {
  counts <- data.frame(age = 1:6, positive = c(10, 50, 40, 90, 80, 130), n = 200)
  fit <- infection_hazard(cbind(positive, n - positive) ~ 1, counts, age = age)
  expect_near(sqrt(diag(vcov(bootstrap(fit, 300, "person", starts = 1, seed = 1))) / diag(vcov(fit))), c(1, 1), 0.15)
  joint <- joint_visits(positive ~ 1, ~1, malaria_sim, c("id", "age"), clinical, 0.1)
  expect_equal(bootstrap(joint, 3, seed = 1)$bootstrap$type, "person")
  expect_error(bootstrap(joint, 3, "parametric"), "no parametric bootstrap")
  by_age <- check_fit(joint, 50, breaks = 1, seed = 1)$by_age
  expect_near(by_age$fitted, by_age$observed, 0.005)
})

test_that("uneven visits do not make a true hazard misfit, nor hide a false one", {
  withr::local_seed(1)
  bounds <- vapply(
    rweibull(4000, 1.5, 5),
    function(age) {
      visits <- c(0, cumsum(runif(6, 0.9, 1.1)))
      visits[findInterval(age, visits) + 0:1]
    },
    numeric(2)
  )
  fit <- infection_hazard(
    Surv(lower, upper, type = "interval2") ~ 1,
    data.frame(lower = bounds[1, ], upper = bounds[2, ])
  )
  expect_gt(check_fit(fit, 39, seed = 1)$statistics$p.value, 0.1)
  expect_lt(check_fit(update(fit, baseline = "exponential"), 39, seed = 1)$statistics$p.value, 0.05)
})

test_that("the many spells of frail people do not make a true hazard misfit", {
  withr::local_seed(1)
  spells <- do.call(
    rbind,
    lapply(1:400, function(id) {
      ages <- cumsum(rexp(100, 0.5 * exp(rnorm(1))))
      ages <- ages[ages < 5]
      data.frame(id, entry = c(0, ages), exit = c(ages, 5), event = c(ages > 0, FALSE))
    })
  )
  fit <- infection_hazard(Surv(entry, exit, event) ~ 1, spells, random = ~ 1 | id)
  expect_gt(check_fit(fit, 39, seed = 1)$statistics$p.value, 0.1)
})

test_that("follow-up that depends on a covariate does not make a true hazard misfit", {
  withr::local_seed(1)
  x <- rep(0:1, 750)
  age <- rexp(1500, 0.2 * exp(1.5 * x))
  end <- ifelse(x == 1, 1, 6)
  fit <- infection_hazard(Surv(exit, event) ~ x, data.frame(x, exit = pmin(age, end), event = age < end), "exponential")
  expect_gt(check_fit(fit, 39, seed = 1)$statistics$p.value, 0.1)
  expect_equal(max(simulate(fit)$exit[x == 1]), 1)
  expect_error(check_fit(fit, breaks = c(50, 60)), "must enclose")
})
