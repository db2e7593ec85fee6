# A study and a bootstrap, whose functions name a variable in the global environment.
run <- function() {
  assign("study_size", 150, globalenv())
  withr::defer(rm("study_size", envir = globalenv()))
  generate <- eval(
    quote(function() simulate_latent(study_size, c(a = 0.9, b = 0.8, c = 0.8), 0.9, initial = 0.4)),
    globalenv()
  )
  analyse <- eval(quote(function(data) prevalence(latent_class(a + b + c ~ 1, data))), globalenv())
  list(
    simulation_study(generate, analyse, c(positive = 0.4), 6, seed = 1),
    bootstrap(fit_mantoux(), 4, "person", seed = 1)$bootstrap
  )
}

local_workers <- function(frame = parent.frame()) {
  future::plan("multisession", workers = 2)
  withr::defer(future::plan("sequential"), frame)
}

test_that("seeded tasks leave the user's random numbers alone", {
  before <- withr::with_seed(1, list(run(), runif(1)))
  expect_equal(before[[2]], withr::with_seed(1, runif(1)))
})

test_that("results do not depend on the plan", {
  before <- withr::with_seed(1, run())
  local_workers()
  expect_identical(run(), before)
})

test_that("workers use one thread", {
  local_workers()
  workers <- map_tasks(2, function(i) c(Sys.getpid(), getOption("epilatent.threads")), 1)
  expect_true(all(vapply(workers, function(worker) worker[1] != Sys.getpid() && worker[2] == 1, NA)))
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
  local_workers()
  expect_equal(lapply(analyses, study), want)
})
