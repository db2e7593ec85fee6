test_that("states take the given names in order", {
  fit <- fit_trachoma(latent = ~ 1 | period, states = c("clear", "diseased", "infected"))
  found <- subset(response_probs(fit, level = 0.999), category == "positive")
  expect_equal(levels(found$state), c("clear", "diseased", "infected"))
})

test_that("`order_by` names the test that orders the states", {
  flipped <- latent_markov(pcr + I(1 - tf) + I(1 - ti) ~ 1, trachoma_sim, c("id", "visit"), order_by = "pcr")
  expect_gt(sum(measure(flipped, "sensitivity")[1], measure(flipped, "specificity")[1]), 1)
  expect_lt(sum(measure(flipped, "sensitivity")[2], measure(flipped, "specificity")[2]), 1)
})

test_that("the largest loading of a random effect is positive", {
  b <- coef(salmonella_mixed)
  loadings <- b[grep("^loading", names(b))]
  expect_gt(loadings[which.max(abs(loadings))], 0)
})

test_that("the larger household class comes first", {
  share <- class_shares(trachoma_classes)$estimate
  expect_gt(share[1], share[2])
})

test_that("fixed values that swap the roles of the states are pointed out", {
  expect_message(fit_trachoma(fixed = list(initial = c(0.3, 0.7))), "swapped roles")
})

test_that("relabelling undoes any order of states and signs", {
  fit <- quietly(fit_trachoma(k = 3, dependence = random_effect(), control = seeded(starts = 4)))
  theta <- fit$result$theta
  jumbled <- apply(permutations(3), 1, function(order) reorder_states(fit$model, cbind(theta), order))
  jumbled[sign_groups(fit)[[1]], 2:3] <- -jumbled[sign_groups(fit)[[1]], 2:3]
  expect_equal(aligned_with(fit, jumbled, theta), matrix(theta, length(theta), 6), ignore_attr = TRUE)
})

test_that("the cheapest order of many states is found", {
  cost <- withr::with_seed(1, array(runif(3 * 49), c(3, 7, 7)))
  cost[cbind(2, 1:7, c(3:7, 1:2))] <- 0
  expect_equal(best_orders(cost)[2, ], c(3:7, 1:2))
})

test_that("priors that tell states apart keep a mirrored mode, with a warning", {
  upside_down <- list(sensitivity = prior_beta(10, 400), specificity = prior_beta(10, 400))
  expect_warning(fit <- fit_mantoux(method = "bayes", priors = upside_down, control = short_chains()), "mirrored")
  expect_lt(max(measure(fit, "sensitivity")), 0.1)
})

test_that("the short cut to the states' mean results agrees with the engine", {
  fit <- fit_trachoma(order_by = c("tf", "pcr", "tf"))
  theta <- fit$result$theta
  expect_equal(
    plain_positivity(fit$model, fit$layout$order_by, theta),
    positivity(fit, response_profiles(fit, cbind(theta)))
  )
  expect_null(plain_positivity(salmonella_mixed$model, 1, salmonella_mixed$result$theta))
})
