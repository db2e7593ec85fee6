test_that("intervals are the delta method's on the logit scale", {
  fit <- fit_mantoux()
  ppv <- function(b) {
    prevalence <- weighted.mean(plogis(b[1] + c(0, b[2])), c(555, 1322))
    prevalence * plogis(b[4]) / (prevalence * plogis(b[4]) + (1 - prevalence) * plogis(b[3]))
  }
  slope <- numDeriv::grad(function(b) qlogis(ppv(b)), coef(fit))
  error <- sqrt(drop(slope %*% vcov(fit) %*% slope))
  found <- subset(diagnostic_accuracy(fit, level = 0.9), test == "mantoux" & measure == "ppv")
  expect_named(found, c("test", "measure", "estimate", "std.error", "conf.low", "conf.high"))
  expect_near(
    found[c("estimate", "conf.low", "conf.high")],
    plogis(qlogis(ppv(coef(fit))) + c(0, -1, 1) * qnorm(0.95) * error),
    1e-6
  )
  expect_equal(diagnostic_accuracy(fit, vcov = 4 * vcov(fit))$std.error, 2 * diagnostic_accuracy(fit)$std.error)
})

test_that("a profile limit is where fixing the value costs the critical deviance", {
  fit <- fit_mantoux()
  found <- subset(diagnostic_accuracy(fit, interval = "profile"), test == "tine" & measure == "sensitivity")
  for (limit in c(found$conf.low, found$conf.high)) {
    expect_near(
      2 * (logLik(fit) - logLik(fit_mantoux(fixed = list(sensitivity = c(tine = limit))))),
      qchisq(0.95, 1),
      0.01
    )
  }
  limits <- confint(fit, "response:tine:positive:(Intercept)", interval = "profile")
  expect_near(plogis(limits), c(found$conf.low, found$conf.high), 1e-4)
})

test_that("an estimate on the boundary gets a profile interval, here the exact binomial one", {
  data <- data.frame(gold = c(1, 0, 0), new = c(1, 1, 0), n = c(25, 10, 65))
  fit <- latent_class(
    gold + new ~ 1,
    data,
    weights = n,
    fixed = list(sensitivity = c(gold = 1), specificity = c(gold = 1))
  )
  found <- subset(diagnostic_accuracy(fit, vcov = vcov(fit)), test == "new")
  expect_equal(unlist(found[1, 3:6], use.names = FALSE), c(1, NA, exp(-qchisq(0.95, 1) / 2 / 25), 1), tolerance = 1e-4)
  expect_near(found$conf.low[found$measure == "npv"], exp(-qchisq(0.95, 1) / 2 / 65), 1e-4)
  expect_near(found$std.error[2], sqrt(65 / 75 * 10 / 75 / 75), 1e-6)
  expect_true(is.na(vcov(fit)["response:new:positive:(Intercept)", 1]))
  expect_output(print(summary(fit)), "1.000 +- +0.926 +1.000 +boundary")
})

test_that("robust covariances are the sandwich of numerical scores", {
  data <- trachoma_sim[trachoma_sim$visit == 1, ]
  fit <- latent_class(pcr + tf + ti ~ 1, data, control = seeded())
  y <- as.matrix(data[c("pcr", "tf", "ti")])
  each <- function(b) {
    p <- matrix(plogis(b[-1]), 2)
    drop(log(exp(y %*% t(log(p)) + (1 - y) %*% t(log1p(-p))) %*% plogis(c(-b[1], b[1]))))
  }
  bread <- solve(-numDeriv::hessian(function(b) sum(each(b)), coef(fit)))
  scores <- numDeriv::jacobian(each, coef(fit))
  expect_equal(vcov(fit), bread, tolerance = 1e-4, ignore_attr = TRUE)
  expect_equal(vcov(fit, "robust"), crossprod(scores %*% bread), tolerance = 1e-4, ignore_attr = TRUE)
  summed <- rowsum(scores, data$household)
  expect_equal(
    vcov(fit, cluster = ~household),
    crossprod(summed %*% bread) * nrow(summed) / (nrow(summed) - 1),
    tolerance = 1e-4,
    ignore_attr = TRUE
  )
  expect_error(vcov(fit_trachoma(), cluster = ~visit), "more than one `visit`")
})

