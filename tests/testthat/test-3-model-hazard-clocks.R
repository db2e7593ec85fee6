test_that("pieces of calendar time are a binomial regression on the years spent in each", {
  fit <- fit_surveys()
  spent <- with(
    surveyed,
    sapply(1:3, function(i) {
      pmax(0, pmin(year, c(1990, 2000, Inf)[i]) - pmax(year - age, c(-Inf, 1990, 2000)[i]))
    })
  )
  peer <- glm(cbind(negative, positive) ~ 0 + spent, binomial("log"), surveyed, start = rep(-0.01, 3), epsilon = 1e-12)
  expect_near(logLik(fit), logLik(peer), 1e-6)
  expect_near(force_of_infection(fit)$estimate, -coef(peer), 1e-6)
  expect_near(fitted(fit), 1 - fitted(peer), 1e-5)
})

test_that("cumulative hazards of age by period match integrate()", {
  shapes <- list(
    exponential = function(a, b, k) exp(b) + 0 * a,
    weibull = function(a, b, k) exp(b) * k * a^(k - 1),
    lognormal = function(a, b, k) dlnorm(a, -b / k, 1 / k) / plnorm(a, -b / k, 1 / k, lower.tail = FALSE),
    gamma = function(a, b, k) dgamma(a, k, exp(b)) / pgamma(a, k, exp(b), lower.tail = FALSE)
  )
  for (name in names(shapes)) {
    known <- c(list("piecewise(age, at = 12)[12,Inf)" = -0.5), if (name != "exponential") list("log(shape)" = -0.4))
    terms <- ~ piecewise(age, at = 12) + spline(year, knots = 1990, boundary = c(1960, 2015))
    fit <- fit_surveys(terms, baseline = name, fixed = known)
    b <- coef(fit)
    total <- function(age, year) {
      hazard <- function(a) {
        basis <- splines::ns(year - age + a, knots = 1990, Boundary.knots = c(1960, 2015))
        shapes[[name]](a, b[[1]], exp(b[5])) * exp(b[[2]] * (a >= 12) + drop(basis %*% b[3:4]))
      }
      integral(hazard, 0, age, c(12, c(1960, 1990, 2015) - year + age))
    }
    chance <- 1 - exp(-mapply(total, surveyed$age, surveyed$year))
    expect_near(logLik(fit), binomial_value(chance), 1e-3)
    expect_near(predict(fit, surveyed)$estimate, chance, 1e-5)
    fit$result$theta <- fit$result$theta + 0.1
    expect_gradient(fit, name)
  }
})

test_that("event ages with clocks are a Poisson regression on split follow-up", {
  withr::local_seed(1)
  data <- data.frame(born = runif(300, 1980, 2000), x = rnorm(300), end = pmin(rexp(300, 0.1), 15))
  data <- transform(data, event = as.integer(end < 15), year = born + end)
  fit <- infection_hazard(
    Surv(end, event) ~ x * piecewise(age, at = 5) + piecewise(year, at = 1998),
    data,
    "exponential"
  )
  split <- do.call(
    rbind,
    lapply(seq_len(300), function(i) {
      ends <- with(data[i, ], sort(unique(pmin(end, pmax(0, c(0, 5, 1998 - born, end))))))
      middle <- ends[-1] - diff(ends) / 2
      with(
        data[i, ],
        data.frame(
          x,
          time = diff(ends),
          old = middle > 5,
          late = born + middle > 1998,
          event = event * (ends[-1] == end)
        )
      )
    })
  )
  peer <- glm(event ~ x * old + late + offset(log(time)), poisson, split, epsilon = 1e-12)
  expect_near(coef(fit), coef(peer), 1e-5)
  expect_near(vcov(fit), vcov(peer), 1e-5)
  expect_near(coef(update(fit, . ~ x * piecewise(end, at = 5) + piecewise(born + end, at = 1998))), coef(fit), 1e-5)
  again <- simulate(fit, seed = 1)
  expect_near(again$year - again$end, data$born, 1e-9)
  expect_gt(check_fit(fit, times = 19, seed = 1)$statistics$p.value, 0.05)
})

test_that("a step in age is the same in the SIS model as rates that change at a visit", {
  log <- subset(malaria_sim, id <= 80)
  start <- ave(log$age, log$id, FUN = min)
  log$since <- log$age - start
  change <- sort(log$since[log$id == 1 & log$clinical == 0])[4]
  log <- log[ave(abs(log$since - change), log$id, FUN = min) < 1e-9, ]
  log$late <- log$since > change + 1e-9
  sis <- function(formula) {
    sis_visits(formula, log, c("id", "age"), clinical, baseline = "exponential", control = seeded())
  }
  expect_gt(nrow(log), 100)
  expect_near(logLik(sis(positive ~ piecewise(since, at = change + 1e-10))), logLik(sis(positive ~ late)), 1e-5)
})

