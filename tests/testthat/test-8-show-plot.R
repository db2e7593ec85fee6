test_that("a type of plot that the fit lacks is refused", {
  fit <- trachoma_periods
  expect_error(autoplot(fit, "trace"), "`type` must be one of")
})

test_that("every kind of plot draws without complaint", {
  withr::local_pdf(NULL)
  markov <- fit_trachoma(k = 2:3, time = "continuous")
  posterior <- mantoux_posterior
  sis <- sis_visits(positive ~ net, malaria_sim, c("id", "age"), clinical)
  plots <- list(
    list(markov),
    list(markov, condition = 3, by = "time"),
    list(markov, "transitions"),
    list(markov, "prevalence"),
    list(compare_models(markov)),
    list(check_fit(markov, 0)),
    list(posterior),
    list(posterior, "trace"),
    list(posterior, "prevalence", by = "population"),
    list(sis),
    list(sis, "prevalence"),
    list(sis, "histories"),
    list(check_fit(sis, 5))
  )
  for (arguments in plots) {
    expect_silent(do.call(plot, arguments))
  }
})
