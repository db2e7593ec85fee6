mixed <- measured(titre, "lognormal", lower = 5) + counted(eggs) + pcr ~ 1
fit_followed <- function(formula = mixed, data = followed, ..., control = seeded(starts = 4)) {
  latent_markov(formula, data, c("id", "day"), time = "continuous", ..., control = control)
}

test_that("gradients match numerical ones with every other part", {
  data <- transform(subset(followed, id <= 12), grade = findInterval(titre, c(8, 30, 90)), level = log(titre) + x / 3)
  formula <- measured(titre, "lognormal", lower = 8) +
    measured(level, upper = 5) +
    measured(titre + 1, "gamma", lower = 9) +
    counted(eggs) +
    graded(grade) +
    pcr ~ x
  parts <- list(
    list(dependence = covariance(titre, level)),
    list(dependence = list(random_effect(eggs, grade, level), covariance(titre, level, positive = TRUE))),
    list(cluster = cluster_classes(~home), latent = ~x),
    list(cluster = cluster_normal(~home), stationary = TRUE, fixed = list(response = list(level = list(sd = c(1, NA)))))
  )
  for (i in seq_along(parts)) {
    expect_gradient(
      do.call(random_model, c(list(i, formula, data, index = c("id", "day"), time = "continuous"), parts[[i]])),
      i
    )
  }
})

test_that("a Markov model matches a sum over its paths", {
  data <- transform(subset(followed, id <= 60), visit = 1:4)
  fit <- latent_markov(mixed, data, c("id", "visit"), control = seeded(starts = 4))
  moves <- matrix(transitions(fit)$estimate, 2, byrow = TRUE)
  seen <- vapply(
    1:2,
    function(s) {
      titre <- list(data$titre, parameter(fit, "meanlog")[s], parameter(fit, "sdlog")[s])
      ifelse(data$titre <= 5, do.call(plnorm, titre), do.call(dlnorm, titre)) *
        dnbinom(data$eggs, parameter(fit, "size")[s], mu = parameter(fit, "mean")[s]) *
        dbinom(data$pcr, 1, response_probs(fit)$estimate[2 * s])
    },
    data$day
  )
  paths <- as.matrix(expand.grid(rep(list(1:2), 4)))
  person <- function(rows) {
    sum(apply(paths, 1, function(s) shares(fit)[s[1]] * prod(moves[cbind(s[-4], s[-1])], seen[cbind(rows, s)])))
  }
  expect_near(logLik(fit), sum(log(tapply(seq_len(nrow(data)), data$id, person))), 1e-4)
})

test_that("a change of unit changes nothing, by either method", {
  short <- fit_control(seed = 1, chains = 2, warmup = 200, draws = 200)
  for (method in c("ml", "bayes")) {
    fit_in <- function(unit, origin) {
      data <- transform(assays, od = origin + unit * od, titre = unit * titre, grams = grams / unit)
      formula <- measured(od) + measured(titre, "gamma") + counted(eggs, per = grams) ~ site
      quietly(fit_assays(formula, data, method = method, control = short))
    }
    plain <- fit_in(1, 0)
    expected <- diagnostic_accuracy(plain)
    for (unit in c(1e-9, 1e9)) {
      fit <- fit_in(unit, 1000 * unit)
      found <- diagnostic_accuracy(fit)
      is_cutoff <- found$measure == "cutoff"
      within <- if (method == "ml") 1e-4 else 0.01
      expect_near(unlist(found[!is_cutoff, estimate_columns]), unlist(expected[!is_cutoff, estimate_columns]), within)
      expect_near(
        (found$conf.low[is_cutoff] / unit - c(1000, 0, 0) + 1) / (expected$conf.low[is_cutoff] + 1),
        rep(1, 3),
        5 * within
      )
      expect_near(logLik(fit) + 2 * nrow(assays) * log(unit), logLik(plain), 50 * within)
    }
  }
})

test_that("frequency weights are copies of rows", {
  data <- aggregate(list(n = assays$id), transform(assays, od = round(od, 2))[c("od", "wells")], length)
  formula <- measured(od) + counted(wells, of = 6) ~ 1
  weighted <- fit_assays(formula, data, weights = n)
  copied <- fit_assays(formula, data[rep(seq_len(nrow(data)), data$n), ])
  expect_near(unlist(tidy(weighted)[2:3]), unlist(tidy(copied)[2:3]), 1e-4)
  expect_equal(weighted$layout$standard, copied$layout$standard)
})

test_that("fixed and equal values are in the user's units", {
  fit <- fit_assays(measured(ct, positive = "low") + measured(od) ~ age)
  held <- update(
    fit,
    fixed = list(coefficients = c("response:ct:positive:(Intercept)" = 31, "response:ct:negative:age" = 0.1))
  )
  expect_near(coef(held)[c("response:ct:positive:(Intercept)", "response:ct:negative:age")], c(31, 0.1), 1e-9)
  held <- update(fit, fixed = list(response = list(ct = cbind(mean = c(39, NA), sd = c(NA, 3)))))
  expect_near(c(parameter(held, "mean", "ct")[1], parameter(held, "sd", "ct")[2]), c(39, 3), 1e-9)
  tied <- update(fit, equal = c("response:od:negative:log(sd)", "response:od:positive:log(sd)"))
  expect_near(logLik(tied), logLik(update(fit, . - od + measured(od, spread = "common") ~ .)), 1e-5)
  expect_error(update(fit, fixed = list(response = list(ct = list(sd = -1)))), "cannot have")
})

