test_that("a wrong baseline shows in the fit by age", {
  data <- withr::with_seed(1, data.frame(time = rweibull(400, 2.5)))
  fit <- infection_hazard(Surv(time) ~ 1, data)
  expect_gt(check_fit(fit, 39, seed = 1)$statistics$p.value, 0.05)
  expect_match(check_fit(update(fit, baseline = "exponential"), 39, seed = 1)$advice, "another baseline")
})

test_that("the observed prevalence of a SIS cohort leaves out the onsets", {
  by_age <- check_fit(
    sis_visits(positive ~ 1, malaria_sim, c("id", "age"), clinical),
    5,
    breaks = c(0, 20),
    seed = 1
  )$by_age
  expect_equal(by_age$observed[1], mean(malaria_sim$positive[malaria_sim$treated == 0]))
})

test_that("a joint model fits the overall share of positives", {
  joint <- joint_visits(positive ~ 1, ~1, malaria_sim, c("id", "age"), clinical, 0.1)
  by_age <- check_fit(joint, 50, breaks = 1, seed = 1)$by_age
  expect_near(by_age$fitted, by_age$observed, 0.005)
})

test_that("uneven visits do not make a true hazard misfit, nor hide a false one", {
  withr::local_seed(1)
  bounds <- vapply(
    rweibull(4000, 1.5, 5),
    function(age) {
      visits <- c(0, cumsum(runif(6, 0.9, 1.1)))
      visits[findInterval(age, visits) + 0:1]
    },
    numeric(2)
  )
  fit <- infection_hazard(
    Surv(lower, upper, type = "interval2") ~ 1,
    data.frame(lower = bounds[1, ], upper = bounds[2, ])
  )
  expect_gt(check_fit(fit, 39, seed = 1)$statistics$p.value, 0.1)
  expect_lt(check_fit(update(fit, baseline = "exponential"), 39, seed = 1)$statistics$p.value, 0.05)
})

test_that("the many spells of frail people do not make a true hazard misfit", {
  withr::local_seed(1)
  spells <- do.call(
    rbind,
    lapply(1:400, function(id) {
      ages <- cumsum(rexp(100, 0.5 * exp(rnorm(1))))
      ages <- ages[ages < 5]
      data.frame(id, entry = c(0, ages), exit = c(ages, 5), event = c(ages > 0, FALSE))
    })
  )
  fit <- infection_hazard(Surv(entry, exit, event) ~ 1, spells, random = ~ 1 | id)
  expect_gt(check_fit(fit, 39, seed = 1)$statistics$p.value, 0.1)
})

test_that("follow-up that depends on a covariate does not make a true hazard misfit", {
  fit <- fit_uneven_follow_up()
  expect_gt(check_fit(fit, 39, seed = 1)$statistics$p.value, 0.1)
})

test_that("breaks that enclose no ages are refused", {
  fit <- fit_uneven_follow_up()
  expect_error(check_fit(fit, breaks = c(50, 60)), "must enclose")
})
