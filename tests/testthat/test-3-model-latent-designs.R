test_that("uneven gaps are remarked on unless each length has its own transitions", {
  uneven <- function(latent) {
    latent_markov(pcr + tf + ti ~ 1, trachoma_sim, c("id", "month"), latent = latent, control = seeded())
  }
  expect_message(uneven(~1), "vary by period")
  expect_silent(uneven(~ 1 | factor(month)))
})
