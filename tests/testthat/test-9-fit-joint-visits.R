test_that("without random effects the joint model is its parts", {
  fit <- joint_by_parts
  found <- risk_spells(malaria_sim, c("id", "age"), positive, clinical, 35 / 365)
  routine <- infection_hazard(positive ~ net, found$visits[found$visits$.use == "routine", ], age = age)
  clinical <- infection_hazard(Surv(entry, lower, event) ~ net, found$spells, "gompertz")
  visits <- glm(positive == 0 ~ 1, binomial, found$visits, subset = .use %in% c("clinical", "no spell"))
  expect_near(
    c(logLik(fit), coef(fit)),
    c(logLik(routine) + logLik(clinical) + logLik(visits), coef(routine), coef(clinical), coef(visits)),
    1e-5
  )
})

test_that("a loading of one, or tied correlated effects, give the shared model", {
  shared <- joint_shared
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
})

test_that("a common shape or baseline is the same as equal coefficients", {
  shared <- joint_shared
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
})

test_that("a joint model without `episode` is refused", {
  expect_error(joint_visits(positive ~ 1, ~1, malaria_sim, c("id", "age"), clinical), "`episode` is needed")
})

test_that("time at risk goes on to the exit", {
  cohort <- simulate_visits(1500, c(0, 100), 0.004, 50, 1, variance = 0, seed = 1, exit = 190)
  cohort$positive[cohort$age == 100 & cohort$id <= 10] <- 1
  spells <- function(...) risk_spells(cohort, c("id", "age"), positive, clinical, 0, "both", ...)$spells
  expect_equal(sum(with(spells(exit = exit), ifelse(event, upper, lower) - entry)), 1500 * 190)
  fit <- quietly(joint_visits(positive ~ 1, ~1, cohort, c("id", "age"), clinical, 0, "exponential", exit = exit))
  at_risk <- risk_spells(cohort, c("id", "age"), positive, clinical, 0, exit = exit)$spells
  rate <- sum(at_risk$event) / sum(at_risk$lower - at_risk$entry)
  expect_equal(exp(coef(fit)[["clinical:(Intercept)"]]), rate, tolerance = 1e-5)
  expect_near(rate, 0.004, 0.0004)
  expect_gt(max(subset(simulate(fit, seed = 1), id > 10 & !id %in% cohort$id[cohort$age > 100])$age), 180)
})
