parameters <- function(formula, data, ...) length(coef(random_model(1, formula, data, time = "discrete", ...)))

test_that("parameter counts are those of Koukounari et al., Web Tables 1 and 2", {
  count <- function(formula, latent, k = 2:4, data = trachoma_sim, ...) {
    vapply(k, function(k) parameters(formula, data, index = c("id", "visit"), k = k, latent = latent, ...), 0)
  }
  expect_equal(count(pcr + tf + ti ~ 1, ~ 1 | factor(visit)), c(15, 35, 63))
  expect_equal(count(pcr + tf + ti ~ 1, ~ 1 | period), c(11, 23, 39))
  expect_equal(count(pcr + tf + ti ~ factor(visit), ~ 1 | factor(visit)), c(39, 71, 111))
  expect_equal(count(pcr + tf + ti ~ period, ~ 1 | period), c(17, 32, 51))
  four_visits <- trachoma_sim[trachoma_sim$visit <= 4, ]
  expect_equal(
    count(pcr + tf + ti ~ 1, ~ 1 | period, 3:4, four_visits, cluster = cluster_classes(~household, shift = "occasion")),
    c(32, 52)
  )
})

test_that("parameter counts are those of Henrion et al., Table 1", {
  count <- function(...) {
    parameters(culture + ttr + inva + ttr_card + inva_card ~ 1, salmonella_sim, index = c("id", "month"), ...)
  }
  expect_equal(count(stationary = TRUE), 2 * (5 + 1))
  expect_equal(count(latent = ~ 1 | factor(month)), 2 * (5 + 13 - 1) + 1)
  expect_equal(count(stationary = TRUE, dependence = random_effect()), 3 * 5 + 2)
  expect_equal(count(latent = ~ 1 | factor(month), dependence = random_effect()), 3 * 5 + 2 * (13 - 1) + 1)
})

test_that("models past the limits of size are refused", {
  expect_error(fit_trachoma(k = 33), "from 1 to 32")
  expect_error(fit_trachoma(k = 30, latent = ~ factor(household)), "the limit is 10,000")
})

test_that("names of states that seem reversed are pointed out", {
  expect_warning(fit_trachoma(states = c("infected", "clear")), "\"infected\" is the one with the fewest")
})
