# Simulates a cohort with the design of the Ugandan one in Mugenyi et al.: children in households,
# quarterly routine visits for two years, and clinical visits when ill. The rates are made up.
library(epilatent)
set.seed(2017)

household <- sort(sample(130, 400, replace = TRUE))
household <- match(household, unique(household))
children <- data.frame(household, id = seq_along(household), net = rbinom(max(household), 1, 0.5)[household])

visits <- simulate_visits(
  children,
  visits = seq(0, 2, 0.25),
  entry = runif(400, 0.5, 8),
  initial = "stationary",
  baseline = "gompertz",
  infection = 0.6,
  shape = 0.08,
  ratio = ~ 0.6^net,
  variance = 0.15,
  household_variance = 0.4,
  clearance = 4,
  symptomatic = 0.5,
  other_illness = 0.8
)

malaria_sim <- transform(visits[names(visits) != ".state"], age = round(age, 4), treated = clinical * positive)
save(malaria_sim, file = "data/malaria_sim.rda", compress = "xz")
