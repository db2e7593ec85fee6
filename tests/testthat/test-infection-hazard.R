routine <- malaria_sim[malaria_sim$clinical == 0, ]
spells <- risk_spells(malaria_sim, c("id", "age"), positive, clinical, 35 / 365, censoring = "onset")$spells

# Event ages of every kind of censoring, from a Weibull hazard.
ages <- withr::with_seed(1, {
  data <- data.frame(x = rnorm(300), group = rep(1:60, each = 5))
  data$time <- rweibull(300, 1.5, 4 * exp(-0.3 * data$x + rnorm(60, 0, 0.5)[data$group]))
  kind <- sample(c("exact", "right", "left", "between"), 300, replace = TRUE)
  data$lower <- ifelse(kind == "exact", data$time, ifelse(kind == "left", NA, data$time * runif(300, 0.3, 1)))
  data$upper <- ifelse(kind == "exact", data$time, ifelse(kind == "right", NA, data$time * runif(300, 1, 2)))
  data$event <- kind != "right"
  data
})

cumulative <- list(
  exponential = function(b, a) exp(b[1]) * a,
  weibull = function(b, a) exp(b[1]) * a^exp(b[2]),
  gompertz = function(b, a) exp(b[1]) * expm1(b[2] * a) / b[2],
  loglogistic = function(b, a) log1p(exp(b[1]) * a^exp(b[2])),
  fractional = function(b, a) exp(b[1] - exp(b[2]) / a)
)

test_that("current status is a binomial regression", {
  tight <- glm.control(epsilon = 1e-13)
  references <- list(
    exponential = glm(positive ~ net + offset(log(age)), binomial("cloglog"), routine, control = tight),
    weibull = glm(positive ~ net + log(age), binomial("cloglog"), routine, control = tight),
    fractional = glm(positive ~ net + I(1 / age), binomial("cloglog"), routine, control = tight)
  )
  for (baseline in names(references)) {
    fit <- infection_hazard(positive ~ net, routine, baseline, age = age)
    expect_near(coef(fit), coef(references[[baseline]]), 1e-6)
    expect_equal(BIC(fit), BIC(references[[baseline]]))
    expect_equal(augment(fit)$.fitted, unname(fitted(references[[baseline]])), tolerance = 1e-6)
  }
  counts <- aggregate(cbind(positive, n = 1) ~ year, transform(routine, year = ceiling(age)), sum)
  logistic <- glm(cbind(positive, n - positive) ~ log(year), binomial, counts, control = tight)
  fit <- infection_hazard(cbind(positive, n - positive) ~ 1, counts, "loglogistic", age = year)
  expect_near(c(logLik(fit), coef(fit), vcov(fit)), c(logLik(logistic), coef(logistic), vcov(logistic)), 1e-6)
  expect_equal(nobs(fit), nrow(routine))
})

test_that("event ages agree with survreg, for every kind of censoring", {
  for (formula in c(
    survival::Surv(lower, upper, type = "interval2") ~ x,
    survival::Surv(time, event) ~ x,
    survival::Surv(time, event, type = "left") ~ x
  )) {
    reference <- survival::survreg(formula, ages)
    convert <- function(b) c(-b[1:2] / exp(b[3]), -b[3])
    estimates <- c(coef(reference), log(reference$scale))
    slopes <- numDeriv::jacobian(convert, estimates)
    fit <- infection_hazard(formula, ages)
    expect_near(
      c(logLik(fit), coef(fit), vcov(fit)),
      c(logLik(reference), convert(estimates), slopes %*% vcov(reference) %*% t(slopes)),
      1e-5
    )
  }
  robust <- survival::survreg(formula, ages, cluster = group)
  expect_near(vcov(fit, cluster = ~group), slopes %*% vcov(robust) %*% t(slopes) * 60 / 59, 1e-5)
  expect_near(
    logLik(infection_hazard(Surv(time, event) ~ 1, ages, "loglogistic")),
    logLik(survival::survreg(survival::Surv(time, event) ~ 1, ages, dist = "loglogistic")),
    1e-6
  )
})

test_that("a random intercept agrees with glmer", {
  reference <- lme4::glmer(positive ~ net + log(age) + (1 | id), routine, binomial("cloglog"), nAGQ = 25)
  fit <- infection_hazard(positive ~ net, routine, age = age, random = ~ 1 | id)
  expect_near(logLik(fit), logLik(reference), 0.01)
  expect_near(coef(fit), c(lme4::fixef(reference), lme4::getME(reference, "theta")), 0.003)
  expect_equal(variances(fit)$estimate, coef(fit)[["sd:id"]]^2)
  expect_equal(nobs(fit), 400)
})