test_that("accuracy combines states by their prevalence at each occasion, then averages", {
  fit <- fit_trachoma(k = 3, latent = ~ 1 | period)
  share <- matrix(prevalence(fit)$estimate, 3)
  moves <- transitions(fit)
  expect_equal(
    share[, 3],
    drop(share[, 2] %*% matrix(moves$estimate[moves$period == "follow-up"], 3, byrow = TRUE)),
    tolerance = 1e-7
  )
  positive <- subset(response_probs(fit), test == "tf" & category == "positive")$estimate
  by_time <- diagnostic_accuracy(fit, condition = 3, by = "time")
  specificity <- colSums(share[1:2, ] * (1 - positive[1:2])) / colSums(share[1:2, ])
  expect_equal(subset(by_time, test == "tf" & measure == "specificity")$estimate, specificity)
  expect_equal(measure(fit, "ppv", condition = "state3")[2], mean(share[3, ] * positive[3] / colSums(share * positive)))
  expect_equal(
    measure(fit, "ppv", condition = 3, prevalence = 0.5)[2],
    mean(positive[3] / (positive[3] + 1 - specificity))
  )
  expect_message(splits <- diagnostic_accuracy(fit), "`condition` must say")
  expect_equal(unique(splits$condition), c("state2 + state3", "state3"))
})

test_that("prevalence is averaged over people, and transitions are shown at their covariates", {
  fit <- fit_trachoma(latent = ~age)
  b <- coef(fit)
  ages <- trachoma_sim$age[trachoma_sim$visit == 1]
  expect_equal(prevalence(fit)$estimate[2], mean(plogis(b[[1]] + b[[2]] * ages)))
  catch <- function(age) {
    plogis(b[["transition:negative->positive:(Intercept)"]] + b[["transition:negative->positive:age"]] * age)
  }
  expect_equal(transitions(fit)$estimate[2], catch(mean(ages)))
  expect_equal(transitions(fit, data.frame(age = c(2, 8)))$estimate[c(2, 6)], catch(c(2, 8)))
  step <- matrix(transitions(fit)$estimate, 2, byrow = TRUE)
  expect_equal(transitions(fit, interval = 2)$estimate, as.vector(t(step %*% step)))
  expect_equal(sojourn_times(fit)$estimate, 1 / (1 - diag(step)))
  expect_error(transitions(fit, data.frame(years = 2)), "lacks `age`")
})

test_that("criteria and entropy follow their definitions", {
  # Koukounari et al., Web Table 1, model 1.
  published <- list(result = list(log_likelihood = -1284.1, converged = TRUE), model = list(dimension = 15), nobs = 367)
  expect_near(glance_with(published, NA)[c("AIC", "BIC", "aBIC")], c(2598.2, 2656.8, 2609.2), 0.05)
  fit <- fit_trachoma()
  p <- as.matrix(decode(fit)[c("prob_negative", "prob_positive")])
  expect_equal(glance(fit)$entropy, 1 - sum(-p * log(p)) / (nrow(p) * log(2)))
  expect_equal(
    tidy(fit, exponentiate = TRUE)$conf.low,
    unname(exp(coef(fit) - qnorm(0.975) * sqrt(diag(vcov(fit))))),
    tolerance = 1e-6
  )
})

