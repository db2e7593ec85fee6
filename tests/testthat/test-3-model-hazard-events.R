counts <- data.frame(age = 1:4, pos = c(2, 5, 6, 8), tot = 10)

test_that("proportions are refused, with advice to give counts", {
  expect_error(infection_hazard(pos / tot ~ 1, counts, age = age, weights = tot), "cbind")
})
