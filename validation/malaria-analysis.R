# The exact model, and the analysis of Mugenyi et al., on each site of the PRISM cohort. The argument is a folder with
# prism.csv, which has site, household, id, born, age, clinical, positive and treated. Without it, the simulated cohort
# stands in.
source("validation/helpers.R")
folder <- commandArgs(trailingOnly = TRUE)
visits <- if (length(folder)) {
  read.csv(file.path(folder, "prism.csv"))
} else {
  transform(malaria_sim, site = "simulated", born = 8 - floor(ave(age, id, FUN = min)))
}
index <- c("id", "age")
ages <- c(1, 3, 6, 9)
visits$previous <- previous_status(visits, index, positive, clinical, treated)
# The paper's clearance rates, a year.
clearance <- function(age) c(1.643, 0.584, 0.986)[findInterval(age, c(1, 5)) + 1]
control <- fit_control(seed = 1)

# The log does not say when children left, so each is followed to their last routine visit.
to_last_routine <- function(log) {
  last <- ave(ifelse(log$clinical == 0 & !is.na(log$positive), log$age, -Inf), log$id, FUN = max)
  log[log$age <= last, ]
}

exact_model <- function(log, ...) {
  sis_visits(
    positive ~ 1,
    log,
    index,
    "clinical",
    baseline = "gompertz",
    symptomatic = ~age,
    random = ~ 1 | household / id,
    protected = TRUE,
    fixed = list(sensitivity = NA, specificity = NA, ...),
    control = control,
    treated = "treated",
    superinfection = TRUE
  )
}

joint_model <- function(log, formula = positive ~ 1, clinical = ~1, ...) {
  suppressMessages(joint_visits(
    formula,
    clinical,
    log,
    index,
    "clinical",
    35 / 365.25,
    random = ~ 1 | household / id,
    control = control,
    ...
  ))
}

# The same fit without the spells that end in no event. The package offers no such likelihood, so its records are
# edited.
without_censored_spells <- function(fit) {
  observations <- fit$observations[!names(fit$observations) %in% c("labels", "group", "of_row")]
  records <- observations$records
  of_events <- records$row %in% records$row[records$process == 2 & records$kind == 2]
  observations$records <- records[records$process == 1 | records$kind != 1 | of_events, ]
  epilatent:::estimate_fit(epilatent:::with_observations(fit, observations), fit_control(seed = 1, starts = 8))
}

# What the checks by age do not look at: positives at routine visits, and illness soon after a visit.
features <- function(log) {
  log <- log[!is.na(log$positive), ]
  onset <- log$clinical == 1 & log$positive == 1
  followed <- c(diff(log$id) == 0, FALSE)
  ill_within <- function(days) followed & c(onset[-1] & diff(log$age) < days / 365.25, FALSE)
  c(
    "negative clinical visits" = sum(log$clinical == 1 & !onset),
    "positive routine results" = sum(log$clinical == 0 & log$positive == 1),
    "onsets" = sum(onset),
    "onsets within 14 days of treatment" = sum(log$treated == 1 & ill_within(14)),
    "onsets 14 to 42 days after it" = sum(log$treated == 1 & ill_within(42) & !ill_within(14))
  )
}

for (site in unique(visits$site)) {
  log <- visits[visits$site == site, ]
  show <- function(title, ...) show_table(paste0(site, ": ", title), ...)
  exact <- exact_model(to_last_routine(log))
  show("exact model, force of infection", force_of_infection(exact, ages))
  # A profile of a value on the boundary takes many minutes in this model.
  tables <- summary(exact, interval = "delta")$tables
  for (title in c("Variances of the random effects", "Other parameters")) {
    show(title, tables[[title]][1:5])
  }
  show("days infected", 365.25 * mean_duration(exact), 0)
  share <- outer(ages, 0:1, `^`) %*% coef(exact)[c("symptomatic:(Intercept)", "symptomatic:age")]
  show("share with symptoms", data.frame(age = ages, estimate = plogis(share)))
  check <- check_fit(exact, 99, seed = 1)
  show("check of the exact model", check$statistics)
  show("its largest residuals", head(check$by_age[order(-abs(check$by_age$residual)), ], 3))
  simulated <- sapply(split(simulate(exact, 40, seed = 1), ~.simulation), features)
  show(
    "other features",
    data.frame(
      feature = rownames(simulated),
      observed = features(to_last_routine(log)),
      fitted = rowMeans(simulated),
      sd = apply(simulated, 1, sd)
    ),
    0
  )

  if (coef(exact)[["superinfection:(Intercept)"]] > 10) {
    held <- exact_model(to_last_routine(log), "superinfection:(Intercept)" = log(2.25))
    show("superinfection held at 2.25", force_of_infection(held, ages, interval = "delta"))
    show("days infected then", 365.25 * mean_duration(held, interval = "delta"), 0)
    show("log-likelihood lost", data.frame(lost = c(logLik(exact) - logLik(held))), 1)
  }

  joint <- joint_model(to_last_routine(log))
  show(
    "joint model",
    force_of_infection(joint, ages, clearance)[c("age", "measure", "estimate", "conf.low", "conf.high")]
  )
  show("check of the joint model", check_fit(joint, 99, seed = 1)$statistics)

  paper <- joint_model(log, positive ~ previous + born, ~born, censoring = "onset", first_event = TRUE)
  baselines <- suppressMessages(update(paper, baseline = c("exponential", "weibull", "gompertz", "fractional")))
  show(
    "baselines under the paper's convention",
    compare_models(baselines)[c("model", "logLik", "df", "AIC", "converged")],
    1
  )
  show(
    "the paper's convention, and without censored spells",
    cbind(tidy(paper)[1:3], without = tidy(without_censored_spells(paper))[2:3])
  )
}
