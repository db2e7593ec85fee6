cells <- function(...) strsplit(trimws(table_lines(data.frame(...), 3)[-1]), " +")

test_that("a column has one precision, which shows its smallest estimate", {
  expect_equal(unlist(cells(estimate = c(0.05, 0.00123, 2))), c("0.0500", "0.0012", "2.0000"))
  expect_equal(cells(estimate = 0.0004, std.error = 0.00005)[[1]], c("0.00040", "0.00005"))
  expect_equal(unlist(cells(estimate = c(2e-9, 3.5e-9))), c("2.00e-09", "3.50e-09"))
  expect_equal(unlist(cells(residual = c(-1e-13, 0.5, 1.25))), c("0.000", "0.500", "1.250"))
})

test_that("a probability on the boundary prints as 0", {
  fit <- never_positive
  expect_no_match(capture.output(print(fit), print(summary(fit)), print(check_identifiability(fit))), "e-[01]|0[.]0000")
})