test_that("visit models recover a change in calendar time from their own simulations", {
  log <- transform(malaria_sim, year = 2010 + id %% 3 + age - ave(age, id, FUN = min))
  known <- list("infection:piecewise(year, at = 2012)[2012,Inf)" = 1)
  truth <- sis_visits(
    positive ~ piecewise(year, at = 2012),
    log,
    c("id", "age"),
    clinical,
    fixed = known,
    control = seeded()
  )
  drawn <- simulate(truth, seed = 1)
  expect_near(ave(drawn$year - drawn$age, drawn$id, FUN = sd), rep(0, nrow(drawn)), 1e-9)
  refit <- update(truth, data = drawn, fixed = NULL)
  expect_near(coef(refit)[[names(known)]], 1, 0.25)
  expect_gradient(truth)
  joint <- quietly(joint_visits(
    positive ~ spline(age, df = 2),
    ~ piecewise(year, at = 2012),
    drawn,
    c("id", "age"),
    clinical,
    0.1
  ))
  rates <- force_of_infection(joint, age = 5, process = "clinical")$estimate
  expect_near(log(rates[2] / rates[1]), 1, 0.35)
  again <- quietly(update(joint, data = simulate(joint, seed = 1)))
  expect_near(coef(again)[6], coef(joint)[6], 0.4)
  expect_error(update(truth, . ~ piecewise(id, at = 20)), "must advance with `age`")
})

walk <- ~ piecewise(year, by = 5, smooth = TRUE)

test_that("the steps of a random walk have their prior", {
  prior <- fit_surveys(walk, method = "prior", priors = list(smoothing = prior_gamma(20, 40)), control = short_chains())
  draws <- posterior::as_draws_matrix(posterior::as_draws(prior))
  pieces <- draws[, grep("\\[(1985|1990),", colnames(draws))]
  # A step's variance is the second moment of its Gamma(20, 40) standard deviation.
  expect_near(sd(pieces[, 2] - pieces[, 1]), sqrt(20 * 21) / 40, 0.03)
})

test_that("a random walk is sampled without divergences, and finds the simulated rates", {
  fit <- fit_surveys(
    walk,
    fixed = list(sensitivity = 0.9, specificity = 0.97),
    method = "bayes",
    control = short_chains()
  )
  expect_equal(sum(fit$result$divergences), 0)
  rates <- force_of_infection(fit, newdata = data.frame(year = c(1985, 2018)), age = 1)
  # data-raw/serosurvey-sim.R has a rate of 0.04 until 1995, and none after 2005.
  expect_true(rates$conf.low[1] < 0.04 && rates$conf.high[1] > 0.04 && rates$conf.high[2] < 0.005)
})

test_that("a random walk is refused under maximum likelihood", {
  expect_error(fit_surveys(walk), "needs `method = \"bayes\"`")
})

test_that("one survey cannot tell age from period", {
  one <- subset(surveyed, year == 2012)
  expect_message(fit_surveys(data = one), "cannot tell age from period")
  expect_warning(fit_surveys(data = one, baseline = "weibull"), "cannot tell age from period")
  expect_silent(fit_surveys(baseline = "weibull"))
})

test_that("bands of age as a covariate are pointed out", {
  expect_warning(fit_surveys(~ cut(age, c(0, 20, 40, 99))), "groups people by their age.*piecewise")
  expect_warning(fit_surveys(~adult, transform(surveyed, adult = 1 * (age > 18))), "`adult` groups people")
  expect_silent(fit_surveys(~ factor(year)))
})

test_that("clocks that cannot be followed are refused", {
  expect_error(fit_surveys(~ piecewise(year, at = 1800)), "Nobody is followed")
  expect_error(fit_surveys(~ spline(age) * spline(year)), "cannot interact")
  expect_error(fit_surveys(~ I(spline(age)^2)), "inside a function")
  expect_error(fit_surveys(~ spline(age, knots = 200)), "between the two values")
  expect_error(fit_surveys(~ piecewise(year, by = 1e-4)), "too many pieces")
  expect_error(fit_surveys(reversion = ~ spline(age)), "`reversion` takes no")
  expect_error(fit_surveys(~ spline(log(age))), "`log\\(age\\)` must advance.*one for one")
  expect_error(fit_surveys(~ piecewise(age, at = 20), age = 12 * age), "one for one")
  expect_warning(fit_surveys(~ spline(born), transform(surveyed, born = year - age)), "year of birth")
  dated <- transform(surveyed, day = as.Date("2012-01-01") + year)
  expect_error(fit_surveys(~ spline(day), dated), "holds dates")
  suppressWarnings(expect_warning(fit_surveys(data = transform(surveyed, age = 12 * age)), "unit of age"))
})

test_that("a model is nested in one with more pieces, and not in one with others", {
  small <- fit_surveys(~ piecewise(year, at = 2000))
  expect_equal(anova(small, fit_surveys())$Df[2], 1)
  expect_error(quietly(anova(small, fit_surveys(~ piecewise(year, at = c(1980, 1990))))), "not nested")
})

test_that("completed years with a half added are still the model's own age", {
  fit <- fit_surveys(~ piecewise(age, at = 20), transform(surveyed, age = age - 0.5), age = age + 0.5)
  expect_equal(
    force_of_infection(fit, c(10, 30)),
    force_of_infection(fit_surveys(~ piecewise(age, at = 20)), c(10, 30))
  )
})
