test_that("uneven gaps between occasions are announced", {
  data <- trachoma_sim
  expect_message(latent_markov(pcr + tf + ti ~ 1, data, c("id", "month")), "Uneven gaps")
})

test_that("`occasions` fills in the occasions at which nobody was seen", {
  data <- trachoma_sim
  expect_silent(spaced <- latent_markov(pcr + tf + ti ~ 1, data, c("id", "month"), occasions = seq(0, 18, 2)))
  expect_equal(unique(prevalence(spaced)$time), seq(0, 18, 2))
})

test_that("two rows for one occasion are refused, also if their times differ by rounding or are text", {
  data <- transform(trachoma_sim, visit = visit / 5)
  expect_error(fit_trachoma(rbind(data, transform(data[3, ], visit = 0.1 * 6)), occasions = 1:5 / 5), "1 at 0.6")
  expect_error(fit_trachoma(transform(data[c(1, 1:50), ], visit = letters[5 * visit]), occasions = letters), "1 at a")
})
