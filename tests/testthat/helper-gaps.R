# Four tests in 2,000 simulated people, and a uniform number for each that decides gaps by chance.
delayedAssign("abcd_survey", simulate_latent(2000, c(a = 0.9, b = 0.8, c = 0.85, d = 0.7), 0.93, 0.3, seed = 2))
gap_chance <- withr::with_seed(1, runif(2000))

fit_abcd <- function(data, ...) latent_class(a + b + c + d ~ 1, data, ..., control = seeded())

# Test c is mostly skipped where test a is negative.
delayedAssign("screened_fit", fit_abcd(transform(abcd_survey, c = replace(c, a == 0 & gap_chance < 0.8, NA))))

# Each person's rows up to the first at which they leave.
until_leaving <- function(data, leaves) data[ave(1 * leaves, data$id, FUN = function(x) cumsum(x) - x) == 0, ]

# A cohort that half of the people leave after each positive result of test a.
fit_leaving <- function(time, times = 1:5) {
  data <- simulate_latent(1500, c(a = 0.9, b = 0.8), 0.95, 0.3, rbind(c(0.85, 0.15), c(0.3, 0.7)), times, seed = 1)
  data <- until_leaving(data, data$a == 1 & withr::with_seed(1, runif(nrow(data))) < 0.5)
  latent_markov(a + b ~ 1, data, c("id", "time"), time = time, control = seeded())
}
