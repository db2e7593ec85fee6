# One child, worked out by hand below, with episodes of length 1.
small_log <- data.frame(
  id = 1,
  age = c(1, 2, 4, 4.5, 6, 7, 8, 9, 11, 12, 13, 15),
  positive = c(0, 0, 1, 1, 1, 0, NA, 1, 0, 1, 0, 0),
  clinical = c(0, 1, 1, 0, 1, 0, 1, 0, 0, 1, 0, 0)
)

spells_of <- function(censoring) {
  unname(as.matrix(risk_spells(small_log, c("id", "age"), "positive", "clinical", 1, censoring)$spells[c(
    "entry",
    "lower",
    "upper"
  )]))
}

test_that("each censoring situation gives the spells worked out by hand", {
  # Age 4.5 repeats the episode of age 4. Age 6 opens a new one with no negative since the last.
  expect_equal(spells_of("none"), rbind(c(1, 4, 4), c(7, 9, NA), c(11, 12, 12), c(13, 15, NA)))
  expect_equal(spells_of("onset"), rbind(c(1, 1, 4), c(7, 9, NA), c(11, 11, 12), c(13, 15, NA)))
  expect_equal(spells_of("recovery"), rbind(c(1, 4, 4), c(4, 4, 6), c(6, 8, NA), c(9, 10, 12), c(12, 14, NA)))
  expect_equal(spells_of("both"), rbind(c(1, 1, 4), c(4, 4, 6), c(6, 9, NA), c(9, 9, 12), c(12, 15, NA)))
  use <- risk_spells(small_log[12:1, ], c("id", "age"), "positive", "clinical", 1)$visits$.use
  expect_equal(as.character(rev(use))[3:7], c("clinical", "repeat", "no spell", "routine", "no result"))
})

test_that("an episode is measured from the positive that opened it", {
  run <- data.frame(id = 1, age = c(1, 1.6, 2.2, 2.8, 2.9, 3), positive = c(1, 1, 1, 1, 0, 1), clinical = 0)
  expect_equal(which(risk_spells(run, c("id", "age"), positive, clinical, 1)$visits$.use == "repeat"), c(2, 4))
})

test_that("the likelihood of each situation is the one worked out by hand", {
  # With exponential baselines, routine rate r, clinical rate 0.2 and pi0 = 0.3.
  routine <- -0.1 * (1 + 7 + 11 + 13 + 15) + log(1 - exp(-0.1 * 9)) + log(0.3) + 3 * log(0.7)
  within <- function(time) sum(log(1 - exp(-0.2 * time)))
  clinical <- c(
    none = 2 * log(0.2) - 0.2 * (3 + 2 + 1 + 2),
    onset = within(c(3, 1)) - 0.2 * (2 + 2),
    recovery = log(0.2) + within(c(2, 2)) - 0.2 * (3 + 2 + 1 + 2),
    both = within(c(3, 2, 3)) - 0.2 * (3 + 3)
  )
  fixed <- list("routine:(Intercept)" = log(0.1), "clinical:(Intercept)" = log(0.2), "pi0:(Intercept)" = qlogis(0.3))
  value <- function(...) {
    as.numeric(logLik(joint_visits(
      positive ~ 1,
      ~1,
      small_log,
      c("id", "age"),
      clinical,
      1,
      "exponential",
      ...,
      fixed = fixed
    )))
  }
  for (censoring in names(clinical)) {
    expect_equal(value(censoring = censoring), routine + clinical[[censoring]])
  }
  first <- log(exp(-0.2 * 3) - exp(-0.2 * 4))
  expect_equal(value(censoring = "onset", first_event = TRUE), routine + clinical[["onset"]] - within(3) + first)
})

test_that("previous status is that of the last visit with a result", {
  found <- previous_status(
    transform(small_log, treated = age == 4),
    c("id", "age"),
    positive,
    clinical,
    treated,
    within = 5
  )
  expect_equal(as.integer(found), c(NA, 1, 1, 3, 4, 3, 2, 2, 4, 1, 3, 1))
})

joint <- function(data = malaria_sim, ...) {
  joint_visits(positive ~ net, ~net, data, c("id", "age"), "clinical", 35 / 365, ..., control = seeded())
}