test_that("nested intercepts, with every baseline and delayed entry, agree with integrate()", {
  some <- spells[spells$household <= 8, ]
  upper <- ifelse(is.na(some$upper), Inf, some$upper)
  for (baseline in names(cumulative)) {
    fit <- quietly(infection_hazard(
      Surv(lower, upper, type = "interval2") ~ net,
      some,
      baseline,
      entry = entry,
      random = ~ 1 | household / id,
      fixed = list("sd:household" = 0.8, "sd:id" = 0.6)
    ))
    b <- coef(fit)
    total <- function(age) {
      exp(b[["net"]] * some$net) *
        (cumulative[[baseline]](b[c(1, 3)], age) - cumulative[[baseline]](b[c(1, 3)], some$entry))
    }
    low <- total(some$lower)
    high <- ifelse(is.finite(upper), total(upper), Inf)
    over <- function(f, sd) {
      integrate(function(u) f(u) * dnorm(u, 0, sd), -7 * sd, 7 * sd, rel.tol = 1e-6, abs.tol = 0)$value
    }
    person <- function(rows, shared) {
      over(
        function(u) {
          exp(colSums(log(exp(-outer(low[rows], exp(u + shared))) - exp(-outer(high[rows], exp(u + shared))))))
        },
        0.6
      )
    }
    household <- function(rows) {
      over(Vectorize(function(shared) prod(vapply(split(rows, some$id[rows]), person, 0, shared))), 0.8)
    }
    expect_near(logLik(fit), sum(log(vapply(split(seq_len(nrow(some)), some$household), household, 0))), 0.01)
  }
})

test_that("gamma frailty has its closed form, and predicts the conjugate effects", {
  fit <- infection_hazard(Surv(time, event) ~ 1, ages, "exponential", random = ~ 1 | group, frailty = "gamma")
  k <- 1 / variances(fit)$estimate
  rate <- exp(coef(fit)[[1]])
  events <- rowsum(ages$event + 0, ages$group)
  exposure <- rate * rowsum(ages$time, ages$group)
  expect_near(
    logLik(fit),
    sum(events * log(rate) + k * log(k) - lgamma(k) + lgamma(k + events) - (k + events) * log(k + exposure)),
    0.005
  )
  expect_near(
    unlist(predicted_effects(fit)[c("estimate", "std.error")]),
    c(digamma(k + events) - log(k + exposure), sqrt(trigamma(k + events))),
    1e-3
  )
  expect_equal(force_of_infection(fit, 3, entry = 1)$estimate, rate / (1 + 2 * rate / k))
  expect_equal(force_of_infection(fit, 3)$estimate, rate)
})

test_that("an independent slope agrees with a sum over a grid", {
  fit <- infection_hazard(
    Surv(time, event) ~ x,
    ages,
    "exponential",
    random = ~ 1 + x | group,
    fixed = list("sd:group:x" = 0.4)
  )
  b <- coef(fit)
  grid <- normal_grid(2, 0.25)
  eta <- b[[1]] + b[[2]] * ages$x + cbind(b[[3]], 0.4 * ages$x) %*% t(grid$z)
  expect_near(
    logLik(fit),
    sum(log(exp(rowsum(ages$event * eta - ages$time * exp(eta), ages$group)) %*% grid$weight)),
    0.01
  )
  expect_equal(
    variances(fit)[2, c("term", "estimate", "std.error")],
    data.frame(term = "x", estimate = 0.16, std.error = 0),
    ignore_attr = TRUE
  )
})

test_that("gradients agree with numerical ones for every baseline and kind of effect", {
  effects <- list(
    list(),
    list(random = ~ 1 | id),
    list(random = ~ 1 | household / id),
    list(random = ~ 1 + net | household / id),
    list(random = ~ 1 | id, frailty = "gamma")
  )
  data <- transform(
    spells[spells$id <= 30, ],
    lower = ifelse(id %% 2 == 0 & event, upper, lower),
    n = 1 + id %% 3,
    net = net + entry / 5
  )
  for (baseline in names(cumulative)) {
    for (effect in effects) {
      shared <- c(effect, list(baseline = baseline, weights = ~n))
      expect_gradient(
        do.call(
          random_hazard,
          c("infection_hazard", Surv(lower, upper, type = "interval2") ~ net, list(data), entry = ~entry, shared)
        ),
        baseline
      )
      expect_gradient(
        do.call(random_hazard, c("infection_hazard", event ~ net, list(data), age = ~entry, shared)),
        baseline
      )
    }
  }
})

