# The simulation of Mugenyi et al.: 1,000 people, routine visits every 90 days for 1,800, and a share
# of infections seen at onset. Its four scenarios are set beside the exact SIS likelihood.
source("validation/helpers.R")
use_workers()
force <- exp(-5.9 + 0.25 / 2)
index <- c("id", "age")
once <- fit_control(starts = 1)

estimate <- function(fit, ...) force_of_infection(fit, age = 900, ..., interval = "delta")
as_routine <- function(data) {
  estimate(infection_hazard(positive ~ 1, data, age = "age", random = ~ 1 | id), clearance = 0.02)
}

# A clinical hazard estimates the rate of symptomatic infections, so it is divided by their true share.
per_infection <- function(table, share) {
  columns <- c("estimate", "conf.low", "conf.high")
  replace(table, columns, table[columns] / share)
}

study_share <- function(share) {
  methods <- list(
    "1: routine visits" = function(data) as_routine(data[data$clinical == 0, ]),
    "2: all visits as routine" = as_routine,
    "3: clinical visits" = function(data) {
      spells <- risk_spells(data, index, "positive", "clinical", 35)$spells
      per_infection(
        estimate(infection_hazard(Surv(entry, lower, event) ~ 1, spells, "exponential", random = ~ 1 | id)),
        share
      )
    },
    "4: joint" = function(data) {
      baseline <- c(routine = "weibull", clinical = "exponential")
      per_infection(
        estimate(joint_visits(positive ~ 1, ~1, data, index, "clinical", 35, baseline, ~ 1 | id, control = once))[2, ],
        share
      )
    },
    "exact SIS" = function(data) {
      estimate(sis_visits(positive ~ 1, data, index, "clinical", random = ~ 1 | id, control = once))
    }
  )
  cbind(
    share,
    simulation_study(
      function() simulate_visits(symptomatic = share),
      methods,
      force,
      repetitions(200),
      seed = 100 * share
    )
  )
}

results <- do.call(rbind, lapply(1:5 / 5, study_share))
results$cell <- sprintf("%.3f (%.0f%%)", results$mean / force, 100 * results$coverage)
table <- tapply(results$cell, list(results$method, paste0(100 * results$share, "%")), identity)[, paste0(1:5 * 20, "%")]
show_table(
  "Mean estimate over the truth (coverage of 95% intervals), by the share of infections with symptoms",
  cbind(method = rownames(table), table)
)
cat(sprintf(
  "\n%d data sets each; %d analyses failed. Monte Carlo error of a ratio: at most %.4f.\n",
  repetitions(200),
  sum(results$failed),
  max(results$bias_mcse) / force
))

exact <- results[results$method == "exact SIS", ]
conclude(c(
  "the exact model is within 2% of the truth" = all(abs(exact$bias) < 0.02 * force),
  "its intervals cover 93% to 97%" = all(within_range(exact$coverage, exact$used, 0.93, 0.97)),
  "none of its fits failed" = all(exact$failed == 0)
))
