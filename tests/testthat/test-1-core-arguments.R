test_that("an unknown argument is refused, with the nearest known one", {
  expect_error(fit_trachoma(wieghts = age), "`wieghts`.*\n.*Did you mean `weights`")
  expect_error(fit_control(strats = 3), "`starts`")
})

test_that("an index that seems reversed is pointed out", {
  expect_warning(check_index(c("visit", "id"), "time"), "`visit` as the person")
})

test_that("a bare name is refused where quotes are needed", {
  expect_error(prevalence(trachoma_clean, by = far_from_water), "`by`.*\n.*quotes")
  expect_error(vcov(trachoma_clean, cluster = household), "`cluster`.*\n.*quotes")
  expect_error(latent_markov(pcr + tf ~ 1, trachoma_sim, c(id, visit)), "`index`.*\n.*quotes")
})
