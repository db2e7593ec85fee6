three_tests <- list(sensitivity = c(a = 0.85, b = 0.8, c = 0.7), specificity = 0.9, initial = 0.3)

# The mean width of the intervals of some `rows` in simulated studies.
simulated_width <- function(generate, analyse, truth) {
  runs <- attr(simulation_study(generate, analyse, truth, times = 60, seed = 1), "replicates")
  mean(runs$conf.high - runs$conf.low)
}

test_that("a perfect test needs the binomial number of people", {
  plan <- plan_study(list(sensitivity = c(a = 1), specificity = 1, initial = 0.2), "prevalence", 0.04)
  expect_equal(plan$sizes$people, 0.2 * 0.8 * (qnorm(0.975) / 0.02)^2, tolerance = 0.03)
})

test_that("the planned people give the wanted width in simulated studies", {
  people <- plan_study(three_tests, "sensitivity[b]", 0.1)$sizes$people
  found <- simulated_width(
    function() do.call(simulate_latent, c(people, three_tests)),
    function(data) diagnostic_accuracy(latent_class(a + b + c ~ 1, data)),
    c("b sensitivity" = 0.8)
  )
  expect_equal(found, 0.1, tolerance = 0.05)
})

test_that("the planned visits give the wanted width of a rate in simulated studies", {
  assumed <- c(three_tests, list(transition = rbind(c(0, 0.3), c(0.6, 0)), time = "continuous"))
  plan <- plan_study(assumed, "transition[negative,positive]", 0.12, visits = c(2, 5), gap = 0.5, people = 600)
  found <- simulated_width(
    function() do.call(simulate_latent, c(plan$sizes$people[2], assumed, list(visits = 1:5 / 2))),
    function(data) transitions(latent_markov(a + b + c ~ 1, data, c("id", "time"), time = "continuous")),
    c("negative positive" = 0.3)
  )
  expect_equal(found, 0.12, tolerance = 0.05)
  expect_match(plan$conclusion[2], "600 people are enough with 5 visits each")
})

test_that("planned samples have the width of a large study with as many", {
  plan <- plan_study(three_tests, "sensitivity[c]", 0.1, samples = 1:3, people = 20000)
  rows <- data.frame(id = rep(1:20000, each = 3))
  data <- do.call(simulate_latent, c(list(rows, id = "id", seed = 1), three_tests))
  found <- subset(diagnostic_accuracy(latent_class(a + b + c ~ 1, data, id = id)), measure == "sensitivity")[3, ]
  expect_equal(plan$sizes$width[3], found$conf.high - found$conf.low, tolerance = 0.03)
})

test_that("a pilot's plan at its own size has about its own intervals", {
  fits <- suppressMessages(list(
    latent_markov(
      pcr + tf + ti ~ 1,
      do.call(
        simulate_latent,
        c(
          3000,
          list(
            c(pcr = 0.9, tf = 0.8, ti = 0.7),
            0.9,
            0.3,
            rbind(c(0.8, 0.2), c(0.3, 0.7)),
            4,
            seed = 1
          )
        )
      ),
      c("id", "time")
    ),
    infection_hazard(a ~ rural, village_sample(), "exponential", age = age)
  ))
  for (fit in fits) {
    own <- tidy(fit)
    plan <- plan_study(fit, function(fit) tidy(fit), 0.1, people = nobs(fit))
    expect_equal(plan$sizes$width, own$conf.high - own$conf.low, tolerance = 0.1)
  }
})

test_that("a survey's plan allows for the sampling of covariates", {
  skip_if_not_installed("survey")
  design <- village_covariate_design()
  plan <- plan_study(latent_class(a ~ 1, design, latent = ~x, fixed = perfect_test), "prevalence", 0.1, people = 4000)
  expect_equal(plan$sizes$width, 1.96 * c(survey::SE(survey::svymean(~a, design))), tolerance = 0.01)
})

test_that("a survey's plan keeps its design effect", {
  skip_if_not_installed("survey")
  fit <- latent_class(a + b + c ~ 1, village_design())
  plan <- plan_study(fit, "prevalence", 0.05, people = 1000)
  expect_equal(
    plan$sizes$width,
    diff(plogis(qlogis(plan$sizes$value) + c(-1, 1) * 1.96 * sqrt(vcov(fit)[1]))),
    tolerance = 1e-3
  )
})

