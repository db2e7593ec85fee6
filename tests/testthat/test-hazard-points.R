survey <- data.frame(age = c(6, 12, 18, 21, 30, 44), start = 16, positive = c(0, 0, 9, 24, 49, 77), n = 100)
fit_survey <- function(data = survey, ...) {
  quietly(infection_hazard(cbind(positive, n - positive) ~ 1, data, "exponential", age = "age", ...))
}
drawn <- function(plot, geom) {
  ggplot2::layer_data(plot, which(vapply(plot$layers, function(x) inherits(x$geom, geom), NA))[1])
}

test_that("negatives younger than their entry say nothing", {
  expect_message(infection_hazard(cbind(positive, n - positive) ~ 1, survey, age = age, entry = start), "In 2 rows")
  expect_equal(coef(fit_survey(entry = start)), coef(fit_survey(survey[-(1:2), ], entry = start)), tolerance = 1e-6)
  times <- data.frame(exit = c(3, 8, 9, 12), event = c(0, 1, 0, 1))
  fit <- quietly(infection_hazard(Surv(exit, event) ~ 1, times, "exponential", entry = 5))
  expect_equal(exp(coef(fit)[[1]]), 2 / 14, tolerance = 1e-6)
  expect_error(fit_survey(entry = 19), "positive before the entry \\(row 3\\)")
})

test_that("prevalence, its plot and the force of infection count from the fit's entry", {
  fit <- fit_survey(entry = start)
  rate <- exp(coef(fit)[[1]])
  truth <- function(age, start = 16) pexp(age - start, rate)
  expect_equal(predict(fit, age = c(10, 20))$estimate, truth(c(10, 20)))
  expect_equal(predict(fit, data.frame(age = 20, start = c(5, 18)))$estimate, truth(20, c(5, 18)))
  expect_equal(predict(fit, age = 20, entry = 0)$estimate, truth(20, 0))
  expect_equal(fitted(fit), truth(survey$age))
  expect_equal(force_of_infection(fit, c(10, 20))$estimate, c(0, rate))
  line <- drawn(autoplot(fit, "prevalence"), "GeomLine")
  expect_equal(line$y, truth(line$x))
})

test_that("entries that differ are shown as a covariate is", {
  fit <- fit_survey(transform(survey, start = c(15, 17)), entry = start)
  expect_equal(predict(fit, age = 20)[2:3], data.frame(start = c(15, 17), estimate = pexp(c(5, 3), exp(coef(fit)))))
})

test_that("observed points lie at their own ages, or at the mean age of their band", {
  expect_equal(drawn(autoplot(fit_survey(), "prevalence"), "GeomPoint")$x, survey$age)
  skewed <- withr::with_seed(1, data.frame(age = rexp(300, 0.1), positive = rbinom(300, 1, 0.4), n = 1))
  bands <- check_fit(fit_survey(skewed), 2, breaks = c(0, 5, 100), seed = 1)$by_age
  expect_equal(bands$age, as.vector(tapply(skewed$age, skewed$age > 5, mean)))
})

test_that("a survey without positives gives an upper limit, and one without negatives a lower", {
  none <- force_of_infection(fit_survey(transform(survey, positive = 0)), 20)
  expect_near(none[c("estimate", "conf.high")], c(0, qchisq(0.95, 1) / 2 / sum(100 * survey$age)), 1e-6)
  all <- force_of_infection(fit_survey(transform(survey, positive = n)), 20)
  expect_equal(all$estimate, Inf)
  expect_near(-200 * sum(pexp(survey$age, all$conf.low, log.p = TRUE)), qchisq(0.95, 1), 0.02)
})

test_that("a row of new data that lacks a value gets NA, in every accessor", {
  sis <- sis_visits(positive ~ net, malaria_sim[malaria_sim$id <= 80, ], c("id", "age"), clinical, clearance = ~net)
  markov <- fit_trachoma(latent = ~age)
  markov <- update(markov, . ~ age, cluster = cluster_classes(~household, membership = ~far_from_water))
  rows <- data.frame(net = c(1, NA, 0), age = c(2, NA, 4), far_from_water = c(0, NA, 1))
  reads <- list(
    function(rows) predict(sis, rows[1], age = 3),
    function(rows) predict(sis, transform(rows, net = 1)),
    function(rows) force_of_infection(sis, newdata = rows),
    function(rows) mean_duration(sis, rows),
    function(rows) transitions(markov, rows, "delta"),
    function(rows) sojourn_times(markov, rows, interval = "delta"),
    function(rows) response_probs(markov, rows, interval = "delta"),
    function(rows) prevalence(markov, newdata = rows, interval = "delta"),
    function(rows) class_shares(markov, rows, interval = "delta")
  )
  for (read in reads) {
    found <- read(rows)
    unknown <- is.na(found$estimate)
    expect_equal(found[!unknown, ], read(rows[-2, ]), ignore_attr = TRUE)
    expect_equal(found[unknown, ], read(rows[2, ]), ignore_attr = TRUE)
    expect_equal(mean(unknown), 1 / 3)
  }
})

test_that("a status of 1 and 2 is read as survival reads it where a spell has no length", {
  spells <- data.frame(start = c(1, 0, 0, 2), stop = c(1, 3, 4, 5), status = c(1, 2, 1, 2))
  fit <- quietly(infection_hazard(Surv(start, stop, status) ~ 1, spells, "exponential"))
  expect_equal(exp(coef(fit)[[1]]), 2 / 10, tolerance = 1e-6)
  expect_error(update(fit, data = transform(spells, status = 3 - status)), "no time at risk \\(row 1\\)")
})

test_that("terms that other packages give a meaning are refused", {
  refused <- function(term, said) {
    expect_error(infection_hazard(reformulate(term, "positive"), malaria_sim, age = age), said)
    expect_error(fit_trachoma(latent = reformulate(sub("net", "age", term))), said)
  }
  refused("survival::ridge(net, theta = 1)", "penalised")
  refused("pspline(net)", "penalised")
  refused("survival::frailty.gaussian(id)", "frailty")
  refused("stats::offset(net)", "Offsets")
  refused("lag(net)", "previous")
})

test_that("prevalence is averaged over many entries", {
  many <- transform(survey[rep(3:6, 5), ], start = seq(8, 17.5, 0.5))
  fit <- fit_survey(many, entry = start)
  expect_near(
    predict(fit, age = c(12, 30))$estimate,
    sapply(c(12, 30), function(age) mean(pexp(age - many$start, exp(coef(fit))))),
    1e-3
  )
})

test_that("the start of Surv(start, stop, event) is an entry too", {
  fit <- infection_hazard(Surv(start, age, positive > 20) ~ 1, survey[3:6, ], "exponential")
  expect_equal(predict(fit, age = c(10, 30))$estimate, pexp(c(0, 14), exp(coef(fit))))
  expect_equal(predict(fit, data.frame(start = 20), age = 30)$estimate, pexp(10, exp(coef(fit))))
})

test_that("without negatives, prevalence has the lower limit of the rate", {
  fit <- fit_survey(transform(survey, positive = n))
  expect_near(predict(fit, age = c(0.5, 3))$conf.low, pexp(c(0.5, 3), force_of_infection(fit, 1)$conf.low), 0.002)
})