test_that("the force of infection follows from the averaged prevalence", {
  fit <- infection_hazard(positive ~ 1, routine, "gompertz", age = age, random = ~ 1 | household / id)
  spread <- sqrt(sum(variances(fit)$estimate))
  share <- function(age) {
    integrate(
      function(u) -expm1(-cumulative$gompertz(coef(fit), age) * exp(u)) * dnorm(u, 0, spread),
      -Inf,
      Inf,
      rel.tol = 1e-10
    )$value
  }
  expect_equal(predict(fit, age = 4)$estimate, share(4), tolerance = 1e-6)
  expect_equal(
    force_of_infection(fit, 4, function(age) age / 8)$estimate,
    (numDeriv::grad(share, 4) + 0.5 * share(4)) / (1 - share(4)),
    tolerance = 1e-6
  )
  expect_equal(force_of_infection(fit, 4, effects = "zero")$estimate, exp(sum(coef(fit)[1:2] * c(1, 4))))
  falling <- infection_hazard(positive ~ 1, transform(routine, age = 12 - age), age = age)
  expect_warning(found <- force_of_infection(falling, 3), "negative at age 3")
  expect_true(found$conf.low < found$estimate && found$estimate < 0)
})

test_that("no help is needed with units, a variance at zero, or a shape near zero", {
  coarse <- transform(ages, lower = floor(time), upper = ifelse(time < 8, ceiling(time), NA))
  for (baseline in names(cumulative)) {
    years <- infection_hazard(Surv(lower, upper, type = "interval2") ~ x, coarse, baseline, random = ~ 1 | group)
    days <- update(years, Surv(365 * lower, 365 * upper, type = "interval2") ~ .)
    expect_near(logLik(days), logLik(years), 0.01)
    expect_equal(365 * force_of_infection(days, 4 * 365)[3:6], force_of_infection(years, 4)[3:6], tolerance = 1e-3)
  }
  alike <- data.frame(id = rep(1:50, each = 4), time = qexp(c(0.125, 0.375, 0.625, 0.875)))
  fit <- infection_hazard(Surv(time) ~ 1, alike, "exponential", random = ~ 1 | id)
  found <- variances(fit)
  expect_equal(c(found$estimate, found$conf.low), c(0, 0))
  expect_near(
    2 * (logLik(fit) - logLik(update(fit, fixed = list("sd:id" = sqrt(found$conf.high))))),
    qchisq(0.95, 1),
    0.02
  )
  expect_equal(logLik(update(fit, baseline = "gompertz", fixed = list(shape = 0))), logLik(fit), tolerance = 1e-8)
})

test_that("impossible ages are refused by row", {
  data <- data.frame(
    lower = c(1, 3, 2),
    upper = c(2, 1, 4),
    event = 1,
    entry = c(0, 0, 3),
    age = c(0, 1, 2),
    y = c(1, 0, 1)
  )
  expect_error(
    infection_hazard(Surv(lower, upper, type = "interval2") ~ 1, data),
    "upper bound is below the lower \\(row 2\\)"
  )
  expect_error(infection_hazard(survival::Surv(lower, upper, event) ~ 1, data), "exit is before the entry \\(row 2\\)")
  expect_error(infection_hazard(Surv(lower, event) ~ 1, data, entry = entry), "exit is before the entry \\(row 3\\)")
  expect_error(infection_hazard(y ~ 1, data, age = age), "positive at age 0.*row 1")
  expect_error(infection_hazard(y ~ 1, data), "needs `age`")
  expect_error(infection_hazard(y ~ 1, data, "weibul", age = age), "`baseline` must be one of")
})

test_that("several baselines are compared, and simulations recover the fit", {
  fit <- infection_hazard(Surv(time, event) ~ x, ages, names(cumulative))
  expect_equal(compare_models(fit)$model, names(cumulative))
  expect_equal(BIC(fit), min(compare_models(fit)$BIC))
  fits <- list(
    update(fit, baseline = "weibull", random = ~ 1 | group),
    infection_hazard(positive ~ net, routine, age = age, random = ~ 1 | id)
  )
  for (fit in fits) {
    refit <- update(fit, data = simulate(fit, seed = 1))
    expect_lt(max(abs(coef(refit) - coef(fit)) / sqrt(diag(vcov(fit)))), 3.5)
    expect_false(identical(coef(refit), coef(fit)))
  }
})

