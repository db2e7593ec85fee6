two_tests <- suppressWarnings(latent_class(stool + serology ~ 1, strongyloides, weights = n))

test_that("two tests in one population are not identified", {
  expect_warning(
    fit <- latent_class(stool + serology ~ 1, strongyloides, weights = n),
    "not identified.*sensitivity\\[stool\\]"
  )
  found <- check_identifiability(fit)
  expect_equal(found[c("identified", "free", "rank")], list(identified = FALSE, free = 5L, rank = 3L))
  expect_setequal(found$problems$problem, "structural")
})

test_that("a model that is not identified gets no standard errors", {
  fit <- two_tests
  expect_true(all(is.na(c(diagnostic_accuracy(fit)$std.error, prevalence(fit)$conf.low, vcov(fit)))))
})

test_that("a model that is not identified gets advice", {
  found <- check_identifiability(two_tests)
  expect_output(print(found), "population of different prevalence")
})

test_that("known specificities identify two tests in one population", {
  fit <- two_tests
  expect_silent(known <- update(fit, fixed = list(specificity = c(stool = 1, serology = 0.8))))
  expect_true(check_identifiability(known)$identified)
})

test_that("an estimate on the boundary is told apart from a model that is not identified", {
  expect_silent(fit <- fit_on_boundary())
  expect_equal(
    check_identifiability(fit)$problems,
    data.frame(parameter = "sensitivity[new]", estimate = 1, problem = "boundary")
  )
})

test_that("weak data are told apart from a model that is not identified", {
  expect_setequal(check_identifiability(update(fit_mantoux(), weights = n / 100))$problems$problem, "weak")
})

test_that("data that say nothing of a parameter give a warning", {
  fit <- fit_on_boundary()
  expect_warning(update(fit, data = fit$arguments$data[-1, ]), "These data do not identify sensitivity\\[new\\]")
})

test_that("two populations of one prevalence are weakly identified, with intervals to match", {
  data <- transform(simulate_latent(1000, c(a = 0.9, b = 0.8), 0.9, initial = 0.3, seed = 2), population = c("x", "y"))
  expect_warning(fit <- latent_class(a + b ~ 1, data, latent = ~population, control = seeded()), "weakly identified")
  expect_true("weak" %in% check_identifiability(fit)$problems$problem)
  expect_gt(measure(fit, "sensitivity", "conf.high")[2], 0.8)
})