test_that("predictions follow the rows of the data, or of new data", {
  shuffled <- withr::with_seed(1, trachoma_sim[sample(nrow(trachoma_sim)), ])
  fit <- fit_trachoma(shuffled, latent = ~ age | period)
  both <- merge(augment(fit), decode(fit))
  expect_equal(both$.prob_positive, both$prob_positive)
  expect_equal(both$.state, both$state)
  some <- shuffled$id <= 3
  expect_equal(predict(fit, shuffled[some, ]), predict(fit)[some, ])
  untested <- data.frame(id = 1, visit = 1:5, age = 4, period = trachoma_sim$period[1:5])
  expect_equal(
    as.vector(t(quietly(predict(fit, untested)))),
    prevalence(fit, newdata = data.frame(age = 4))$estimate
  )
  expect_error(quietly(predict(fit, transform(untested, pcr = "unsure"))), "has not seen")
})

test_that("terms keep their meaning when they are lagged or depend on the whole data", {
  by_visit <- transitions(fit_trachoma(trachoma_sim[trachoma_sim$visit <= 4, ], latent = ~ 1 | factor(visit)))
  lagged <- fit_trachoma(trachoma_sim[trachoma_sim$visit <= 4, ], latent = ~ 1 | month + previous(month))
  expect_equal(transitions(lagged)$estimate, by_visit$estimate, tolerance = 1e-4)
  expect_equal(
    transitions(lagged, data.frame(month = 6, `previous(month)` = 2))$estimate,
    by_visit$estimate[5:8],
    tolerance = 1e-4
  )
  expect_error(transitions(lagged, data.frame(month = 6)), "lacks `previous\\(month\\)`")
  ages <- data.frame(age = c(1, 9))
  expect_equal(
    prevalence(fit_trachoma(latent = ~ I(age - mean(age))), newdata = ages),
    prevalence(fit_trachoma(latent = ~age), newdata = ages),
    tolerance = 1e-5
  )
  expect_equal(
    transitions(fit_trachoma(latent = ~ poly(age, 2))),
    transitions(fit_trachoma(latent = ~ age + I(age^2))),
    tolerance = 1e-4
  )
  banded <- fit_trachoma(latent = ~ cut(age, 3))
  expect_equal(nrow(transitions(banded)), 3 * 4)
  expect_error(transitions(banded, ages), "depends on all the rows")
})

test_that("sojourn times have the intervals of the probability of leaving", {
  fit <- fit_trachoma()
  expect_equal(sojourn_times(fit)$conf.low, 1 / transitions(fit)$conf.high[2:3])
})

test_that("standard errors are those of a numerical Hessian, also when covariates are nearly collinear", {
  # A covariate inside `destination()` is never untangled from one outside it.
  data <- transform(trachoma_sim, near = age + 0.02 * sin(id))
  for (latent in c(~ age | period, ~ age + near | 1, ~ 1 | age + destination(near))) {
    fit <- fit_trachoma(data, latent = latent, control = seeded(starts = 1))
    hessian <- numDeriv::jacobian(function(theta) evaluate_at(fit, theta)$gradient, fit$result$theta)
    expect_near(sqrt(diag(fit$result$covariance) / diag(solve(-hessian))), rep(1, nrow(hessian)), 1e-4)
  }
})

test_that("prevalence in continuous time follows the transitions to any time asked for", {
  fit <- latent_markov(pcr + tf + ti ~ 1, trachoma_sim, c("id", "month"), time = "continuous", control = seeded())
  found <- prevalence(fit, at = c(0, 5))
  moves <- matrix(transitions(fit, interval = 5)$estimate, 2, byrow = TRUE)
  expect_equal(found$estimate[found$time == 5], drop(found$estimate[found$time == 0] %*% moves))
  expect_error(prevalence(fit_trachoma(), at = 1), "continuous time")
})

test_that("`by` takes expressions, keeps its names apart, and says when the model lacks it", {
  fit <- fit_trachoma(transform(trachoma_sim, estimate = age > 5), latent = ~ age | 1)
  expect_silent(older <- prevalence(fit, by = ~ I(age > 5)))
  expect_message(column <- prevalence(fit, by = "estimate"), "The model lacks `estimate`")
  expect_equal(older$estimate, column$estimate)
  expect_equal(names(column)[1], "estimate.data")
})

