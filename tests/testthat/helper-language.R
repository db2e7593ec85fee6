# Simulated people with four tests, of which `a` finds more of the infected as days go by, and `b` differs by site.
clinic <- withr::with_seed(
  1,
  local({
    n <- 1500
    data <- data.frame(
      days = runif(n, 0, 60),
      site = factor(sample(c("north", "south", "west"), n, TRUE)),
      size = runif(n, 1, 9)
    )
    ill <- runif(n) < c(0.25, 0.4, 0.6)[data$site]
    shared <- rnorm(n)
    draw <- function(logit, otherwise) as.integer(runif(n) < ifelse(ill, plogis(logit), otherwise))
    data$a <- draw(-0.5 + 0.05 * data$days, 0.06)
    data$b <- draw(c(0.5, 1.2, 2)[data$site] + shared, 0.08)
    data$c <- draw(1 + shared, 0.1)
    data$d <- draw(1.5 + shared, 0.05)
    data
  })
)

fit_clinic <- function(right = ~1, ..., data = clinic, latent = ~site, control = seeded()) {
  formula <- rlang::new_formula(quote(a + b + c + d), right[[2]], environment(right))
  latent_class(formula, data, latent = latent, ..., control = control)
}

# Simulated carriage at irregular visits. The rate of acquisition triples on day 50.
carriage_of <- function(people) {
  withr::local_seed(1)
  fine <- seq(0, 120, 0.25)
  step <- function(now, time) abs(now - (runif(people) < 0.25 * ifelse(now == 1 | time > 50, 0.03, 0.01)))
  paths <- do.call(cbind, Reduce(step, fine[-1], rbinom(people, 1, 0.3), accumulate = TRUE))
  id <- rep(seq_len(people), each = 6)
  day <- c(apply(matrix(runif(6 * people, 0, 120), 6), 2, sort))
  state <- paths[cbind(id, findInterval(day, fine))]
  data.frame(
    id,
    day,
    age = day + runif(people, 0, 100)[id],
    sex = c("f", "m")[1 + id %% 2],
    x = rnorm(people)[id],
    a = rbinom(length(id), 1, 0.04 + 0.88 * state),
    b = rbinom(length(id), 1, 0.08 + 0.75 * state)
  )
}

carriage <- carriage_of(200)

fit_carriage <- function(latent, data = carriage, ..., control = seeded(starts = 4)) {
  latent_markov(a + b ~ 1, data, c("id", "day"), latent = latent, time = "continuous", ..., control = control)
}
