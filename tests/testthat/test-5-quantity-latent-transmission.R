test_that("the rates follow from the coefficients, and covariates multiply both", {
  fit <- update(infectious, latent = ~ 1 | only(child, from = "negative"))
  b <- coef(fit)
  outside <- exp(b[["transition:negative->positive:(Intercept)"]] + 0:1 * b[["transition:negative->positive:child"]])
  expect_equal(transmission_rates(fit)$estimate, c(outer(c(1, exp(b[["transmission:ratio:(Intercept)"]])), outside)))
  expect_equal(transmission_risks(fit)$child, c(NA, 0, 1))
})

test_that("the risk to a housemate is the race between infection and clearance", {
  fit <- update(infectious, cluster = cluster_transmission(~household, "frequency"))
  rate <- transmission_rates(fit)$estimate[2] / 3
  expect_equal(
    transmission_risks(fit, size = 4)$estimate[2],
    rate / (rate + suppressMessages(transitions(fit))$estimate[2])
  )
})

test_that("`size` is refused where transmission is by density", {
  expect_error(transmission_risks(infectious, size = 4), "`size` is for")
})

test_that("prevalence and the share at home are those of the dense exponential", {
  skip_if_not_installed("Matrix")
  rates <- transmission_rates(infectious)$estimate
  totals <- rowSums(sapply(1:4, function(size) {
    dense <- dense_household(infectious, size)
    count <- rowSums(dense$states)
    time <- rowSums(sapply((1:120 - 0.5) / 20, function(time) dense$start %*% dense$step(time)))
    c(
      sum(time * (size - count) * count) * rates[2],
      sum(time * (size - count)) * rates[1],
      dense$start %*% dense$step(2.5) %*% count
    )
  }))
  expect_equal(transmission_risks(infectious)$estimate[1], totals[1] / sum(totals[1:2]), tolerance = 1e-4)
  expect_equal(prevalence(infectious, at = 2.5)$estimate[2], totals[3] / 10, tolerance = 1e-8)
})

test_that("new people must say who lives with whom", {
  expect_error(prevalence(infectious, newdata = data.frame(x = 1)), "must give each person's `household`")
})

test_that("new people have the prevalence of a household of their size", {
  found <- subset(prevalence(infectious, newdata = data.frame(household = c(1, 2, 2, 2)), at = 6), state == "positive")
  own <- subset(suppressMessages(prevalence(infectious, by = "household", at = 6)), state == "positive")
  expect_equal(found$estimate, own$estimate[c(1, 3, 3, 3)])
})

test_that("a simulation has the fit's prevalence", {
  drawn <- simulate(infectious, 40, seed = 1)
  expect_near(mean(subset(drawn, time == 6)$.state == "positive"), prevalence(infectious, at = 6)$estimate[2], 0.02)
})

test_that("a refit to a simulation recovers the fit", {
  drawn <- simulate(infectious, 40, seed = 1)
  expect_recovers(update(infectious, data = subset(drawn, .simulation == 1)), coef(infectious))
})

test_that("both bootstraps give errors near those of the information", {
  for (type in c("parametric", "household")) {
    errors <- transmission_rates(bootstrap(infectious, 30, type, starts = 1, seed = 1))$std.error
    expect_near(errors / transmission_rates(infectious)$std.error, c(1, 1), 0.45)
  }
})

test_that("no transmission is rejected by the bootstrap, though people left early", {
  fit <- fit_households(subset(infectious_cohort, id %% 10 != 9 | time < 4))
  null <- update(fit, cluster = NULL)
  expect_equal(bootstrap_lrt(null, fit, 9, starts = 2, seed = 1)$p.value, 0.1)
  expect_warning(anova(null, fit), "invalid for transmission")
})

test_that("the check expects results given the household's past", {
  check <- check_fit(infectious, 19, seed = 1)
  expect_gt(min(check$statistics$p.value), 0.05)
  expect_lt(max(abs(c(check$patterns$residual, check$across$residual))), 2.5)
})

test_that("the plot shows each member's chance of being infectious", {
  plot <- autoplot(infectious, "households", households = list(4))
  expect_equal(plot$data$chance, subset(decode(infectious), id %in% 7:10)$prob_positive)
  expect_equal(nrow(layer_values(plot, "GeomPoint")), 28)
})

test_that("the plot refuses a household that is not there", {
  expect_error(autoplot(infectious, "households", households = list(999)), "no household 999")
})