test_that("a model that no size would identify says so, until values are known", {
  two <- list(sensitivity = c(a = 0.9, b = 0.7), specificity = 0.95, initial = 0.2)
  plan <- plan_study(two, "sensitivity", 0.1)
  expect_equal(plan$sizes$people, c(Inf, Inf))
  expect_output(print(plan), "No number of people would identify")
  expect_error(plot(plan), "nothing to plot")
  known <- plan_study(two, c("sensitivity", "specificity[a]"), 0.1, known = "specificity", people = 50000)
  data <- do.call(simulate_latent, c(50000, two, seed = 1))
  found <- diagnostic_accuracy(latent_class(a + b ~ 1, data, fixed = list(specificity = 0.95)))[1, ]
  expect_equal(known$sizes$width[1], found$conf.high - found$conf.low, tolerance = 0.05)
  expect_equal(known$sizes$note, c("", "known", ""))
})

test_that("a pilot on the boundary warns, and other coefficients can be given", {
  data <- simulate_latent(500, c(a = 0.8, b = 0.8, c = 0.7), c(a = 0.9, b = 0.9, c = 1), 0.3, seed = 2)
  data$c[data$a + data$b < 2] <- 0
  fit <- latent_class(a + b + c ~ 1, data)
  expect_warning(plan <- plan_study(fit, "specificity[c]", 0.05), "specificity\\[c\\] on the boundary")
  expect_equal(plan$sizes$people, NA_real_)
  believed <- c(2, 2, -3)
  names(believed) <- sprintf("response:%s:(Intercept)", c("a:positive", "b:positive", "c:negative"))
  expect_equal(plan_study(fit, "specificity[c]", 0.05, coefficients = believed)$sizes$value, plogis(3))
})

test_that("a plan is repeatable, and leaves R's generator alone", {
  withr::local_seed(1)
  before <- .Random.seed
  plan <- plan_study(three_tests, "sensitivity", 0.1)
  expect_identical(.Random.seed, before)
  expect_identical(plan, plan_study(three_tests, "sensitivity", 0.1))
})

test_that("a plan is drawn where it says", {
  plan <- plan_study(three_tests, "sensitivity", 0.1)
  points <- ggplot2::layer_data(autoplot(plan), 4)
  expect_equal(10^points$x, plan$sizes$people)
})

test_that("plans refuse what they cannot read", {
  expect_error(plan_study(three_tests, "sens", 0.1), "sensitivity\\[a\\]")
  expect_error(plan_study(c(three_tests, prevalence = 0.1), "prevalence", 0.1), "unknown entry")
  expect_error(plan_study(mantoux, "prevalence", 0.1), "pilot fit")
  expect_error(plan_study(three_tests, "prevalence", 0), "`width`")
  expect_error(plan_study(three_tests, "prevalence", 0.1, visits = 3), "latent Markov")
  expect_error(plan_study(three_tests, coef, 0.1), "table of estimates")
  fit <- latent_markov(pcr + tf + ti ~ 1, trachoma_sim, c("id", "visit"), latent = ~ 1 | period)
  expect_error(plan_study(fit, "sensitivity", 0.1, visits = 3), "`period` changes within a person")
})

test_that("planned visits keep a pilot's dropout, whether or not it has rows", {
  data <- do.call(
    simulate_latent,
    c(600, three_tests, list(transition = rbind(c(0.9, 0.1), c(0.3, 0.7)), visits = 4, seed = 1))
  )
  fit <- latent_markov(a + b + c ~ 1, data[data$time == 1 | data$id %% 2 == 1, ], c("id", "time"))
  people <- function(...) plan_study(fit, "transition", 0.1, ...)$sizes$people
  expect_equal(people(visits = 4), people(), tolerance = 0.05)
  expect_error(people(visits = 4, gap = 2), "continuous")
})

test_that("planned visits keep the assumed spacing, and say it", {
  assumed <- c(three_tests, list(transition = rbind(c(0, 0.003), c(0.01, 0)), time = "continuous", visits = 30 * 0:3))
  plan <- plan_study(assumed, "transition", 0.005, visits = 4)
  expect_equal(plan$sizes$people, plan_study(assumed, "transition", 0.005)$sizes$people, tolerance = 0.05)
  expect_output(print(plan), "visits 30 apart")
})

test_that("a plan has one level, whatever its function asks for", {
  people <- function(quantity) plan_study(three_tests, quantity, 0.05, level = 0.8)$sizes$people[1]
  expect_equal(people(function(fit) diagnostic_accuracy(fit, level = 0.5)), people("sensitivity"))
})

test_that("a hazard model without people is planned in observations", {
  fit <- infection_hazard(a ~ 1, village_sample(), "exponential", age = age)
  expect_match(plan_study(fit, function(fit) force_of_infection(fit, 5), 0.01)$conclusion, "observations")
})
