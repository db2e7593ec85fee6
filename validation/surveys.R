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
covered <- study[study$parameter != "test", ]
size <- study$mean[study$parameter == "test"]
show_table(
  sprintf("Coverage of 95%% intervals in %d surveys, of which %d failed", times, max(study$failed)),
  covered[c("parameter", "truth", "mean", "coverage")]
)
cat(sprintf("\nThe test rejected %.1f%% of true models.\n", 100 * size))

# Near elimination, a stratum of 300 that weighs five times as much as the other often shows no infection at all.
near_elimination <- function() {
  people <- data.frame(village = rep(1:30, each = 20), rural = rep(0:1, each = 300))
  people$positive <- rbinom(600, 1, 0.03 + 0.87 * ifelse(people$rural == 1, 0.005, 0.2))
  survey::svydesign(~village, strata = ~rural, weights = ~ I(1 + 4 * rural), data = people)
}
rural_prevalence <- function(design) {
  fit <- latent_class(positive ~ 1, design, latent = ~rural, fixed = list(sensitivity = 0.9, specificity = 0.97))
  rural <- function(interval) suppressMessages(prevalence(fit, by = "rural", interval = interval))[4, ]
  cbind(quantity = c("default", "profile"), intervals(rural(NULL), rural("profile")))
}
edge <- simulation_study(near_elimination, rural_prevalence, c(default = 0.005, profile = 0.005), times, seed = 2)
show_table("Coverage of a prevalence of 0.5%, by the kind of interval", edge[c("parameter", "coverage", "failed")])

conclude(c(
  "profile intervals near a boundary cover 93% or more" = within_range(edge$coverage[2], times, 0.93, 1),
  "intervals cover 93% to 97%" = all(within_range(covered$coverage, times, 0.93, 0.97)),
  "the test rejects 5%" = within_range(size, times, 0.05, 0.05)
))
