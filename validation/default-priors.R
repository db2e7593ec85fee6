# Whether the default priors move the answer: posterior medians against maximum likelihood on large simulated data,
# with time in years and in days.
source("validation/helpers.R")
set.seed(1)
n <- 6000
in_unit <- function(data, columns, unit) replace(data, columns, data[columns] * unit)

cohort <- function(rates, gap, latent = ~1, coefficients = NULL) {
  design <- data.frame(
    id = rep(seq_len(n / 2), each = 5),
    time = gap * 0:4,
    site = letters[rep(seq_len(n / 2) %% 8 + 1, each = 5)]
  )
  simulate_latent(
    design,
    c(a = 0.9, b = 0.8, c = 0.85),
    0.97,
    0.3,
    rbind(c(0, rates[1]), c(rates[2], 0)),
    time = "continuous",
    latent = latent,
    coefficients = coefficients
  )
}
in_time <- function(data, latent = ~1) {
  function(unit, ...) {
    latent_markov(
      a + b + c ~ 1,
      transform(data, time = time * unit),
      c("id", "time"),
      latent = latent,
      time = "continuous",
      ...
    )
  }
}

people <- data.frame(
  year = runif(n, 2000, 2020),
  age = runif(n, 0, 80),
  load = rlnorm(n, 0, 3),
  sex = rbinom(n, 1, 0.5)
)
with_states <- function(logit, latent) {
  state <- rbinom(n, 1, plogis(logit))
  data <- cbind(people, lapply(c(a = 0.9, b = 0.8, c = 0.85), function(p) rbinom(n, 1, ifelse(state == 1, p, 0.05))))
  function(unit, ...) {
    latent_class(a + b + c ~ 1, in_unit(data, c("year", "age"), unit), latent = latent, ...)
  }
}

exits <- Surv(exit, event) ~ 1

# `age_at(amount)` is the age at which the baseline has grown by that much.
with_events <- function(age_at, baseline, end, entry = 0, formula = ~1, ratio = 1) {
  age <- age_at(rexp(n) / ratio)
  data <- cbind(people, entry, exit = pmin(age, end), event = age < end)
  data <- data[data$exit > entry, ]
  function(unit, ...) {
    infection_hazard(
      update(exits, formula),
      in_unit(data, c("exit", "entry"), unit),
      baseline,
      entry = entry,
      ...
    )
  }
}
survey <- transform(people, positive = rbinom(n, 1, 1 - exp(-exp(0.5 - 3 / age))))
visits <- simulate_visits(n / 10, seq(0, 3, 0.25), 1.5, 6, 0.4, variance = 0.3)

models <- list(
  "slow rates" = in_time(cohort(c(0.02, 0.1), 0.05)),
  "fast rates, by site" = in_time(cohort(c(0.6, 0.9), 1), ~ 1 | site),
  "a square of the year" = with_states(with(people, 1 - (year - 2010)^2 / 30), ~ year + I(year^2)),
  "a square of the age" = with_states(with(people, 2 - (age - 40)^2 / 200), ~ age + I(age^2)),
  "year by sex" = with_states(with(people, 0.2 * sex * (year - 2010)), ~ year * sex),
  "a skewed covariate" = with_states(with(people, 0.3 * load - 1), ~load),
  "a rare event" = with_events(function(h) h / 2e-4, "exponential", 50),
  "a steep Weibull" = with_events(function(h) 50 * h^(1 / 12), "weibull", 60),
  "Gompertz, from age 70" = with_events(
    function(h) log1p(0.12 * (h + 2e-5 / 0.12 * expm1(8.4)) / 2e-5) / 0.12,
    "gompertz",
    78,
    70
  ),
  "Gompertz, in calendar years" = with_events(function(h) 2000 + log1p(2 * h) / 0.1, "gompertz", 2020, 2000),
  "log-logistic, by age group" = with_events(
    function(h) 10 * sqrt(expm1(h)),
    "loglogistic",
    40,
    formula = ~age,
    ratio = exp(0.02 * people$age)
  ),
  "fractional, current status" = function(unit, ...) {
    infection_hazard(positive ~ sex, survey, "fractional", age = age * unit, ...)
  },
  "SIS with a person effect" = function(unit, ...) {
    sis_visits(positive ~ 1, transform(visits, age = age * unit), c("id", "age"), "clinical", random = ~ 1 | id, ...)
  }
)

# The largest distance between the two estimates of a coefficient, in its standard errors.
largest_shift <- function(model, unit) {
  best <- suppressMessages(model(unit, control = fit_control(seed = 1)))
  posterior <- suppressMessages(model(
    unit,
    method = "bayes",
    control = fit_control(seed = 1, draws = 1000, warmup = 400)
  ))
  max(abs(coef(posterior) - coef(best)) / sqrt(diag(vcov(best))))
}
shifts <- vapply(
  c(years = 1, days = 365.25),
  function(unit) vapply(models, largest_shift, 0, unit),
  numeric(length(models))
)
show_table("Largest shift from the maximum, in standard errors", data.frame(model = names(models), shifts))
conclude(c("no default prior moves a coefficient by a quarter of its standard error" = all(shifts < 0.25)))
