test_that("a test that is only positive or missing is pointed out", {
  data <- trachoma_sim
  expect_warning(fit_trachoma(transform(data, pcr = ifelse(pcr == 1, 1, NA))), "`pcr` is positive or missing")
})
