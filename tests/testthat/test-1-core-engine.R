test_that("a long fit stops when R interrupts it", {
  withr::defer(setTimeLimit())
  setTimeLimit(elapsed = 0.5, transient = TRUE)
  expect_error(fit_trachoma(k = 6, control = seeded(starts = 1e6)), "time limit")
})

test_that("a forked child fits with threads of its own, after the parent has used some", {
  skip_on_os("windows")
  fit <- function(...) fit_trachoma(control = seeded(threads = 2))$result
  own <- fit()
  child <- parallel::mcparallel(fit())
  withr::defer(tools::pskill(child$pid))
  expect_identical(parallel::mccollect(child, wait = FALSE, timeout = 60)[[1]], own)
})
