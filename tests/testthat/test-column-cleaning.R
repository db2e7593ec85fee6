survey <- transform(
  simulate_latent(500, c(a = 0.9, b = 0.8, c = 0.7), 0.9, 0.3, seed = 1),
  sex = rep(1:2, 250),
  age = 1 + id %% 17 / 2
)
fit_survey <- function(data, formula = a + b + c ~ 1, ...) latent_class(formula, data, ..., control = seeded())
expect_same <- function(got, want) expect_near(logLik(quietly(got)), logLik(quietly(want)), 1e-6)
blanked <- function(x, value = NA) replace(x, 1:40, value)

test_that("Stata's tagged missing values and their labels are missing", {
  sex <- haven::labelled(
    blanked(1 * survey$sex, haven::tagged_na("r")),
    c(m = 1, f = 2, refused = haven::tagged_na("r"))
  )
  expect_same(
    fit_survey(replace(survey, "sex", list(sex)), latent = ~sex),
    fit_survey(survey[-(1:40), ], latent = ~ factor(sex))
  )
})

test_that("SPSS's declared codes are missing inside any expression", {
  spss <- function(x) haven::labelled_spss(blanked(x, -99), c(unknown = -99), na_range = c(-100, -90))
  data <- replace(survey, c("od", "months"), list(spss(survey$a + 0.2), spss(12 * survey$age)))
  expect_same(fit_survey(data, I(od > 0.5) + b + c ~ 1), fit_survey(transform(survey, a = blanked(a))))
  expect_same(fit_survey(data, latent = ~ log(months)), fit_survey(survey[-(1:40), ], latent = ~ log(age)))
  without <- survey[-(1:40), ]
  expect_same(infection_hazard(b ~ 1, data, age = months / 12), infection_hazard(b ~ 1, without, age = age))
  expect_same(infection_hazard(Surv(months / 12, b) ~ 1, data), infection_hazard(Surv(age, b) ~ 1, without))
  fit <- quietly(fit_survey(data, I(od > 0.5) + b + c ~ 1))
  expect_equal(predict(fit, data[1:60, ]), predict(fit)[1:60, ])
})

test_that("a labelled column is a number wherever it is computed with", {
  data <- replace(survey, "sex", list(haven::labelled(survey$sex, c(m = 1L, f = 2L))))
  expect_same(fit_survey(data, latent = ~ I(sex > 1)), fit_survey(survey, latent = ~sex))
})

test_that("integer64 is read from its bits", {
  values <- c("0", "1", "-1", "2147483648", "-4294967297", "9007199254740991", NA)
  expect_identical(from_integer64(bit64::as.integer64(values), "x", TRUE), as.numeric(values))
})

test_that("integer64 serves as results, counts and ages, and as ids of any size", {
  big <- bit64::as.integer64
  data <- replace(survey, c("a", "age"), list(big(blanked(survey$a)), big(2 * survey$age)))
  expect_same(fit_survey(data), fit_survey(transform(survey, a = blanked(a))))
  expect_same(
    infection_hazard(cbind(a, 1 - a) ~ 1, data, age = age / 2),
    infection_hazard(a ~ 1, survey[-(1:40), ], age = age)
  )
  expect_equal(nobs(fit_survey(replace(survey, "id", list(big("9007199254740993") + survey$id)), id = id)), 500)
})

test_that("words for a missing value among numbers are missing, and are announced once", {
  data <- transform(survey, age = blanked(age, c("n/a", " .", "#N/A", "Unknown")), b = blanked(b, "not done"))
  said <- capture_messages(fit <- infection_hazard(a ~ 1, data, age = age))
  expect_length(grep("is read as missing", said), 1)
  expect_same(fit, infection_hazard(a ~ 1, survey[-(1:40), ], age = age))
  expect_same(fit_survey(data, latent = ~ I(age > 3)), fit_survey(survey[-(1:40), ], latent = ~ I(age > 3)))
  expect_same(fit_survey(data), fit_survey(transform(survey, b = blanked(b))))
})

test_that("text that is used as text keeps its words", {
  data <- transform(survey, dose = blanked(sex, "unknown"))
  expect_length(grep("unknown", names(coef(fit_survey(data, latent = ~ factor(dose))))), 1)
  expect_equal(nobs(fit_survey(data, latent = ~ I(dose == "unknown"))), 500)
})

test_that("ambiguous words among numbers are refused, in comparisons too", {
  expect_error(infection_hazard(a ~ 1, transform(survey, age = blanked(age, "-")), age = age), "read as text")
  expect_error(fit_survey(transform(survey, titre = blanked(9 + 3 * a, "<5")), I(titre > 10) + b + c ~ 1), "\"<5\"")
})

test_that("numbers in text are compared by size", {
  expect_same(
    fit_survey(transform(survey, titre = as.character(9 + 3 * a)), I(titre > 10) + b + c ~ 1),
    fit_survey(survey)
  )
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
  data <- transform(survey, born = format(seen - 100 * age, "%d.%m.%Y"), seen = format(seen, "%d.%m.%Y"))
  expect_same(infection_hazard(a ~ 1, data, age = seen - born), infection_hazard(a ~ 1, survey, age = age))
})

test_that("fractional weights are remarked on, and the advised covariance ignores their scale", {
  data <- transform(survey, w = 0.5 + id %% 7)
  expect_message(fit <- fit_survey(data, weights = w), "sampling weights")
  expect_message(infection_hazard(a ~ 1, data, age = age, weights = w), "sampling weights")
  expect_output(print(fit), "Fractional weights")
  expect_equal(vcov(fit, cluster = ~id), vcov(update(fit, weights = 100 * w), cluster = ~id), tolerance = 1e-4)
})

test_that("a code like 99 beside grades is pointed out", {
  expect_warning(
    suppressMessages(fit_survey(transform(survey, c = blanked(a + b, 99)))),
    "99 is modelled as a category"
  )
})

test_that("a column from outside the data is cleaned too", {
  other <- data.frame(months = haven::labelled_spss(blanked(12 * survey$age, 999), na_values = 999))
  expect_same(
    infection_hazard(b ~ 1, survey, age = other$months / 12),
    infection_hazard(b ~ 1, survey[-(1:40), ], age = age)
  )
})
