# MCMC beside JAGS and Stan, by the smallest bulk effective size per second. All run four chains of 1,000
# warm-up and 2,000 kept iterations, one after another. Warm-up is timed, and Stan's compilation is not.
source("bench/helpers.R")
jeffreys <- prior_beta(0.5, 0.5)
tests <- paste0("t", 1:5)

rate <- function(run, as_draws) min(posterior::summarise_draws(as_draws(run$value), "ess_bulk")$ess_bulk) / run$seconds

our_rate <- function(data, ...) {
  fit <- function() {
    latent_markov(
      t1 + t2 + t3 + t4 + t5 ~ 1,
      data,
      c("id", "visit"),
      stationary = TRUE,
      method = "bayes",
      ...,
      control = one_thread()
    )
  }
  rate(timed(fit), posterior::as_draws)
}

sizes <- function(data) list(people = max(data$id), visits = max(data$visit), tests = 5)

# JAGS's chains settle on either sign of the loadings, which would count against its effective size.
with_one_sign <- function(chains) {
  draws <- posterior::as_draws_array(chains)
  loadings <- grep("^loading", posterior::variables(draws))
  if (length(loadings)) {
    draws[, , loadings] <- draws[, , loadings] * sign(c(draws[, , "loading[2]"]))
  }
  draws
}

# Peers start with their states in order, and keep it.
jags_rate <- function(data, file, start) {
  if (!installed("rjags")) {
    return(NA)
  }
  results <- aperm(
    array(as.matrix(data[order(data$id, data$visit), tests]), c(max(data$visit), max(data$id), 5)),
    c(2, 1, 3)
  )
  starts <- lapply(1:4, function(chain) {
    c(
      start,
      list(infected = 1 * (apply(results, 1:2, sum) > 2), .RNG.name = "base::Mersenne-Twister", .RNG.seed = chain)
    )
  })
  run <- function() {
    model <- rjags::jags.model(
      file,
      c(sizes(data), list(result = results)),
      starts,
      n.chains = 4,
      n.adapt = 1000,
      quiet = TRUE
    )
    rjags::coda.samples(model, c("catch", "persist", names(start)), 2000, progress.bar = "none")
  }
  rate(timed_once(run), with_one_sign)
}

stan_rate <- function(data) {
  if (!installed("rstan")) {
    return(NA)
  }
  # Debian's rstan uses the system's Boost.
  boost <- if (!nzchar(system.file("include", package = "BH"))) "/usr/include"
  model <- rstan::stan_model("bench/peers/basic.stan", boost_lib = boost)
  given <- c(sizes(data), list(result = as.matrix(data[order(data$id, data$visit), tests])))
  start <- function() list(positive = cbind(rep(0.1, 5), 0.8))
  run <- function() {
    rstan::sampling(
      model,
      given,
      chains = 4,
      iter = 3000,
      warmup = 1000,
      cores = 1,
      init = start,
      seed = 1,
      refresh = 0
    )
  }
  rate(timed_once(run), function(fit) posterior::as_draws(as.array(fit, c("gain", "persist", "positive"))))
}

# Ours has its default priors.
serosurvey_rates <- function(data) {
  ours <- function() {
    formula <- cbind(pos, tot - pos) ~ study
    infection_hazard(formula, data, "exponential", "age", reversion = ~1, method = "bayes", control = one_thread())
  }
  jags <- function() {
    survey <- as.integer(factor(data$study))
    given <- list(positive = data$pos, tested = data$tot, age = data$age, survey = survey)
    starts <- lapply(1:4, function(chain) {
      list(force = rep(0.2, max(survey)), reversion = 0.1, .RNG.name = "base::Mersenne-Twister", .RNG.seed = chain)
    })
    sizes <- list(rows = nrow(data), surveys = max(survey))
    model <- rjags::jags.model("bench/peers/reversion.jags", c(given, sizes), starts, 4, 1000, quiet = TRUE)
    rjags::coda.samples(model, c("force", "reversion"), 2000, progress.bar = "none")
  }
  if (!installed("rjags")) {
    return(c(rate(timed(ours), posterior::as_draws), NA))
  }
  runs <- timed_in_turn(ours, jags, 5)
  c(rate(runs[[1]], posterior::as_draws), rate(runs[[2]], posterior::as_draws_array))
}

serosurveys <- serosurvey_rates(bench_data("coronavirus"))
independent <- bench_data("sim_independent")
dependent <- bench_data("sim_dependent")
basic <- our_rate(independent, priors = list(response = jeffreys, transition = jeffreys))
mixed <- our_rate(
  dependent,
  dependence = random_effect(),
  priors = list(response = prior_normal(0, 2.5), transition = jeffreys)
)
table <- data.frame(
  work = c("sim_independent, basic Markov", "sim_independent, basic Markov", "sim_dependent, mixed Markov"),
  peer = c("JAGS", "Stan", "JAGS"),
  ours = c(basic, basic, mixed),
  theirs = c(
    jags_rate(independent, "bench/peers/basic.jags", list(positive = rbind(rep(0.1, 5), 0.8))),
    stan_rate(independent),
    jags_rate(
      dependent,
      "bench/peers/mixed.jags",
      list(intercept = rbind(rep(-2, 5), 1.5), loading = c(0, 1, 1, 1, -1))
    )
  )
)
table[4, ] <- list("coronavirus, reversion", "JAGS", serosurveys[1], serosurveys[2])
table$ratio <- table$ours / table$theirs
table[-(1:2)] <- signif(table[-(1:2)], 3)
show_table("Effective draws per second", table)
