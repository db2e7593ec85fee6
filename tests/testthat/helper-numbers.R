# Simulated people with a result of each kind, drawn without the package.
assays <- withr::with_seed(
  1,
  local({
    n <- 900
    data <- data.frame(id = seq_len(n), age = runif(n, 2, 14), site = factor(sample(c("hill", "lake"), n, TRUE)))
    ill <- 1 + (runif(n) < 0.4)
    shared <- rnorm(n)
    data$titre <- rlnorm(n, c(2.5, 4.6)[ill] + 0.04 * data$age, c(0.7, 0.9)[ill])
    data$od <- rnorm(n, c(0.2, 0.9)[ill] + 0.1 * shared, c(0.1, 0.25)[ill])
    data$ct <- rnorm(n, c(39, 30)[ill] - shared, c(1.5, 3)[ill])
    data$grams <- sample(c(1, 2, 4), n, TRUE)
    data$eggs <- rnbinom(n, size = 0.8, mu = c(0.05, 4)[ill] * data$grams)
    data$wells <- rbinom(n, 6, c(0.05, 0.6)[ill])
    data$score <- findInterval(rlogis(n, c(0, 3)[ill]), c(1, 2.2, 3.8))
    data$pcr <- rbinom(n, 1, c(0.03, 0.85)[ill])
    data
  })
)

fit_assays <- function(formula, data = assays, ..., control = seeded(starts = 6)) {
  latent_class(formula, data, ..., control = control)
}

# A parameter of one test in each state.
parameter <- function(fit, name, test = NULL, ...) {
  table <- result_distributions(fit, ...)
  table$estimate[table$parameter == name & (is.null(test) | table$test %in% test)]
}

shares <- function(fit) prevalence(fit)$estimate

# The log-likelihood of a latent class model, from each person's likelihood in each state.
mixture_value <- function(fit, in_state) {
  sum(log(vapply(seq_along(shares(fit)), in_state, numeric(nobs(fit))) %*% shares(fit)))
}

# Simulated children in households, with a titre and a count at four irregular visits.
followed <- withr::with_seed(
  1,
  simulate_latent(
    transform(
      data.frame(id = rep(1:160, each = 4), home = rep(1:40, each = 16), x = rep(rnorm(160), each = 4)),
      day = c(replicate(160, cumsum(runif(4, 0.5, 2))))
    ),
    c(pcr = 0.85),
    0.97,
    0.4,
    rbind(c(0, 0.3), c(0.4, 0)),
    response = list(titre = list(meanlog = c(2, 4.5), sdlog = 0.8), eggs = list(mean = c(0.1, 5), size = 1)),
    measurement = measured(titre, "lognormal", lower = 5) + counted(eggs) ~ 1,
    index = c("id", "day"),
    time = "continuous"
  )
)