test_that("without random effects the joint model is its parts, and accounts for every row", {
  fit <- joint(baseline = c(routine = "weibull", clinical = "gompertz"))
  found <- risk_spells(malaria_sim, c("id", "age"), positive, clinical, 35 / 365)
  routine <- infection_hazard(positive ~ net, found$visits[found$visits$.use == "routine", ], age = age)
  clinical <- infection_hazard(Surv(entry, lower, event) ~ net, found$spells, "gompertz")
  visits <- glm(positive == 0 ~ 1, binomial, found$visits, subset = .use %in% c("clinical", "no spell"))
  expect_near(
    c(logLik(fit), coef(fit)),
    c(logLik(routine) + logLik(clinical) + logLik(visits), coef(routine), coef(clinical), coef(visits)),
    1e-5
  )
  expect_equal(
    summary(fit)$tables[["Rows of the data"]]$rows,
    c(unname(table(found$visits$.use)), 0, nrow(malaria_sim))
  )
  expect_equal(unique(force_of_infection(fit, 3)$measure), c("force of infection", "rate of symptomatic infections"))
})

test_that("the options reduce to the shared model, and their gradients are right", {
  shared <- joint(random = ~ 1 | household / id)
  expect_near(
    logLik(update(shared, association = "loading", fixed = list("clinical:loading" = 1))),
    logLik(shared),
    0.01
  )
  tied <- update(
    shared,
    association = "correlated",
    fixed = list("clinical:sd:id:own" = 0),
    equal = list(c("sd:id", "clinical:sd:id:shared"))
  )
  expect_near(logLik(tied), logLik(shared), 0.01)
  expect_equal(variances(tied)$term, c("(Intercept)", "routine", "clinical", "correlation"))
  expect_near(
    logLik(update(shared, common = "shape")),
    logLik(update(shared, equal = list(c("routine:shape", "clinical:shape")))),
    0.01
  )
  expect_near(
    logLik(update(shared, common = "baseline")),
    logLik(update(shared, common = "shape", equal = list(c("routine:(Intercept)", "clinical:(Intercept)")))),
    0.01
  )
  for (association in c("shared", "loading", "correlated")) {
    expect_gradient(random_hazard(
      "joint_visits",
      positive ~ net,
      malaria_sim[malaria_sim$id <= 20, ],
      clinical = ~net,
      index = c("id", "age"),
      unscheduled = ~clinical,
      episode = 0.1,
      baseline = "weibull",
      censoring = "recovery",
      first_event = TRUE,
      random = ~ 1 | household / id,
      association = association
    ))
  }
  refit <- update(shared, data = simulate(shared, seed = 1))
  expect_lt(max(abs(coef(refit) - coef(shared)) / sqrt(diag(vcov(shared)))), 4)
  expect_error(joint_visits(positive ~ 1, ~1, malaria_sim, c("id", "age"), clinical), "`episode` is needed")
})

test_that("visit types may be words, and each process is shown at its own covariates", {
  worded <- transform(malaria_sim, clinical = ifelse(clinical == 1, "Clinical", "routine"))
  expect_equal(logLik(joint(worded)), logLik(joint()))
  expect_error(joint(transform(malaria_sim, clinical = c("a", "b")[clinical + 1])), "which visits are unscheduled")
  data <- transform(malaria_sim, previous = previous_status(malaria_sim, c("id", "age"), positive, clinical, treated))
  fit <- quietly(joint_visits(positive ~ previous, ~net, data, c("id", "age"), clinical, 0.1))
  found <- force_of_infection(fit, 3, 4)
  expect_equal(is.na(found$previous), rep(c(FALSE, TRUE), c(4, 2)))
})

test_that("an episode in the wrong unit, a missing column and a missing clearance are pointed out", {
  cohort <- malaria_sim[malaria_sim$id <= 60, ]
  expect_warning(risk_spells(cohort, c("id", "age"), positive, clinical, episode = 35), "unit of age")
  expect_error(joint_visits(positive ~ 1, ~1, cohort, c("id", "age"), episode = 0.1), "`unscheduled` must name")
  fit <- joint_visits(positive ~ 1, ~1, cohort, c("id", "age"), clinical, 0.1)
  expect_message(suppressWarnings(force_of_infection(fit, 5)), "never to clear")
  expect_silent(force_of_infection(fit, 5, clearance = 4))
})
