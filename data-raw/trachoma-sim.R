# Simulates a cohort with the design of the Tanzanian one in Koukounari et al. (2013): 367 children,
# three tests, five visits, and mass treatment after the first. The probabilities are made up.
set.seed(2013)
children <- 367
months <- c(0, 2, 6, 12, 18)

# Rows are the states: clear, diseased, infected.
initial <- c(0.62, 0.24, 0.14)
moves <- list(
  treatment = rbind(c(0.96, 0.03, 0.01), c(0.32, 0.65, 0.03), c(0.25, 0.53, 0.22)),
  follow_up = rbind(c(0.90, 0.07, 0.03), c(0.28, 0.65, 0.07), c(0.10, 0.25, 0.65))
)
positive <- cbind(pcr = c(0.02, 0.04, 0.85), tf = c(0.04, 0.75, 0.87), ti = c(0.02, 0.14, 0.50))
# In a high-risk household the odds of each state are multiplied by these.
high_risk_odds <- c(1, 3, 6)

household <- sort(sample(110, children, replace = TRUE))
household <- match(household, unique(household))
far_from_water <- rbinom(max(household), 1, 0.5)
high_risk <- rbinom(max(household), 1, 0.15 + 0.35 * far_from_water)

follow <- function(child) {
  odds <- high_risk_odds^high_risk[household[child]]
  state <- sample(3, 1, prob = initial * odds)
  for (visit in 2:5) {
    state[visit] <- sample(3, 1, prob = moves[[min(visit - 1, 2)]][state[visit - 1], ] * odds)
  }
  results <- array(rbinom(15, 1, positive[state, ]), c(5, 3), list(NULL, colnames(positive)))
  results[c(FALSE, runif(4) < 0.12), ] <- NA
  data.frame(
    household = household[child],
    id = child,
    age = sample(1:9, 1),
    far_from_water = far_from_water[household[child]],
    visit = 1:5,
    month = months,
    period = factor(ifelse(months <= 2, "treatment", "follow-up"), c("treatment", "follow-up")),
    results
  )
}

trachoma_sim <- do.call(rbind, lapply(seq_len(children), follow))
save(trachoma_sim, file = "data/trachoma_sim.rda", compress = "xz")
