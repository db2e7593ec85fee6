test_that("reordering states, classes and signs leaves the likelihood as it is", {
  for (fit in latent_examples) {
    theta <- cbind(fit$result$theta)
    moved <- reorder_states(fit$model, theta, c(fit$model$states, seq_len(fit$model$states - 1)))
    if (classes_exchangeable(fit)) {
      moved <- reorder_classes(fit$model, fit$layout, moved, c(2:fit$layout$cluster$k, 1))
    }
    for (group in sign_groups(fit)) {
      moved[group] <- -moved[group]
    }
    expect_gt(max(abs(moved - theta)), 0.1)
    expect_equal(evaluate_at(fit, moved)$value, evaluate_at(fit)$value, tolerance = 1e-10)
  }
})

test_that("coefficients map back to the engine's parameters", {
  for (fit in latent_examples) {
    theta <- cbind(fit$result$theta)
    expect_equal(as_coefficients(fit, as_coefficients(fit, theta), inverse = TRUE), theta)
  }
})
