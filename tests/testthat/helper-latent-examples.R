random_markov <- function(seed, formula = a + b + grade ~ 1, time = "discrete", ...) {
  data <- ragged_panel(seed, irregular = time == "continuous")
  random_model(seed, formula, data, index = c("id", "time"), time = time, ...)
}

random_samples <- function(seed, formula = a + b + c + d ~ 1, ...) {
  random_model(seed, formula, ragged_panel(seed), id = ~id, ...)
}

# Latent models at random parameters, which between them have every part.
delayedAssign("latent_examples", local({
  fine <- fit_control(nodes = 48)
  list(
    plain = random_markov(1),
    "three states and weights" = random_markov(2, k = 3, weights = ~n),
    "covariates everywhere" = random_markov(3, a + grade ~ x + season, k = 3, latent = ~ x | season + destination(x)),
    stationary = random_markov(4, k = 3, latent = ~ 1 | x, stationary = TRUE),
    continuous = random_markov(5, time = "continuous", k = 3, latent = ~ x | season + destination(x)),
    "continuous and stationary" = random_markov(6, time = "continuous", k = 3, latent = ~ 1 | x, stationary = TRUE),
    "random effect" = random_markov(7, a + b + grade ~ x, dependence = random_effect(), control = fine),
    "probit effect by state" = random_markov(
      8,
      a + b + c ~ 1,
      dependence = random_effect(a, b, loadings = "state", link = "probit"),
      control = fine
    ),
    "two effects" = random_markov(
      9,
      a + b + c + d ~ 1,
      dependence = list(random_effect(a, b, loadings = "common"), random_effect(c, d, loadings = "both")),
      control = fine
    ),
    covariance = random_markov(10, a + b + grade ~ season, dependence = covariance(a, b)),
    "pooled samples" = random_samples(11, samples = ~m, dependence = covariance(b, d, positive = TRUE), latent = ~x),
    "constant shifts" = random_markov(12, k = 3, weights = ~n, cluster = cluster_classes(~household, 3, ~w)),
    "shifts by occasion" = random_markov(
      13,
      latent = ~ 1 | x,
      cluster = cluster_classes(~household, shift = "occasion")
    ),
    "free classes" = random_markov(14, latent = ~ x | season, cluster = cluster_classes(~household, shift = "free")),
    "normal households" = random_markov(15, k = 3, cluster = cluster_normal(~household), control = fine),
    "normal households in continuous time" = random_markov(
      16,
      time = "continuous",
      cluster = cluster_normal(~household),
      control = fine
    ),
    everything = random_markov(
      17,
      a + b + c ~ x,
      time = "continuous",
      latent = ~x,
      dependence = list(random_effect(b, c), covariance(a, b)),
      cluster = cluster_classes(~household, membership = ~w),
      control = fine
    )
  )
}))