test_that("few clusters give a warning", {
  fit <- fit_trachoma()
  expect_warning(vcov(fit, cluster = ~far_from_water), "only 2 independent")
  expect_warning(bootstrap(fit, 3, cluster = ~far_from_water, seed = 1), "only 2 independent")
})

test_that("`anova()` needs nested covariates, however they are written", {
  periods <- fit_trachoma(latent = ~ 1 | period)
  expect_equal(anova(periods, update(periods, latent = ~ 1 | factor(visit)))$Df[2], 4)
  expect_error(anova(update(periods, latent = ~ age | 1), periods), "these covariates are not nested")
  routine <- infection_hazard(positive ~ net, malaria_sim[malaria_sim$clinical == 0, ], age = age)
  expect_equal(anova(routine, update(routine, ~ factor(net) + I(id > 50)))$Df[2], 1)
  expect_error(quietly(anova(routine, update(routine, ~ I(id > 20) + I(id > 50)))), "these covariates are not nested")
})

test_that("`anova()` refuses other models that are not nested", {
  refuses <- function(null, alternative, what) expect_error(quietly(anova(null, alternative)), what)
  fit <- function(...) quietly(fit_trachoma(...))
  wide <- ~ age + far_from_water
  refuses(
    fit(fixed = list(specificity = c(tf = 0.9))),
    fit(fixed = list(specificity = c(pcr = 0.9)), latent = wide),
    "fixed"
  )
  refuses(fit(dependence = random_effect(tf, ti)), fit(dependence = random_effect(pcr, tf), latent = wide), "random")
  refuses(fit(cluster = cluster_normal(~id)), fit(cluster = cluster_normal(~household), latent = wide), "groups")
  refuses(fit(), fit(stationary = TRUE, latent = ~ 1 | period), "starts")
  refuses(fit(), fit(time = "continuous", latent = wide), "times")
  refuses(fit(latent = ~ 1 | age), fit(latent = ~ 1 | destination(age) + period), "covariates")
  expect_lt(anova(fit(fixed = list(specificity = c(tf = 0.7))), fit())[2, "Pr(>Chisq)"], 0.05)
  sis <- sis_visits(
    positive ~ 1,
    malaria_sim[malaria_sim$id <= 80, ],
    c("id", "age"),
    clinical,
    fixed = list(sensitivity = 0.7)
  )
  refuses(sis, quietly(update(sis, ~net, fixed = list(sensitivity = 0.95))), "fixed")
  lung <- infection_hazard(Surv(time, status) ~ 1, survival::lung)
  refuses(lung, update(lung, ~sex, entry = time / 2), "same data")
})

test_that("`anova()` reads constraints when it judges nesting", {
  lung <- function(...) infection_hazard(data = survival::lung, ...)
  narrowed <- lung(Surv(time, status) ~ sex + age, fixed = list(age = 0))
  expect_equal(anova(narrowed, lung(Surv(time, status) ~ sex + I(age > 60)))$Df[2], 1)
  tied <- fit_trachoma(latent = ~ 1 | period, equal = list(specificity = c("tf", "ti")))
  expect_error(quietly(anova(fit_trachoma(), tied)), "equal coefficients")
  expect_equal(anova(update(tied, latent = ~1), tied)$Df[2], 2)
})

test_that("the profile of a logit near its boundary is that of its probability", {
  fit <- fit_trachoma(k = 3, latent = ~ age + far_from_water)
  limits <- confint(fit, "response:pcr:state2:(Intercept)", interval = "profile")
  probability <- subset(response_probs(fit), test == "pcr" & state == "state2" & category == "positive")
  expect_equal(limits[1], -Inf)
  expect_near(plogis(limits[2]), probability$conf.high, 0.001)
})
