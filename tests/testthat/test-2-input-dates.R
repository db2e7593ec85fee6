test_that("dates are read as other programs write them", {
  data <- trachoma_sim
  date <- as.Date("2001-01-01") + 60 * data$visit
  expect_same_fit(transform(data, visit = paste(date, "00:00:00")))
  expect_same_fit(transform(data, visit = format(date, "%Y.%m.%d")))
})

test_that("visits in dates that cannot be read are refused", {
  data <- trachoma_sim
  date <- as.Date("2001-01-01") + 60 * data$visit
  expect_error(fit_trachoma(transform(data, visit = paste(date, "09:30"))), "%Y-%m-%d", fixed = TRUE)
  expect_error(fit_trachoma(transform(data, visit = factor(paste0(visit, "Jan01")))), "dates as text", fixed = TRUE)
})

test_that("dates are read if their column allows one reading", {
  dates <- as.Date("2021-03-01") + c(0, 7, 14, 45)
  written <- list(
    format(dates, "%d/%m/%Y"),
    format(dates, "%m-%d-%Y 00:00"),
    format(dates, "%Y.%m.%d"),
    c("01mar2021", "08mar2021", "15mar2021", "15apr2021"),
    c("March 1, 2021", "Mar 8, 2021", "Mar 15 2021", "April 15, 2021")
  )
  for (text in written) {
    expect_equal(quietly(text_dates(c(text, "n/a"), "x")), c(dates, NA))
  }
})

test_that("dates that allow two readings, or none, are not read", {
  for (text in list(c("01/02/2021", "01/03/2021"), "15/03/21", c("13/01/2021", "01/13/2021"), "30/02/2021")) {
    expect_null(text_dates(text, "x"))
  }
})

test_that("dates as text can be subtracted", {
  seen <- as.Date("2020-06-15")
  data <- transform(abc_survey, born = format(seen - 100 * age, "%d.%m.%Y"), seen = format(seen, "%d.%m.%Y"))
  expect_same_maximum(infection_hazard(a ~ 1, data, age = seen - born), infection_hazard(a ~ 1, abc_survey, age = age))
})
