replicate_of <- function(fit) as.data.frame(step_results(fitted_visits(replicator(fit)(fit$result$theta, 1)[[1]])))

test_that("a replicate skips a test according to its own results", {
  drawn <- replicate_of(screened_fit)
  expect_near(tapply(drawn$c == 0, drawn$a, mean), c(0.8, 0), 0.03)
})

test_that("people leave a replicate according to their results in it", {
  for (time in c("discrete", "continuous")) {
    fit <- fit_leaving(time)
    visits <- fitted_visits(replicator(fit)(fit$result$theta, 1)[[1]])
    a <- step_results(visits)$a
    goes_on <- c(a[-1] > 0 & diff(visits$person) == 0, FALSE)
    early <- a > 0 & visits$time < 5
    expect_near(tapply(goes_on[early], a[early], mean), c(1, 0.5), 0.04)
  }
})

test_that("the parametric bootstrap of a design with gaps has its standard errors", {
  verified <- fit_abcd(transform(abcd_survey, c = replace(c, a == 0 & gap_chance < 0.95, NA)))
  expect_silent(replicated <- bootstrap(verified, 200, seed = 1))
  expect_near(
    measure(replicated, "sensitivity", "std.error") / measure(verified, "sensitivity", "std.error"),
    rep(1, 4),
    0.15
  )
})