test_that("an offset and a limited term act on the location", {
  fit <- fit_assays(measured(od) + measured(ct, positive = "low") ~ only(offset(age), test = "ct"))
  shifted <- fit_assays(measured(od) + measured(ct - age, positive = "low") ~ 1)
  expect_near(logLik(fit), logLik(shifted), 1e-5)
})

test_that("priors are on the parameters as they are reported", {
  priors <- list(
    response = list(
      ct = list(positive = prior_normal(28, 2), negative = prior_uniform(36, 44)),
      eggs = prior_gamma(4, 2)
    ),
    spread = list(ct = prior_gamma(6, 3))
  )
  formula <- measured(ct, positive = "low") + counted(eggs) ~ 1
  found <- result_distributions(
    quietly(fit_assays(formula, method = "prior", priors = priors, control = seeded())),
    point = "mean"
  )
  # The means and standard deviations of the priors.
  expect_near(found$estimate[1:5], c(40, 2, 28, 2, 2), 0.12)
  expect_near(found$std.error[1:5], c(8 / sqrt(12), sqrt(6) / 3, 2, sqrt(6) / 3, 1), 0.1)
})

test_that("the states of the draws are aligned", {
  fit <- quietly(fit_assays(
    measured(od) + counted(eggs) ~ 1,
    method = "bayes",
    control = seeded(draws = 100, warmup = 100)
  ))
  swapped <- reorder_states(fit$model, fit$result$draws, 2:1)
  expect_equal(aligned_with(fit, swapped, fit$result$theta), fit$result$draws)
})

test_that("every accessor, plot, check and simulation works", {
  expect_whole(fit_followed(dependence = random_effect(titre), cluster = cluster_classes(~home)))
  formula <- measured(od) +
    measured(ct, upper = 40, positive = "low") +
    counted(wells, of = 6) +
    graded(score) +
    pcr ~ site
  expect_whole(fit_assays(formula, assays[1:400, ], dependence = covariance(od, ct)))
})

test_that("the number of states is chosen, and tested by the bootstrap", {
  fit <- quietly(fit_assays(measured(od) + counted(wells, of = 6) ~ 1, assays[1:300, ], k = 1:3))
  expect_identical(fit$model$states, 2L)
  test <- quietly(bootstrap_lrt(update(fit, k = 1), update(fit, k = 2), times = 9, seed = 1))
  expect_equal(test$p.value, 0.1)
  expect_lt(max(test$replicates), 30)
})

test_that("only like is compared with like", {
  fit <- fit_assays(measured(titre, "lognormal") + counted(eggs) ~ 1)
  gamma <- update(fit, . - titre + measured(titre, "gamma") ~ .)
  expect_identical(nrow(compare_models(fit, gamma)), 2L)
  expect_error(anova(fit, update(gamma, latent = ~age)), "kinds of test are not nested")
  expect_warning(
    compare_models(fit, update(fit, . - titre + measured(titre, "lognormal", lower = 10) ~ .)),
    "same data"
  )
  expect_warning(anova(update(fit, . - eggs + counted(eggs, "poisson") ~ .), fit), "size of a negative binomial")
})

test_that("a random effect on a single measurement is not identified", {
  expect_error(fit_assays(measured(od) + pcr ~ 1, dependence = random_effect(od)), "not identified")
})

test_that("weighted quantiles and shares are those of the repeated values, whether or not the weights are equal", {
  x <- round(sin(1:80), 1)
  for (weight in list(rep(2, 80), rep(1:4, 20))) {
    ranked <- weighted_ranks(x, weight)
    repeated <- sort(rep(x, weight))
    expect_equal(ranked(0:200 / 200), repeated[pmax(1, (0:200 * length(repeated) + 199) %/% 200)])
    expect_equal(ranked(c(-2, -0.5, 0.25, 1), below = TRUE), ecdf(repeated)(c(-2, -0.5, 0.25, 1)))
  }
})

test_that("thousands of distinct normal results, with some missing and people who leave, have the plain likelihood", {
  data <- withr::with_seed(1, simulate_latent(
    900,
    response = list(y = list(mean = c(0, 2), sd = c(1, 0.7))),
    initial = c(0.6, 0.4),
    transition = rbind(c(0.8, 0.2), c(0.3, 0.7)),
    visits = 6,
    measurement = measured(y) ~ 1
  ))
  data <- subset(data, id %% 4 > 0 | time <= 3)
  data$y[seq(2500, nrow(data), by = 7)] <- NA
  fit <- latent_markov(measured(y) ~ 1, data, c("id", "time"), control = seeded(starts = 2))
  # The coefficients are the initial logit, those of leaving each state, the means and the log spreads.
  likelihood <- function(b) {
    moves <- rbind(plogis(c(-b[2], b[2])), plogis(c(b[3], -b[3])))
    ahead <- matrix(plogis(c(-b[1], b[1])), 900, 2, byrow = TRUE)
    for (visit in split(data, data$time)) {
      densities <- cbind(dnorm(visit$y, b[4], exp(b[6])), dnorm(visit$y, b[5], exp(b[7])))
      ahead[visit$id, ] <- (ahead[visit$id, ] * replace(densities, is.na(densities), 1)) %*% moves
    }
    sum(log(rowSums(ahead)))
  }
  b <- coef(fit)[c(1, 3, 2, 4:7)]
  expect_equal(as.numeric(logLik(fit)), likelihood(b), tolerance = 1e-12)
  information <- -numDeriv::hessian(likelihood, b, method.args = list(d = 0.01, r = 2))
  expect_equal(vcov(fit)[names(b), names(b)], solve(information), tolerance = 1e-5, ignore_attr = TRUE)
  expect_gradient(fit)
})
