test_that("a residual is the normal score of a result's place, given those before it", {
  fit <- fit_assays(measured(od) + measured(titre, "lognormal") ~ 1)
  by_state <- function(f, x, names) mapply(f, list(x), parameter(fit, names[1]), parameter(fit, names[2]))
  first <- by_state(pnorm, assays$od, c("mean", "sd")) %*% shares(fit)
  given <- proportions(t(t(by_state(dnorm, assays$od, c("mean", "sd"))) * shares(fit)), 1)
  second <- rowSums(given * by_state(plnorm, assays$titre, c("meanlog", "sdlog")))
  expect_near(residuals(fit), qnorm(cbind(first, second)), 1e-7)
})

test_that("a true model passes, and its residuals are standard normal", {
  fit <- latent_markov(
    measured(titre, "lognormal", lower = 5) + counted(eggs) + pcr ~ 1,
    followed,
    c("id", "day"),
    time = "continuous",
    control = seeded(starts = 4)
  )
  check <- check_fit(fit, times = 39, seed = 1)
  expect_match(check$advice, "no sign of misfit")
  expect_gt(ks.test(check$residuals$residual, pnorm)$p.value, 0.05)
  expect_output(print(check), "Distribution of each test's residuals")
  expect_s3_class(ggplot2::ggplot_build(autoplot(check)), "ggplot_built")
})

test_that("a wrong family, a correlation and lasting differences are each found", {
  advice <- function(fit) check_fit(fit, times = 19, seed = 1)$advice
  expect_match(advice(quietly(fit_assays(measured(titre) + pcr ~ 1))), "titre do not follow.*another `family`")
  expect_match(
    advice(fit_assays(measured(od) + measured(ct, positive = "low") + pcr ~ 1)),
    "od and ct agree less.*covariance"
  )
  fit <- fit_assays(counted(eggs) + graded(cca) ~ 1, schisto_sim, id = id, fixed = list(specificity = c(eggs = 1)))
  expect_match(advice(fit), "eggs agrees with its own next result more")
})

test_that("a test that is done after a high titre leaves the check sound", {
  data <- transform(assays, wells = ifelse(titre > 25, wells, NA))
  check <- check_fit(
    fit_assays(counted(wells, of = 6) + measured(titre, "lognormal") ~ only(age, test = "titre"), data),
    39,
    seed = 1
  )
  expect_match(check$advice, "no sign of misfit.*`wells` is missing depends on the result of `titre`")
})
