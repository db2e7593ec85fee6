# Data and fits of the hazard models. `delayedAssign()` makes each once, when a test first uses it.

delayedAssign("routine_visits", malaria_sim[malaria_sim$clinical == 0, ])

delayedAssign(
  "malaria_spells",
  risk_spells(malaria_sim, c("id", "age"), positive, clinical, 35 / 365, censoring = "onset")$spells
)

# Simulated event ages of every kind of censoring, from a Weibull hazard.
event_ages <- withr::with_seed(1, local({
  data <- data.frame(x = rnorm(300), group = rep(1:60, each = 5))
  data$time <- rweibull(300, 1.5, 4 * exp(-0.3 * data$x + rnorm(60, 0, 0.5)[data$group]))
  kind <- sample(c("exact", "right", "left", "between"), 300, replace = TRUE)
  data$lower <- ifelse(kind == "exact", data$time, ifelse(kind == "left", NA, data$time * runif(300, 0.3, 1)))
  data$upper <- ifelse(kind == "exact", data$time, ifelse(kind == "right", NA, data$time * runif(300, 1, 2)))
  data$event <- kind != "right"
  data
}))

cumulative_hazards <- list(
  exponential = function(b, a) exp(b[1]) * a,
  weibull = function(b, a) exp(b[1]) * a^exp(b[2]),
  gompertz = function(b, a) exp(b[1]) * expm1(b[2] * a) / b[2],
  loglogistic = function(b, a) log1p(exp(b[1]) * a^exp(b[2])),
  fractional = function(b, a) exp(b[1] - exp(b[2]) / a)
)

delayedAssign(
  "gamma_frailty",
  infection_hazard(Surv(time, event) ~ 1, event_ages, "exponential", random = ~ 1 | group, frailty = "gamma")
)

# Its frailty's shape `k` and its `rate`, with each group's `events` and cumulative hazard (`exposure`).
delayedAssign("gamma_parts", list(
  k = 1 / variances(gamma_frailty)$estimate,
  rate = exp(coef(gamma_frailty)[[1]]),
  events = rowsum(event_ages$event + 0, event_ages$group),
  exposure = exp(coef(gamma_frailty)[[1]]) * rowsum(event_ages$time, event_ages$group)
))

# A random slope whose standard deviation is fixed.
fit_random_slope <- function() {
  infection_hazard(
    Surv(time, event) ~ x,
    event_ages,
    "exponential",
    random = ~ 1 + x | group,
    fixed = list("sd:group:x" = 0.4)
  )
}

# Groups that are all alike, so that their variance is estimated at zero.
fit_alike_groups <- function() {
  alike <- data.frame(id = rep(1:50, each = 4), time = qexp(c(0.125, 0.375, 0.625, 0.875)))
  infection_hazard(Surv(time) ~ 1, alike, "exponential", random = ~ 1 | id)
}

# One child, worked out by hand in the tests, with episodes of length 1.
small_log <- data.frame(
  id = 1,
  age = c(1, 2, 4, 4.5, 6, 7, 8, 9, 11, 12, 13, 15),
  positive = c(0, 0, 1, 1, 1, 0, NA, 1, 0, 1, 0, 0),
  clinical = c(0, 1, 1, 0, 1, 0, 1, 0, 0, 1, 0, 0)
)

fit_joint <- function(data = malaria_sim, ...) {
  joint_visits(positive ~ net, ~net, data, c("id", "age"), "clinical", 35 / 365, ..., control = seeded())
}

delayedAssign("joint_by_parts", fit_joint(baseline = c(routine = "weibull", clinical = "gompertz")))

delayedAssign("joint_shared", fit_joint(random = ~ 1 | household / id))

delayedAssign("protected_cohort", simulate_visits(1500, protection = 30, sensitivity = 0.85, variance = 0, seed = 1))

delayedAssign(
  "protected_sis",
  sis_visits(
    positive ~ 1,
    protected_cohort,
    c("id", "age"),
    clinical,
    protected = TRUE,
    initial = "estimate",
    fixed = list(sensitivity = 0.85),
    control = seeded(starts = 1)
  )
)

# The visits of malaria_sim, and six more that repeat or contradict an onset.
untidy_log <- function() {
  onsets <- malaria_sim[malaria_sim$treated == 1, ][1:3, ]
  rbind(transform(onsets, positive = 0, clinical = 0), malaria_sim, onsets)
}

fit_untidy_log <- function() quietly(sis_visits(positive ~ 1, untidy_log(), c("id", "age"), "clinical"))

# Simulated event ages whose follow-up ends at 1 where x is 1, and otherwise at 6.
fit_uneven_follow_up <- function() {
  withr::local_seed(1)
  x <- rep(0:1, 750)
  age <- rexp(1500, 0.2 * exp(1.5 * x))
  end <- ifelse(x == 1, 1, 6)
  infection_hazard(Surv(exit, event) ~ x, data.frame(x, exit = pmin(age, end), event = age < end), "exponential")
}

# Made-up counts, with no risk before the age of 16.
serosurvey <- data.frame(age = c(6, 12, 18, 21, 30, 44), start = 16, positive = c(0, 0, 9, 24, 49, 77), n = 100)

fit_serosurvey <- function(data = serosurvey, ...) {
  quietly(infection_hazard(cbind(positive, n - positive) ~ 1, data, "exponential", age = "age", ...))
}
