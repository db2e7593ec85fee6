normal_mean <- function(x) {
  data.frame(term = "mean", estimate = mean(x), conf.low = mean(x) - 1.96 / 5, conf.high = mean(x) + 1.96 / 5)
}

test_that("a study of a normal mean gives the known answers, within its own Monte Carlo errors", {
  found <- simulation_study(
    function() rnorm(25, 3),
    list(plain = normal_mean, shifted = function(x) normal_mean(x + 0.2)),
    c(mean = 3),
    600,
    seed = 1
  )
  truth <- list(
    bias = c(0, 0.2),
    variance = c(0.04, 0.04),
    mse = c(0.04, 0.08),
    coverage = c(0.95, pnorm(0.96) - pnorm(-2.96))
  )
  for (measure in names(truth)) {
    expect_lt(max(abs(found[[measure]] - truth[[measure]]) / found[[paste0(measure, "_mcse")]]), 3)
  }
  expect_near(found[1, c("bias_mcse", "variance_mcse")], c(0.2, 0.04 * sqrt(2)) / sqrt(600), 0.0005)
})

test_that("failures are counted and reported", {
  moody <- function(x) if (x[1] > 3) stop("too high") else normal_mean(x)
  expect_warning(found <- simulation_study(function() rnorm(25, 3), moody, 3, 40, seed = 1), "of 40 failed.*too high")
  expect_equal(c(found$used + found$failed, found$failed), c(40, sum(attr(found, "replicates")$error %in% "too high")))
  expect_error(simulation_study(function() 1, normal_mean, c(median = 3), 2), "`truth` must match")
})

test_that("results do not depend on the plan, and workers use one thread", {
  assign("study_size", 150, globalenv())
  withr::defer(rm("study_size", envir = globalenv()))
  generate <- eval(
    quote(function() simulate_latent(study_size, c(a = 0.9, b = 0.8, c = 0.8), 0.9, initial = 0.4)),
    globalenv()
  )
  analyse <- eval(quote(function(data) prevalence(latent_class(a + b + c ~ 1, data))), globalenv())
  run <- function() {
    list(
      simulation_study(generate, analyse, c(positive = 0.4), 6, seed = 1),
      bootstrap(fit_mantoux(), 4, "person", seed = 1)$bootstrap
    )
  }
  before <- withr::with_seed(1, list(run(), runif(1)))
  expect_equal(before[[2]], withr::with_seed(1, runif(1)))
  future::plan("multisession", workers = 2)
  withr::defer(future::plan("sequential"))
  expect_identical(run(), before[[1]])
  workers <- map_tasks(2, function(i) c(Sys.getpid(), getOption("epilatent.threads")), 1)
  expect_true(all(vapply(workers, function(worker) worker[1] != Sys.getpid() && worker[2] == 1, NA)))
})

test_that("a latent model simulated from its parameters has those probabilities", {
  design <- data.frame(id = rep(1:20000, each = 2), time = 1:2, x = rep(0:1, each = 20000))
  cohort <- simulate_latent(
    design,
    response = list(a = c(0, 0.8), grade = rbind(c(0.7, 0.2, 0.1), c(0.1, 0.3, 0.6))),
    initial = 0.3,
    transition = rbind(c(0.9, 0.1), c(0.4, 0.6)),
    latent = ~ x | 1,
    coefficients = c("initial:positive:x" = 1),
    seed = 1
  )
  first <- cohort[cohort$time == 1, ]
  expect_near(tapply(first$.state == "positive", first$x, mean), plogis(qlogis(0.3) + 0:1), 0.015)
  expect_near(proportions(table(first$.state, cohort$.state[cohort$time == 2]), 1), c(0.9, 0.4, 0.1, 0.6), 0.015)
  expect_near(proportions(table(cohort$.state, cohort$grade), 1), c(0.7, 0.1, 0.2, 0.3, 0.1, 0.6), 0.015)
  expect_equal(sum(cohort$a[cohort$.state == "negative"]), 0)
  expect_error(
    simulate_latent(10, c(a = 0.9, b = 0.8), 0.9, 0.3, dependence = random_effect()),
    "must give \"loading:a\", \"loading:b\""
  )
})

test_that("a simulated cohort has the prevalence and the rate of onsets that its rates imply", {
  cohort <- simulate_visits(
    4000,
    0:5,
    infection = 1,
    clearance = 3,
    symptomatic = 0.4,
    variance = 0,
    initial = "stationary",
    seed = 1
  )
  expect_near(mean(cohort$positive[cohort$clinical == 0]), 0.25, 0.01)
  expect_near(sum(cohort$clinical) / (4000 * 5), 0.75 * 0.4, 0.012)
})

test_that("a seed inside `generate` is noticed", {
  generate <- function() simulate_latent(200, c(a = 0.9, b = 0.8, c = 0.7), 0.9, initial = 0.3, seed = 1)
  analyse <- function(data) data.frame(estimate = mean(data$a))
  expect_warning(simulation_study(generate, analyse, 0.34, times = 3), "same estimates")
})

test_that("workers get what a stored formula names", {
  skip_if_not_installed("future")
  withr::defer(rm("limit", "above", "stored", "parts", "text", envir = globalenv()))
  evalq(envir = globalenv(), {
    limit <- 0.5
    above <- function(x) x > limit
    stored <- above(a) + b + c ~ 1
    parts <- list(latent = ~ I(id > 200 * limit))
    text <- "I(a > limit) + b + c ~ 1"
  })
  analyses <- evalq(
    envir = globalenv(),
    list(
      stored = function(data) epilatent::prevalence(epilatent::latent_class(stored, data, latent = parts$latent)),
      text = function(data) epilatent::prevalence(epilatent::latent_class(text, data))
    )
  )
  generate <- evalq(function() epilatent::simulate_latent(200, c(a = 0.9, b = 0.8, c = 0.7), 0.9, 0.3), globalenv())
  study <- function(analyse) simulation_study(generate, analyse, c(positive = 0.3), 2, 1)$mean
  want <- lapply(analyses, study)
  withr::defer(future::plan("sequential"))
  future::plan("multisession", workers = 2)
  expect_equal(lapply(analyses, study), want)
})
