test_that("limits as numbers, columns and text give one fit", {
  fit <- function(...) fit_assays(..., control = seeded(starts = 1))
  expected <- logLik(fit(measured(titre, "lognormal", lower = 10, upper = 300) ~ 1))
  data <- transform(assays, low = 10, high = 300)
  expect_equal(logLik(fit(measured(titre, "lognormal", lower = low, upper = "high") ~ 1, data)), expected)
  for (marks in list(c("<10", ">300"), c(" < 10", ">= 300.0"), c("\u226410", "\u2265300"))) {
    data$titre <- with(assays, ifelse(titre <= 10, marks[1], ifelse(titre >= 300, marks[2], as.character(titre))))
    expect_equal(logLik(fit(measured(titre, "lognormal") ~ 1, data)), expected)
    expect_equal(logLik(fit(measured(titre, "lognormal") ~ 1, transform(data, titre = factor(titre)))), expected)
  }
  data$titre <- with(assays, ifelse(titre <= 10, "<LOD", ifelse(titre >= 300, ">ULOQ", as.character(titre))))
  expect_equal(logLik(fit(measured(titre, "lognormal", lower = 10, upper = 300) ~ 1, data)), expected)
})

test_that("a word for a limit that is not given is refused", {
  data <- transform(assays, titre = ifelse(titre <= 10, "<LOD", ifelse(titre >= 300, ">ULOQ", as.character(titre))))
  expect_error(fit_assays(measured(titre, "lognormal") ~ 1, data), "limit that it does not give.*<LOD")
})

test_that("an undetermined Ct value lies beyond the upper limit", {
  data <- transform(assays, ct = ifelse(ct >= 40, "Undetermined", as.character(ct)))
  fit <- fit_assays(measured(ct, upper = 40, positive = "low") ~ 1, data)
  expect_equal(logLik(fit), logLik(update(fit, data = assays)))
  # The means with which `assays` is simulated.
  expect_near(parameter(fit, "mean"), c(39, 30), 0.5)
})

test_that("an undetermined Ct value without an upper limit is refused", {
  data <- transform(assays, ct = ifelse(ct >= 40, "Undetermined", as.character(ct)))
  expect_error(fit_assays(measured(ct, positive = "low") ~ 1, data), "Give the limit as `upper`")
})

with_text <- function(text) transform(assays, od = replace(as.character(od), 7, text))

test_that("measurements that are not numbers are refused", {
  expect_error(fit_assays(measured(od) ~ 1, with_text("haemolysed")), "not numbers.*haemolysed.*row 7")
  expect_error(fit_assays(measured(od) ~ 1, with_text("1,5")), "dec = ")
  expect_error(fit_assays(measured(log(od)) ~ 1, with_text("<0.1")), "cannot be computed with")
  expect_error(fit_assays(measured(log(od)) ~ 1), "could not be worked out")
  expect_error(fit_assays(measured(day) ~ 1, transform(assays, day = as.Date("2020-01-01") + id)), "must hold numbers")
})

test_that("a word for a missing measurement is missing", {
  expect_equal(nobs(quietly(fit_assays(measured(od) ~ 1, with_text("n/a")))), nrow(assays) - 1)
})

test_that("a plain column of many numbers points to the kinds of test", {
  expect_error(fit_assays(titre ~ 1), "measured\\(titre\\)")
  expect_error(fit_assays(I(round(titre)) ~ 1), "counted\\(")
  expect_message(suppressWarnings(fit_assays(eggs + pcr ~ 1, k = 1)), "counted\\(eggs\\)")
  expect_error(fit_assays(x ~ 1, data.frame(x = c("<10", "12", "40"))), "measured\\(x\\)")
})
