# Simulates a cohort with the parameters of the dependent scenario in Table 3 of Henrion et al. (2018),
# for 120 children seen monthly for a year, with a fifth of the visits missed.
set.seed(2018)
children <- 120
months <- 6:18

positive_next <- c(0.1, 0.2)
intercept <- qlogis(cbind(
  culture = c(0.02, 0.60),
  ttr = c(0.05, 0.95),
  inva = c(0.10, 0.90),
  ttr_card = c(0.20, 0.95),
  inva_card = c(0.05, 0.75)
))
loading <- c(0, 1.5, 0.65, 1.75, -1)

follow <- function(child) {
  state <- rbinom(1, 1, positive_next[1] / (1 + positive_next[1] - positive_next[2]))
  for (visit in seq_along(months)[-1]) {
    state[visit] <- rbinom(1, 1, positive_next[state[visit - 1] + 1])
  }
  results <- plogis(sweep(intercept[state + 1, ], 2, loading * rnorm(1), "+"))
  results[] <- rbinom(length(results), 1, results)
  storage.mode(results) <- "integer"
  data.frame(id = child, month = months, results)[runif(length(months)) > 0.2, ]
}

salmonella_sim <- do.call(rbind, lapply(seq_len(children), follow))
rownames(salmonella_sim) <- NULL
save(salmonella_sim, file = "data/salmonella_sim.rda", compress = "xz")
