# Latent fits that several files share. `delayedAssign()` makes each once, when a test first uses it.

# Two samples from each of 400 simulated people.
repeat_samples <- withr::with_seed(1, local({
  data <- data.frame(id = rep(1:400, each = 2), state = rep(rbinom(400, 1, 0.4), each = 2))
  transform(data, a = rbinom(800, 1, 0.05 + 0.7 * state), b = rbinom(800, 1, 0.1 + 0.7 * state))
}))

# A fit whose formula names a variable of the function that made it.
fit_with_cut <- function(cut) {
  latent_markov(pcr + tf + ti ~ 1, trachoma_sim, c("id", "visit"), latent = ~ I(age > cut) | 1, control = seeded())
}

# The first patients of msm's transplant data, with death as the third state.
delayedAssign("cav", transform(msm::cav[msm::cav$PTNUM < 100250, ], state = pmax(state - 1, 1)))

fit_cav <- function(exact) {
  free <- function(...) ifelse(rbind(...) == 1, NA, 0)
  fixed <- list(
    initial = c(1, 0, 0),
    transition = free(c(1, 1, 1), c(0, 1, 1), c(0, 0, 1)),
    response = list(state = free(c(1, 1, 0), c(1, 1, 0), c(0, 0, 1)))
  )
  index <- c("PTNUM", "years")
  quietly(latent_markov(state ~ 1, cav, index, k = 3, time = "continuous", fixed = fixed, exact_entry = exact))
}

delayedAssign(
  "salmonella_mixed",
  latent_markov(
    culture + ttr + inva + ttr_card + inva_card ~ 1,
    salmonella_sim,
    c("id", "month"),
    stationary = TRUE,
    dependence = random_effect(),
    control = seeded()
  )
)

delayedAssign("trachoma_classes", fit_trachoma(cluster = cluster_classes(~household)))

# A new test that finds every case of a gold standard, so that its sensitivity is on the boundary.
fit_on_boundary <- function() {
  data <- data.frame(gold = c(1, 0, 0), new = c(1, 1, 0), n = c(25, 10, 65))
  latent_class(gold + new ~ 1, data, weights = "n", fixed = list(sensitivity = c(gold = 1), specificity = c(gold = 1)))
}

delayedAssign("trachoma_three_states", fit_trachoma(k = 3, latent = ~ 1 | period))

delayedAssign("trachoma_periods", fit_trachoma(latent = ~ 1 | period))

# Tests a and b have no false positives, c has no false negatives, and d is never positive.
delayedAssign(
  "never_positive",
  latent_class(
    a + b + c + d ~ 1,
    transform(simulate_latent(300, c(a = 0.9, b = 0.8, c = 1), c(a = 1, b = 1, c = 0.9), 0.3, seed = 1), d = 0),
    control = seeded()
  )
)
