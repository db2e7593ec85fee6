expect_near <- function(object, expected, within) {
  expect_length(object, length(expected))
  expect_lt(max(abs(as.numeric(object) - as.numeric(expected))), within)
}

# The coefficients are `within` so many standard errors of the truth.
expect_recovers <- function(fit, truth, which = seq_along(truth), within = 3.3) {
  expect_lt(max(abs(coef(fit)[which] - truth) / sqrt(diag(vcov(fit)))[which]), within)
}

# Holds the gradient against a numerical one, and every instruction set against the widest.
expect_gradient <- function(fit, label = NULL) {
  for (set in run_engine("instructions")) {
    expect_equal(evaluate_at(fit, instructions = set), evaluate_at(fit), tolerance = 1e-12, label = paste(label, set))
  }
  numerical <- numDeriv::grad(
    function(theta) evaluate_at(fit, theta)$value,
    fit$result$theta,
    method.args = list(r = 2)
  )
  expect_equal(evaluate_at(fit)$gradient, numerical, tolerance = 1e-6, label = label)
}

# Every accessor, plot, check and simulation of a latent fit runs, by both estimators.
expect_whole <- function(fit) {
  markov <- !is.null(fit$layout$time)
  posterior <- quietly(update(
    fit,
    method = "bayes",
    control = fit_control(seed = 1, chains = 2, warmup = 150, draws = 150)
  ))
  for (one in list(fit, posterior)) {
    expect_output(print(one), "Probability of each result")
    expect_output(print(quietly(summary(one))), "Free parameters")
    for (read in c(
      diagnostic_accuracy,
      prevalence,
      response_probs,
      compare_tests,
      combine_tests,
      tidy,
      if (markov) c(transitions, sojourn_times),
      if (has_numbers(fit)) c(result_distributions, roc_table)
    )) {
      expect_true(all(is.finite(quietly(read(one))$estimate)))
    }
    expect_identical(rownames(vcov(one)), names(coef(one)))
    expect_identical(nrow(quietly(augment(one, newdata = fit$arguments$data))), nrow(fit$arguments$data))
    for (type in setdiff(names(plot_types(one, NULL)), "intensity")) {
      expect_s3_class(ggplot2::ggplot_build(quietly(autoplot(one, type))), "ggplot_built")
    }
    expect_s3_class(quietly(check_fit(one, times = 2, seed = 1)), "epilatent_check")
  }
  expect_near(measure(posterior, "sensitivity"), measure(fit, "sensitivity"), 0.06)
  expect_identical(ncol(quietly(bootstrap(fit, 3, seed = 1))$bootstrap$theta), 3L)
  expect_identical(names(coef(quietly(update(fit, data = simulate(fit, seed = 1))))), names(coef(fit)))
  expect_s3_class(quietly(check_identifiability(fit)), "epilatent_identifiability")
}
