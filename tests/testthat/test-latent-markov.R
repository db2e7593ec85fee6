parameters <- function(formula, data, ...) length(coef(random_model(1, formula, data, time = "discrete", ...)))

test_that("parameter counts are those of Koukounari et al., Web Tables 1 and 2", {
  count <- function(formula, latent, k = 2:4, data = trachoma_sim, ...) {
    vapply(k, function(k) parameters(formula, data, index = c("id", "visit"), k = k, latent = latent, ...), 0)
  }
  expect_equal(count(pcr + tf + ti ~ 1, ~ 1 | factor(visit)), c(15, 35, 63))
  expect_equal(count(pcr + tf + ti ~ 1, ~ 1 | period), c(11, 23, 39))
  expect_equal(count(pcr + tf + ti ~ factor(visit), ~ 1 | factor(visit)), c(39, 71, 111))
  expect_equal(count(pcr + tf + ti ~ period, ~ 1 | period), c(17, 32, 51))
  four_visits <- trachoma_sim[trachoma_sim$visit <= 4, ]
  expect_equal(
    count(pcr + tf + ti ~ 1, ~ 1 | period, 3:4, four_visits, cluster = cluster_classes(~household, shift = "occasion")),
    c(32, 52)
  )
})

test_that("parameter counts are those of Henrion et al., Table 1", {
  count <- function(...) {
    parameters(culture + ttr + inva + ttr_card + inva_card ~ 1, salmonella_sim, index = c("id", "month"), ...)
  }
  expect_equal(count(stationary = TRUE), 2 * (5 + 1))
  expect_equal(count(latent = ~ 1 | factor(month)), 2 * (5 + 13 - 1) + 1)
  expect_equal(count(stationary = TRUE, dependence = random_effect()), 3 * 5 + 2)
  expect_equal(count(latent = ~ 1 | factor(month), dependence = random_effect()), 3 * 5 + 2 * (13 - 1) + 1)
})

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

test_that("the states come in order, and the truth is recovered", {
  fit <- fit_trachoma(latent = ~ 1 | period, states = c("clear", "diseased", "infected"))
  found <- subset(response_probs(fit, level = 0.999), category == "positive")
  truth <- c(0.02, 0.04, 0.85, 0.04, 0.75, 0.87, 0.02, 0.14, 0.50)
  expect_true(all(found$conf.low < truth & truth < found$conf.high))
  expect_equal(levels(found$state), c("clear", "diseased", "infected"))
  flipped <- latent_markov(pcr + I(1 - tf) + I(1 - ti) ~ 1, trachoma_sim, c("id", "visit"), order_by = "pcr")
  expect_gt(sum(measure(flipped, "sensitivity")[1], measure(flipped, "specificity")[1]), 1)
  expect_lt(sum(measure(flipped, "sensitivity")[2], measure(flipped, "specificity")[2]), 1)
})

test_that("several k return the best by BIC", {
  fit <- fit_trachoma(k = 1:3)
  table <- compare_models(fit)
  expect_equal(table$df, c(3, 9, 17))
  expect_equal(BIC(fit), min(table$BIC))
  independent <- vapply(
    trachoma_sim[c("pcr", "tf", "ti")],
    function(y) sum(dbinom(y, 1, mean(y, na.rm = TRUE), log = TRUE), na.rm = TRUE),
    0
  )
  expect_equal(table$logLik[1], sum(independent))
  expect_warning(compare_models(fit, fit_trachoma(trachoma_sim[-1, ])), "not of the same data")
})

test_that("a seed gives identical results on any number of threads, and so does set.seed()", {
  data <- ragged_panel(1, people = 3000)
  fit <- function(...) {
    quietly(latent_markov(a + b + c ~ 1, data, c("id", "time"), latent = ~ 1 | x, control = fit_control(...)))$result
  }
  expect_identical(fit(seed = 3, starts = 1, threads = 1), fit(seed = 3, starts = 1, threads = 2))
  by_threads <- lapply(1:2, function(threads) {
    withr::with_seed(5, fit_trachoma(k = 3, control = fit_control(threads = threads)))$result
  })
  expect_identical(by_threads[[1]], by_threads[[2]])
})

test_that("a maximum that only one start reached is reported", {
  expect_warning(fit <- fit_trachoma(control = seeded(starts = 5, finalists = 1)), "not replicated")
  expect_output(print(summary(fit)), "NOT REPLICATED")
})

