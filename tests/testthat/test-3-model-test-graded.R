test_that("one state is a proportional odds model", {
  fit <- fit_assays(graded(score) ~ pcr + age, k = 1)
  peer <- MASS::polr(factor(score) ~ pcr + age, assays, control = list(reltol = 1e-14))
  expect_near(logLik(fit), logLik(peer), 1e-6)
  expect_near(coef(fit)[2:3], coef(peer), 1e-4)
  expect_near(result_distributions(fit, data.frame(pcr = 0, age = 0))$estimate, c(0, peer$zeta), 1e-4)
})

test_that("the shifts and cuts give the probabilities of the grades", {
  fit <- fit_assays(graded(score) + measured(od) + pcr ~ 1)
  table <- subset(result_distributions(fit), test == "score")
  below <- plogis(outer(table$estimate[-(1:2)], table$estimate[1:2], `-`))
  expect_near(subset(response_probs(fit), test == "score")$estimate, diff(rbind(0, below, 1)), 1e-10)
  # The shifts and cuts with which `assays` is simulated.
  expect_near(table$estimate, c(0, 3, 1, 2.2, 3.8), 0.4)
})

test_that("grades may be numbers or the usual words", {
  fit <- fit_assays(graded(score) + measured(od) ~ 1)
  words <- list(
    c("Neg", "trace", "1+", "2+"),
    c("-", "+", "++", "+++"),
    c("none", "light", "moderate", "heavy"),
    c(1, 5, 6, 10)
  )
  for (labels in words) {
    for (column in list(labels[assays$score + 1], factor(labels[assays$score + 1]))) {
      expect_equal(logLik(quietly(update(fit, data = transform(assays, score = column)))), logLik(fit))
    }
  }
})

test_that("grades in other words take the order of their levels, and are refused without one", {
  fit <- fit_assays(graded(score) + measured(od) ~ 1)
  data <- transform(assays, score = c("clear", "amber", "red", "black")[score + 1])
  expect_error(update(fit, data = data), "order is not known")
  data$score <- factor(data$score, c("clear", "unseen", "amber", "red", "black"))
  expect_message(by_levels <- update(fit, data = data), "clear < amber < red < black")
  expect_equal(predict(by_levels, data[1:9, ]), predict(fit, assays[1:9, ]))
  expect_message(diagnostic_accuracy(by_levels, cutoff = list(score = "amber")), "red. and above are positive")
})

test_that("a constant grade and a fixed table are refused", {
  expect_error(fit_assays(graded(0 * score) ~ 1), "constant")
  expect_error(
    fit_assays(graded(score) + pcr ~ 1, fixed = list(response = list(score = diag(2)))),
    "cannot fix a graded"
  )
})

test_that("a cut-off that is the number of a grade means that grade", {
  fit <- fit_assays(graded(score) + measured(od) ~ 1, transform(assays, score = c("0", "trace", "1", "2")[score + 1]))
  at <- function(cutoff) quietly(diagnostic_accuracy(fit, cutoff = cutoff))$estimate
  expect_equal(at(list(score = 1, od = 0.5)), at(c(score = "1", od = 0.5)))
})

test_that("levels against the usual order are pointed out", {
  data <- transform(assays, score = factor(c("neg", "trace", "1+", "2+")[score + 1], c("1+", "neg", "2+", "trace")))
  expect_warning(fit_assays(graded(score) + measured(od) ~ 1, data), "not their usual order")
})

test_that("a grade that is labelled as not done is refused", {
  data <- assays
  data$score <- structure(replace(assays$score, 1:9, 9), labels = c("not done" = 9), class = "haven_labelled")
  expect_error(fit_assays(graded(score) + measured(od) ~ 1, data), "order is not known.*not done")
})
