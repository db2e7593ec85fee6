cure <- rbind(c(1, 0), c(0.8, 0.2))
never_infects <- list(treatment = rbind(c(1, 0), NA))

simulate_treated <- function(design = 400, visits = seq(0, 2, 0.5), treated = ~ rdt == 1, ..., seed = 1) {
  simulate_latent(
    design,
    c(rdt = 0.8, pcr = 0.9),
    c(rdt = 0.95, pcr = 0.98),
    0.3,
    rbind(c(0, 1), c(1.5, 0)),
    if (!is.data.frame(design)) visits,
    time = "continuous",
    ...,
    seed = seed,
    visit_rates = c(0.3, 2),
    treatment = cure,
    treated = treated
  )
}

fit_treated <- function(
  data = treated_cohort,
  formula = rdt + pcr ~ 1,
  fixed = never_infects,
  ...,
  control = seeded()
) {
  latent_markov(
    formula,
    data,
    c("id", "time"),
    time = "continuous",
    ...,
    fixed = fixed,
    control = control,
    unscheduled = "unscheduled",
    treated = "treated"
  )
}

delayedAssign("treated_cohort", transform(simulate_treated(), pcr = replace(pcr, unscheduled == 1, NA)))
delayedAssign("test_and_treat", fit_treated())

simulate_malaria <- function(people = 300, ..., variance = 0, seed = 1) {
  simulate_visits(
    people,
    seq(0, 3, 0.25),
    infection = 2,
    clearance = 2,
    symptomatic = 0.4,
    entry = 1,
    variance = variance,
    protection = 0.04,
    ...,
    seed = seed,
    superinfection = 2,
    treated = c(clinical = 0.9, routine = 0.3)
  )
}

fit_malaria <- function(data = malaria_cohort, formula = positive ~ 1, ..., control = seeded(starts = 1)) {
  sis_visits(
    formula,
    data,
    c("id", "age"),
    "clinical",
    ...,
    protected = TRUE,
    control = control,
    treated = "treated",
    superinfection = TRUE
  )
}

delayedAssign("malaria_cohort", simulate_malaria(exit = rep(c(1.4, 2.1, 2.9), 100)))
delayedAssign("malaria", fit_malaria(exit = "exit"))

# The rates of `simulate_malaria()`: infection, clearance, the share with symptoms, waning and superinfection.
malaria_truth <- c(log(2), log(2), qlogis(0.4), log(25), log(2))
