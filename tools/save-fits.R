# Saves a fit of each kind, of simulated data, with what its accessors return, for the tests of saved fits.
# Run it once for each new format. The file of a released format is never written again.
library(epilatent)
source("tests/testthat/helper-saved.R")
file <- sprintf("tests/testthat/saved-fits/format-%d.rds", asNamespace("epilatent")$fit_format)
if (file.exists(file)) {
  stop(file, " exists already.")
}

set.seed(1)
index <- c("id", "visit")
children <- trachoma_sim[trachoma_sim$household <= 40, ]
cohort <- malaria_sim[malaria_sim$id <= 60, ]
routine <- cohort[cohort$clinical == 0, ]
spells <- risk_spells(cohort, c("id", "age"), "positive", "clinical", episode = 0.1)$spells
survey <- simulate_latent(data.frame(site = rep(c("a", "b"), 200)), c(a = 0.9, b = 0.8, c = 0.7, d = 0.8), 0.9, 0.3)
sampled <- transform(survey, village = seq_len(400) %% 20, weight = 1 + (site == "a"))
short <- fit_control(chains = 2, warmup = 200, draws = 100)
markov <- latent_markov(pcr + tf + ti ~ 1, children, index, k = 1:2, latent = ~ 1 | period)
current <- infection_hazard(positive ~ net, routine, age = "age", random = ~ 1 | household / id)
joint <- joint_visits(positive ~ net, ~1, cohort, c("id", "age"), "clinical", 0.1, random = ~ 1 | id)
sis <- sis_visits(positive ~ net, cohort, c("id", "age"), "clinical", random = ~ 1 | id)
pair <- latent_class(a + b + c + d ~ 1, survey, latent = ~site, dependence = covariance("a", "b"))
numbers <- latent_class(
  measured(titre, "lognormal", lower = 10) + counted(eggs) + graded(cca) ~ 1,
  schisto_sim[schisto_sim$id <= 150, ],
  id = "id",
  dependence = random_effect("eggs"),
  fixed = list(specificity = c(eggs = 1))
)
villages <- serosurvey_sim[serosurvey_sim$village <= 4, ]
waning <- infection_hazard(
  rapid ~ piecewise(year, at = 2000),
  transform(villages[seq(1, 320, 4), ], age = 5 * (age %/% 5)),
  "exponential",
  age = cbind(age, age + 5),
  reversion = ~1,
  fixed = list(specificity = 0.97, "reversion:(Intercept)" = -4)
)
levels <- data.frame(x = rnorm(200, c(0, 4)), y = rnorm(200, c(1, 4)))
three <- c(a = 0.9, b = 0.8, c = 0.7)
rates <- rbind(c(0, 0.3), c(0.6, 0))
clinic <- simulate_latent(
  150,
  three,
  0.9,
  0.3,
  rates,
  4,
  time = "continuous",
  visit_rates = c(0.3, 1.5),
  treatment = rbind(c(1, 0), c(0.7, 0.3)),
  treated = ~ a == 1
)
families <- simulate_latent(
  merge(data.frame(id = 1:120, household = rep(1:40, 3)), data.frame(time = 1:4)),
  three,
  0.9,
  0.3,
  rates,
  time = "continuous",
  cluster = cluster_transmission(~household),
  transmission = 0.3
)
in_time <- function(data, ...) latent_markov(a + b + c ~ 1, data, c("id", "time"), time = "continuous", ...)

fits <- list(
  covariance = pair,
  markov = markov,
  bootstrapped = bootstrap(markov, 40),
  constrained = update(markov, k = 2, fixed = list(specificity = c(pcr = 0.99))),
  mixed = update(markov, k = 2, dependence = random_effect(c("tf", "ti"), loadings = "common")),
  household_classes = update(markov, k = 2, latent = ~1, cluster = cluster_classes(~household)),
  household_normal = update(markov, k = 2, latent = ~1, cluster = cluster_normal(~household)),
  continuous = latent_markov(pcr + tf + ti ~ 1, children, c("id", "month"), time = "continuous"),
  numbers = numbers,
  correlated = latent_class(measured(x) + measured(y, upper = 5) ~ 1, levels, dependence = covariance("x", "y")),
  numbers_bayes = update(numbers, method = "bayes", control = short),
  current_status = current,
  event_ages = infection_hazard(Surv(entry, lower, event) ~ 1, spells, random = ~ 1 | id, frailty = "gamma"),
  serosurvey = waning,
  titres = infection_hazard(measured(titre, "lognormal", lower = 10) ~ spline(age), villages, "exponential", "age"),
  history = update(waning, . ~ piecewise(year, by = 10, smooth = TRUE), method = "bayes", control = short),
  joint = joint,
  sis = sis,
  superinfection = update(sis, random = NULL, treated = "treated", superinfection = TRUE),
  care = in_time(
    clinic,
    unscheduled = "unscheduled",
    treated = "treated",
    fixed = list(treatment = rbind(c(1, 0), NA))
  ),
  transmission = in_time(families, cluster = cluster_transmission(~household)),
  surveyed = update(pair, data = survey::svydesign(~village, strata = ~site, weights = ~weight, data = sampled)),
  covariance_prior = update(pair, method = "prior", control = short),
  covariance_bayes = update(pair, method = "bayes", control = short),
  markov_bayes = update(markov, k = 2, method = "bayes", control = short),
  current_status_bayes = update(current, random = ~ 1 | id, method = "bayes", control = short),
  joint_bayes = update(joint, method = "bayes", control = short),
  sis_bayes = update(sis, method = "bayes", control = short)
)

# An accessor that refuses a kind of fit is left out for that kind.
saved <- lapply(fits, function(fit) {
  values <- lapply(accessors, function(read) tryCatch(quietly_read(read, fit), epilatent_error = function(error) NULL))
  list(fit = fit, values = Filter(Negate(is.null), values))
})
saveRDS(saved, file, compress = "xz")
