test_that("the summary of a joint model accounts for every row", {
  fit <- joint_by_parts
  found <- risk_spells(malaria_sim, c("id", "age"), positive, clinical, 35 / 365)
  expect_equal(
    summary(fit)$tables[["Rows of the data"]]$rows,
    c(unname(table(found$visits$.use)), 0, nrow(malaria_sim))
  )
})

test_that("a hazard with an offset prints", {
  fit <- infection_hazard(Surv(time, event) ~ x + offset(x / 2), event_ages)
  expect_output(print(fit), "shape")
})

test_that("the mean age of an SIS summary is the data's, whatever is fixed", {
  visits <- malaria_sim[malaria_sim$id <= 100, ]
  fixed <- list("infection:(Intercept)" = -0.5)
  fit <- quietly(sis_visits(positive ~ 1, visits, c("id", "age"), clinical, baseline = "weibull", fixed = fixed))
  shown <- capture.output(print(summary(fit, interval = "delta")))
  expect_match(shown[grep("at the mean age", shown) + 2], paste0("^ +", signif(mean(visits$age), 2)))
})
