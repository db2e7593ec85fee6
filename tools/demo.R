# Fits a simulated trachoma cohort and prints the accuracy of its three tests.
library(epilatent)

fit <- latent_markov(
  pcr + tf + ti ~ 1,
  data = trachoma_sim,
  index = c("id", "visit"),
  latent = ~ 1 | period,
  states = c("clear", "diseased", "infected"),
  control = fit_control(seed = 1)
)
print(fit)
cat("\nAccuracy for infection, in simulated data\n")
print(diagnostic_accuracy(fit, condition = "infected"), digits = 3, row.names = FALSE)
