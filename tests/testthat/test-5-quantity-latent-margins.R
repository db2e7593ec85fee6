test_that("transitions and durations by a factor are means over the moves in the data", {
  fit <- fit_carriage(~ 1 | sex + x)
  moves <- carriage[duplicated(carriage$id), c("sex", "x")]
  mean_by_sex <- function(table, key) c(tapply(table$estimate, table[c(key, "sex")], mean))
  expect_near(transitions(fit, by = "sex")$estimate, mean_by_sex(transitions(fit, moves), "from"), 1e-9)
  expect_near(sojourn_times(fit, by = "sex")$estimate, 1 / mean_by_sex(transitions(fit, moves), "from"), 1e-6)
  expect_near(
    transitions(fit, by = "sex", interval = 30)$estimate,
    mean_by_sex(transitions(fit, moves, 30), c("to", "from")),
    1e-9
  )
})

test_that("with nothing to average over, `by` gives the usual table", {
  fit <- fit_trachoma(latent = ~ 1 | period)
  expect_equal(transitions(fit, by = "period"), transitions(fit), tolerance = 1e-6)
})

test_that("`by` a clock gives its pieces", {
  fit <- fit_carriage(~ 1 | only(piecewise(day, at = 50), from = 1) + only(piecewise(day, at = 90), from = 2))
  expect_identical(levels(transitions(fit, by = "day")$day), c("[-Inf,50)", "[50,90)", "[90,Inf)"))
  fit <- fit_carriage(~ 1 | piecewise(age, at = c(80, 120)))
  expect_near(transitions(fit, by = "age")$estimate, transitions(fit)$estimate, 1e-9)
})

test_that("print() of a Markov fit shows its transitions", {
  fit <- fit_trachoma()
  expect_near(headline(fit)[[2]]$positive, subset(transitions(fit), to == "positive")$estimate, 1e-9)
  expect_output(print(fit_carriage(~1)), "Transition rates.*negative +- +0.0")
})

test_that("`by` cannot be given with new data", {
  expect_error(transitions(fit_carriage(~ 1 | sex), data.frame(sex = "f"), by = "sex"), "on its own")
})
