unmarked <- function(text) `Encoding<-`(text, "unknown")
accented <- transform(trachoma_sim, id = unmarked(paste0("Ren\u00e9e", id)))

test_that("accented names are read as `read.csv()` leaves them", {
  skip_if_not(l10n_info()[["UTF-8"]])
  expect_equal(c(logLik(fit_trachoma(accented))), c(logLik(fit_trachoma())))
})

test_that("accented words that are not results are refused", {
  skip_if_not(l10n_info()[["UTF-8"]])
  accented$pcr <- unmarked(c("neg", "ind\u00e9termin\u00e9")[accented$pcr + 1])
  expect_error(fit_trachoma(accented), "not test results")
})
