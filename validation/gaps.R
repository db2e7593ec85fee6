# The size and power of `check_fit()`, and the size of the bootstrap test, where gaps depend on results.
source("validation/helpers.R")
use_workers()
times <- repetitions(500)
sensitivity <- c(a = 0.9, b = 0.85, c = 0.75, d = 0.8)
specificity <- c(a = 0.97, b = 0.98, c = 0.95, d = 0.96)

survey <- function(skipped, ...) {
  data <- simulate_latent(800, sensitivity, specificity, 0.2, ...)
  data$b[runif(800) < eval(skipped, data)] <- NA
  data
}
fit_survey <- function(data) latent_class(a + b + c + d ~ 1, data)
after_positive <- quote(ifelse(a == 1, 0.45, 0.01))

# People leave after a positive `a` with this probability.
with_leavers <- function(data, chance) {
  leaves <- data$a == 1 & runif(nrow(data)) < chance
  data[stats::ave(leaves, data$id, FUN = function(x) cumsum(x) - x) == 0, ]
}
own_times <- function() {
  data.frame(id = rep(1:200, each = 5), time = c(replicate(200, cumsum(c(0, runif(4, 0.5, 1.5))))))
}
in_time <- function(data, ...) latent_markov(a + b ~ 1, data, c("id", "time"), time = "continuous", ...)
mortal <- rbind(c(0, 0.2, 0.05), c(0.3, 0, 0.3), 0)
stages <- list(a = rbind(c(0.9, 0.1, 0), c(0.15, 0.85, 0), c(0, 0, 1)))

designs <- list(
  "skipped after a positive" = list(function() survey(after_positive), fit_survey),
  "skipped a little more after a positive" = list(function() survey(quote(ifelse(a == 1, 0.28, 0.2))), fit_survey),
  "done mostly where two others disagree" = list(function() survey(quote(ifelse(c != d, 0, 0.85))), fit_survey),
  "sites that screen with different tests" = list(
    function() {
      data <- transform(survey(0), site = id %% 2)
      transform(data, b = replace(b, site == 0 & a == 0, NA), a = replace(a, site == 1 & b == 0, NA))
    },
    function(data) latent_class(a + b + c + d ~ 1, data, latent = ~site)
  ),
  "samples until one is positive" = list(
    function() {
      with_leavers(simulate_latent(data.frame(id = rep(1:300, each = 3)), sensitivity[1:3], 0.95, 0.3, id = "id"), 1)
    },
    function(data) latent_class(a + b + c ~ 1, data, id = "id")
  ),
  "leaving after a positive, discrete time" = list(
    function() {
      with_leavers(simulate_latent(300, sensitivity[1:2], 0.95, 0.3, rbind(c(0.85, 0.15), c(0.3, 0.7)), 4), 0.5)
    },
    function(data) latent_markov(a + b ~ 1, data, c("id", "time"))
  ),
  "the same, continuous time" = list(
    function() {
      with_leavers(
        simulate_latent(own_times(), sensitivity[1:2], 0.95, 0.3, rbind(c(0, 0.2), c(0.4, 0)), time = "continuous"),
        0.5
      )
    },
    in_time
  ),
  "the same, in the SIS model" = list(
    function() {
      data <- simulate_visits(200, seq(0, 900, 90), 1 / 600, 1 / 300, 0.2, variance = 0)
      with_leavers(transform(data, a = positive * !clinical), 0.5)
    },
    function(data) sis_visits(positive ~ 1, data, c("id", "age"), "clinical")
  ),
  "exactly timed deaths" = list(
    function() {
      simulate_latent(
        own_times(),
        response = stages,
        initial = c(0.7, 0.3, 0),
        transition = mortal,
        time = "continuous",
        exact_entry = 3
      )
    },
    function(data) {
      known <- list(response = stages, initial = c(NA, NA, 0), transition = ifelse(mortal > 0, NA, 0))
      latent_markov(a ~ 1, data, c("id", "time"), k = 3, time = "continuous", fixed = known, exact_entry = 3)
    }
  )
)

# With 19 replicates, a p-value of 0.05 is a test of size 5%.
rejections <- function(generate, fit, test) {
  study <- simulation_study(
    generate,
    function(data) data.frame(estimate = as.numeric(test(fit(data)) <= 0.05)),
    rep(0.05, length(test(suppressMessages(fit(generate()))))),
    times,
    seed = 1
  )
  data.frame(lowest = min(study$mean), highest = max(study$mean), failed = max(study$failed))
}
check <- function(fit) {
  statistics <- check_fit(fit, 19)$statistics
  statistics$p.value[
    !startsWith(statistics$statistic, "histories") | is.null(fit$arguments$id) & is.null(fit$arguments$index)
  ]
}
size <- do.call(rbind, lapply(designs, function(design) rejections(design[[1]], design[[2]], check)))
show_table(
  sprintf("True models rejected at 5%% by each statistic of check_fit(), in %d data sets", times),
  cbind(design = names(designs), size)
)

dependent <- function() {
  survey(after_positive, dependence = random_effect("c", "d"), coefficients = c("loading:c" = 2, "loading:d" = 2))
}
power <- suppressWarnings(rejections(dependent, fit_survey, check))
show_table("Dependent tests, with skipping after a positive", power)
bootstrap_size <- rejections(function() survey(after_positive), fit_survey, function(fit) {
  bootstrap_lrt(fit, update(fit, dependence = covariance("a", "b")), 19, starts = 3)$p.value
})
show_table("The bootstrap test of a covariance, with skipping after a positive", bootstrap_size)

conclude(c(
  "check_fit() holds its size" = all(within_range(size$highest, times, 0, 0.06)),
  "it finds dependence" = power$highest > 0.5,
  "the bootstrap test holds its size" = within_range(bootstrap_size$highest, times, 0, 0.05)
))
