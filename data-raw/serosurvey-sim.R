# Simulates `serosurvey_sim`: two surveys of 30 villages, in which control began in 1995 and transmission ended in 2005.
set.seed(2005)
people <- expand.grid(person = 1:40, village = 1:30, year = c(2012, 2022))
age <- round(1 + 69 * rbeta(nrow(people), 1.1, 2), 1)
born <- people$year - age
years_in <- function(from, to) pmax(0, pmin(people$year, to) - pmax(born, from))
exposure <- 0.04 * years_in(-Inf, 1995) + 0.015 * years_in(1995, 2005)
infected <- rexp(nrow(people)) < exposure * exp(rnorm(30, 0, 0.4))[people$village]
titre <- rlnorm(nrow(people), ifelse(infected, 5.6, 2.6), ifelse(infected, 0.9, 0.7))
serosurvey_sim <- data.frame(
  year = people$year,
  village = people$village,
  age = age,
  rapid = rbinom(nrow(people), 1, ifelse(infected, 0.9, 0.03)),
  titre = pmax(10, signif(titre, 3))
)
save(serosurvey_sim, file = "data/serosurvey_sim.rda", compress = "xz", version = 2)