test_that("by MCMC an exponential hazard has its gamma posterior", {
  few <- ages[1:12, ]
  fit <- infection_hazard(
    Surv(time, event) ~ 1,
    few,
    "exponential",
    method = "bayes",
    priors = list(hazard = prior_gamma(2, 5)),
    control = seeded(draws = 5000)
  )
  expect_near(
    force_of_infection(fit, 1)[c(2, 4, 5)],
    qgamma(c(0.5, 0.025, 0.975), 2 + sum(few$event), 5 + sum(few$time)),
    0.01
  )
  mixed <- infection_hazard(
    Surv(time, event) ~ x,
    ages,
    random = ~ 1 | group,
    method = "bayes",
    priors = list(sd = prior_gamma(2, 2)),
    control = seeded(draws = 500, warmup = 300)
  )
  maximum <- update(mixed, method = "ml", priors = NULL)
  expect_lt(max(abs(coef(mixed) - coef(maximum)) / sqrt(diag(vcov(maximum)))), 0.4)
  expect_gradient(replace(mixed, "model", list(posterior_model(with_nodes(mixed, 40)))))
  expect_output(print(summary(mixed)), "sd:group +Gamma\\(2, 2\\)")
  expect_near(compare_models(mixed)$DIC, AIC(maximum), 1.5)
})

test_that("ages and covariates in new data mean what they did in the fit", {
  data <- transform(ages, age = x)
  fit <- infection_hazard(Surv(time, event) ~ age, data)
  reference <- survival::survreg(survival::Surv(time, event) ~ age, data)
  expect_near(augment(fit)$.fitted, pweibull(data$time, 1 / reference$scale, predict(reference)), 1e-6)
  expect_near(
    predict(fit, data.frame(age = 0:1), age = 3)$estimate,
    pweibull(3, 1 / reference$scale, predict(reference, data.frame(age = 0:1))),
    1e-6
  )
  in_days <- infection_hazard(positive ~ 1, routine, age = 365 * age)
  expect_equal(predict(in_days, data.frame(age = 1:2)), predict(in_days, age = 365 * 1:2))
  by_term <- infection_hazard(positive ~ log(age), routine, "exponential", age = age)
  expect_equal(predict(by_term, age = 1:2)$estimate, predict(in_days, age = 365 * 1:2)$estimate, tolerance = 1e-6)
  expect_error(force_of_infection(by_term, 2), "Leave the age to the baseline")
  expect_error(infection_hazard(Surv(time, event) ~ cluster(group), ages), "no `cluster")
})

test_that("time differences share a unit, and events may be words", {
  routine <- malaria_sim[malaria_sim$clinical == 0 & malaria_sim$age > 0.5, ]
  routine$days <- as.difftime(365 * routine$age, units = "days")
  routine$start <- as.difftime(20, units = "weeks")
  expect_message(
    fit <- infection_hazard(positive ~ 1, routine, "exponential", age = days, entry = start),
    "read in days"
  )
  expect_equal(coef(fit), coef(infection_hazard(positive ~ 1, routine, "exponential", age = 365 * age, entry = 140)))
  expect_equal(predict(fit, routine[1:2, "days", drop = FALSE]), predict(fit, age = 365 * routine$age[1:2]))
  lung <- transform(
    survival::lung,
    died = haven::labelled(3 - status, c(Yes = 1, No = 2)),
    word = c("no", "yes")[status]
  )
  fit <- infection_hazard(Surv(time, status) ~ sex, lung)
  expect_equal(coef(update(fit, Surv(time, died) ~ sex)), coef(fit))
  expect_equal(coef(update(fit, Surv(time, word) ~ sex)), coef(fit))
  expect_message(predict(fit, lung[1, ]), "`age` in `newdata` is taken as the time")
})

test_that("counts are told apart from proportions and from weighted results", {
  counts <- data.frame(age = 1:4, pos = c(2, 5, 6, 8), tot = 10)
  rows <- data.frame(age = 1:4, y = rep(1:0, each = 4), n = c(counts$pos, 10 - counts$pos))
  fit <- infection_hazard(cbind(pos, tot - pos) ~ 1, counts, age = age)
  expect_warning(compare_models(fit, infection_hazard(y ~ 1, rows, age = age, weights = n)), "binomial coefficients")
  expect_error(infection_hazard(pos / tot ~ 1, counts, age = age, weights = tot), "cbind")
  expect_error(prevalence(fit), "`predict()` gives the prevalence", fixed = TRUE)
})

test_that("an event in unknown words is refused, and replicates keep the columns that models need", {
  lung <- transform(survival::lung, fate = c("survived", "died")[status], start = age / 20)
  expect_error(infection_hazard(Surv(time, fate) ~ 1, lung), "`fate` must say which rows")
  null <- infection_hazard(Surv(time - start, status) ~ 1, lung)
  alternative <- update(null, ~ start + woman, data = transform(lung, woman = sex == 2))
  expect_length(bootstrap_lrt(null, alternative, 5, seed = 1)$replicates, 5)
  weighted <- infection_hazard(Surv(time, status) ~ sex, lung, weights = sex)
  expect_equal(tidy(bootstrap(weighted, 200, seed = 1))$std.error, tidy(weighted)$std.error, tolerance = 0.15)
})
