random_columns <- function(seed, n) {
  withr::local_seed(seed)
  pick <- function(values) values[sample.int(length(values), n, replace = TRUE)]
  columns <- list(
    pick(c(0L, 1L, NA)),
    pick(c(-.Machine$integer.max, .Machine$integer.max, 0L, NA)),
    pick(c(-3, 0, -0, 7, NA)),
    pick(c(2^31, -2^31, 0.5, Inf)),
    pick(c(TRUE, FALSE, NA)),
    pick(letters[1:3]),
    pick(1:900),
    pick(runif(n)),
    factor(pick(c("x", "y"))),
    sort(pick(1:4)),
    rep(2L, n),
    rep(NA_integer_, n),
    cbind(pick(1:2), pick(1:3))
  )
  columns[sample.int(length(columns), sample(4, 1))]
}

test_that("rows are numbered as pasting and matching them does", {
  for (seed in 1:300) {
    columns <- random_columns(seed, c(1, 7, 400)[1 + seed %% 3])
    text <- do.call(paste, unname(as.list(data.frame(columns))))
    expect_identical(number_rows(columns), list(group = match(text, unique(text)), first = which(!duplicated(text))))
    hasty <- number_rows(columns, most = 2)
    expect_identical(text[hasty$first][hasty$group], text)
  }
  expect_identical(number_rows(list(), 3), list(group = rep(1L, 3), first = 1L))
  expect_identical(number_rows(list(integer())), list(group = integer(), first = integer()))
})

test_that("rows that do not rise are found by the first column, then the second", {
  expect_identical(stalled_rows(list(c(1L, 1L, 1L, 2L, 2L, 1L), c(0.5, 1, 1, -1, -2, 9))), c(2L, 4L, 5L))
  expect_length(stalled_rows(list(c(1, 1, 2), c(1L, 2L, 1L))), 0)
})

test_that("sums by group agree with `tapply()`, with zero for an empty group", {
  group <- withr::with_seed(1, sample(c(1, 2, 4), 50, replace = TRUE))
  for (x in list(sin(1:50), 1:50, sin(1:50) > 0)) {
    expect_equal(group_sums(x, group, 5), as.numeric(tapply(x, factor(group, 1:5), sum, default = 0)))
  }
  expect_equal(group_sums(1, group, 5), tabulate(group, 5))
})

test_that("sorted groups leave out rows that are not counted or lack a key, and know their first rows", {
  keys <- data.frame(site = c("b", "a", NA, "a", "b", "a"), round = c(1, 2, 1, 2, 1, 1))
  groups <- sorted_groups(keys, c(TRUE, FALSE, TRUE, TRUE, TRUE, TRUE))
  expect_equal(groups$group, c(3, 0, 0, 2, 3, 1))
  expect_equal(groups$first, c(6, 4, 1))
  expect_equal(groups$keys, data.frame(site = c("a", "a", "b"), round = c(1, 2, 1)))
})

test_that("numbers are sorted as `sort()` sorts them", {
  x <- c(sin(1:500) * 10^(1:500 %% 9 - 4), 0, -0, Inf, -Inf, 5e-324, -5e-324, 1, 1)
  expect_identical(sorted_numbers(x), sort(x))
  expect_identical(sorted_numbers(3:1), c(1, 2, 3))
})