test_that("fixed values hold, and data that they rule out are named", {
  fixed <- list(transition = rbind(c(NA, NA, 0), c(NA, NA, NA), c(0.1, NA, NA)))
  moves <- transitions(fit_trachoma(k = 3, fixed = fixed))
  expect_equal(moves$estimate[c(3, 7)], c(0, 0.1))
  expect_equal(moves$std.error[c(3, 7)], c(0, 0))
  expect_equal(as.vector(tapply(moves$estimate, moves$from, sum)), c(1, 1, 1))
  expect_equal(measure(fit_trachoma(fixed = list(specificity = c(pcr = 0.95))), "specificity")[1], 0.95)
  perfect <- list(sensitivity = c(pcr = 1), specificity = c(tf = 1))
  expect_error(fit_trachoma(fixed = c(perfect, list(initial = c(0.5, 0.5)))), "people \\d+.*impossible under `fixed`")
  expect_error(fit_trachoma(fixed = list(specificity = c(pcrr = 1))), "`pcrr`")
  expect_error(fit_trachoma(fixed = list(initial = c(0.5, 0.6))), "sum to 1")
  expect_error(fit_trachoma(fixed = list(transition = diag(2)), stationary = TRUE), "no single stationary")
})

test_that("one long series and thousands of tests neither underflow nor mislead", {
  withr::local_seed(1)
  state <- rep(rep(0:1, 250), each = 40)
  long <- data.frame(
    id = 1,
    t = seq_along(state),
    a = rbinom(2e4, 1, 0.1 + 0.8 * state),
    b = rbinom(2e4, 1, 0.05 + 0.65 * state)
  )
  expect_near(measure(latent_markov(a + b ~ 1, long, c("id", "t")), "sensitivity"), c(0.9, 0.7), 0.02)
  wide <- as.data.frame(matrix(rbinom(20 * 2000, 1, 0.5), 20))
  formula <- reformulate("1", str2lang(paste(names(wide), collapse = "+")))
  fit <- random_model(1, formula, wide)
  p <- matrix(plogis(coef(fit)[-1]), 2)
  by_state <- as.matrix(wide) %*% t(log(p)) + (1 - as.matrix(wide)) %*% t(log1p(-p)) + 1500
  expect_equal(evaluate_at(fit)$value, sum(log(exp(by_state) %*% plogis(c(-1, 1) * coef(fit)[[1]])) - 1500))
})

test_that("models past the limits and unknown arguments are refused", {
  expect_error(fit_trachoma(k = 33), "from 1 to 32")
  expect_error(fit_trachoma(k = 30, latent = ~ factor(household)), "the limit is 10,000")
  expect_error(fit_trachoma(wieghts = age), "`wieghts`.*\n.*Did you mean `weights`")
  expect_error(fit_control(strats = 3), "`starts`")
})

test_that("a long fit stops promptly when R interrupts it", {
  withr::defer(setTimeLimit())
  setTimeLimit(elapsed = 0.5, transient = TRUE)
  expect_error(fit_trachoma(k = 6, control = seeded(starts = 1e6)), "time limit")
})

test_that("a fit survives saving, and updates without its surroundings", {
  make <- function(cut) {
    latent_markov(pcr + tf + ti ~ 1, trachoma_sim, c("id", "visit"), latent = ~ I(age > cut) | 1, control = seeded())
  }
  fit <- make(4)
  restored <- unserialize(serialize(fit, NULL))
  expect_identical(diagnostic_accuracy(restored), diagnostic_accuracy(fit))
  expect_equal(coef(update(restored)), coef(fit))
  expect_equal(attr(logLik(update(restored, . - ti ~ . + age, latent = NULL)), "df"), 11)
  expect_error(coef(replace(fit, "format", 99L)), "newer version")
})

test_that("a forked child fits with threads of its own, after the parent has used some", {
  skip_on_os("windows")
  fit <- function(...) fit_trachoma(control = seeded(threads = 2))$result
  own <- fit()
  child <- parallel::mcparallel(fit())
  withr::defer(tools::pskill(child$pid))
  expect_identical(parallel::mccollect(child, wait = FALSE, timeout = 60)[[1]], own)
})

test_that("slopes that run to infinity do not cost the best maximum", {
  fit <- quietly(latent_markov(
    pcr + tf + ti ~ age,
    trachoma_sim,
    c("id", "visit"),
    3,
    ~ age + far_from_water,
    cluster = cluster_classes(~household),
    control = seeded()
  ))
  expect_gte(as.numeric(logLik(fit)), max(fit$result$maxima[-1]) - 1e-6)
})
