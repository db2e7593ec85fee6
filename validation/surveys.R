# The coverage of 95% intervals, and the size of the likelihood-ratio test, in stratified samples of villages. Rural
# villages and the old are sampled less, and both have more infection. The model leaves out villages and strata.
source("validation/helpers.R")
use_workers()
times <- repetitions(500)

chance <- function(rural, old, effect) plogis(-2 + rural + 0.8 * old + 0.7 * effect)
sensitivity <- c(a = 0.9, b = 0.8, c = 0.7)

generate <- function() {
  people <- data.frame(village = rep(1:60, each = 30), rural = rep(0:1, each = 900))
  people[c("old", "male")] <- list(rbinom(1800, 1, 0.25), rbinom(1800, 1, 0.5))
  people$weight <- (1 + 2 * people$rural) * (1 + 2 * people$old)
  infected <- rbinom(1800, 1, chance(people$rural, people$old, rnorm(60)[people$village]))
  people[names(sensitivity)] <- lapply(sensitivity, function(p) rbinom(1800, 1, ifelse(infected == 1, p, 0.05)))
  survey::svydesign(~village, strata = ~rural, weights = ~weight, data = people)
}

analyse <- function(design) {
  fit <- latent_class(a + b + c ~ 1, design, latent = ~old)
  accuracy <- diagnostic_accuracy(fit)
  columns <- c("estimate", "conf.low", "conf.high")
  rejected <- anova(fit, update(fit, latent = ~ old + male))[2, "Pr(>Chisq)"] < 0.05
  found <- rbind(
    accuracy[accuracy$measure %in% c("sensitivity", "specificity"), columns],
    prevalence(fit)[2, columns],
    prevalence(fit, by = "old")[c(2, 4), columns],
    list(rejected, NA, NA)
  )
  cbind(quantity = names(truth), found)
}

# Three quarters of the population are rural, and half are old.
averaged <- function(rural, old) integrate(function(z) chance(rural, old, z) * dnorm(z), -Inf, Inf)$value
by_age <- sapply(0:1, function(old) 0.25 * averaged(0, old) + 0.75 * averaged(1, old))
truth <- c(rbind(sensitivity, 0.95), mean(by_age), by_age, 0.05)
names(truth) <- c(
  paste(rep(names(sensitivity), each = 2), c("sensitivity", "specificity")),
  "all",
  "young",
  "old",
  "test"
)

study <- simulation_study(generate, analyse, truth, times, seed = 1)
intervals <- study[study$parameter != "test", ]
size <- study$mean[study$parameter == "test"]
show_table(
  sprintf("Coverage of 95%% intervals in %d surveys, of which %d failed", times, max(study$failed)),
  intervals[c("parameter", "truth", "mean", "coverage")]
)
cat(sprintf("\nThe test rejected %.1f%% of true models.\n", 100 * size))
conclude(c(
  "intervals cover 93% to 97%" = all(within_range(intervals$coverage, times, 0.93, 0.97)),
  "the test rejects 5%" = within_range(size, times, 0.05, 0.05)
))
