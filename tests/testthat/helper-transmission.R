simulate_households <- function(
  sizes = rep(1:4, 25),
  times = 0:6,
  outside = 0.06,
  rate = 0.2,
  ...,
  cluster = cluster_transmission(~household)
) {
  people <- data.frame(id = seq_len(sum(sizes)), household = rep(seq_along(sizes), sizes))
  people$child <- people$id %% 2
  data <- simulate_latent(
    merge(people, data.frame(time = times)),
    c(a = 0.85, b = 0.7),
    c(a = 0.97, b = 0.95),
    0.25,
    rbind(c(0, outside), c(0.5, 0)),
    time = "continuous",
    ...,
    cluster = cluster,
    seed = 1,
    transmission = rate
  )
  data[order(data$id, data$time), ]
}

fit_households <- function(
  data = infectious_cohort,
  formula = a + b ~ 1,
  ...,
  cluster = cluster_transmission(~household),
  control = seeded()
) {
  latent_markov(formula, data, c("id", "time"), time = "continuous", ..., cluster = cluster, control = control)
}

delayedAssign("infectious_cohort", simulate_households())
delayedAssign("infectious", fit_households())

# A household's joint states, their generator at a fit's estimates, and their chances at the start and of some results.
dense_household <- function(fit, size) {
  rates <- transmission_rates(fit)$estimate
  clearance <- suppressMessages(transitions(fit))$estimate[2]
  positive <- matrix(response_probs(fit)$estimate[c(FALSE, TRUE)], 2)
  states <- as.matrix(expand.grid(rep(list(0:1), size)))
  count <- rowSums(states) / if (fit$arguments$cluster$scale == "frequency") max(1, size - 1) else 1
  generator <- matrix(0, 2^size, 2^size)
  for (member in seq_len(size)) {
    own <- states[, member] == 1
    generator[cbind(seq_along(own), seq_along(own) + 2^(member - 1) * (1 - 2 * own))] <- ifelse(
      own,
      clearance,
      rates[1] + rates[2] * count
    )
  }
  first <- plogis(coef(fit)[["initial:positive:(Intercept)"]])
  list(
    states = states,
    start = first^rowSums(states) * (1 - first)^rowSums(1 - states),
    step = function(gap) as.matrix(Matrix::expm((generator - diag(rowSums(generator))) * gap)),
    chances = function(member, results) {
      apply(positive, 1, function(p) prod(dbinom(results, 1, p), na.rm = TRUE))[1 + states[, member]]
    }
  )
}

# The log-likelihood of one household's rows and, given a row, that jointly with its person's being infected there.
dense_likelihood <- function(rows, fit, infected_at = 0) {
  member <- match(rows$id, unique(rows$id))
  dense <- dense_household(fit, max(member))
  shares <- dense$start
  now <- min(rows$time)
  for (row in order(rows$time)) {
    shares <- shares %*% dense$step(rows$time[row] - now) * dense$chances(member[row], c(rows$a[row], rows$b[row]))
    shares <- shares * if (row == infected_at) dense$states[, member[row]] else 1
    now <- rows$time[row]
  }
  log(sum(shares))
}
