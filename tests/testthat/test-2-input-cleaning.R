test_that("Stata's tagged missing values and their labels are missing", {
  sex <- haven::labelled(
    blanked(1 * abc_survey$sex, haven::tagged_na("r")),
    c(m = 1, f = 2, refused = haven::tagged_na("r"))
  )
  expect_same_maximum(
    fit_abc(replace(abc_survey, "sex", list(sex)), latent = ~sex),
    fit_abc(abc_survey[-(1:40), ], latent = ~ factor(sex))
  )
})

test_that("SPSS's declared codes are missing inside any expression", {
  spss <- function(x) haven::labelled_spss(blanked(x, -99), c(unknown = -99), na_range = c(-100, -90))
  data <- replace(abc_survey, c("od", "months"), list(spss(abc_survey$a + 0.2), spss(12 * abc_survey$age)))
  expect_same_maximum(fit_abc(data, I(od > 0.5) + b + c ~ 1), fit_abc(transform(abc_survey, a = blanked(a))))
  expect_same_maximum(fit_abc(data, latent = ~ log(months)), fit_abc(abc_survey[-(1:40), ], latent = ~ log(age)))
  without <- abc_survey[-(1:40), ]
  expect_same_maximum(infection_hazard(b ~ 1, data, age = months / 12), infection_hazard(b ~ 1, without, age = age))
  expect_same_maximum(infection_hazard(Surv(months / 12, b) ~ 1, data), infection_hazard(Surv(age, b) ~ 1, without))
  fit <- quietly(fit_abc(data, I(od > 0.5) + b + c ~ 1))
  expect_equal(predict(fit, data[1:60, ]), predict(fit)[1:60, ])
})

test_that("a labelled column is a number wherever it is computed with", {
  data <- replace(abc_survey, "sex", list(haven::labelled(abc_survey$sex, c(m = 1L, f = 2L))))
  expect_same_maximum(fit_abc(data, latent = ~ I(sex > 1)), fit_abc(abc_survey, latent = ~sex))
})

test_that("integer64 is read from its bits", {
  values <- c("0", "1", "-1", "2147483648", "-4294967297", "9007199254740991", NA)
  expect_identical(from_integer64(bit64::as.integer64(values), "x", TRUE), as.numeric(values))
})

test_that("integer64 serves as results, counts and ages, and as ids of any size", {
  big <- bit64::as.integer64
  data <- replace(abc_survey, c("a", "age"), list(big(blanked(abc_survey$a)), big(2 * abc_survey$age)))
  expect_same_maximum(fit_abc(data), fit_abc(transform(abc_survey, a = blanked(a))))
  expect_same_maximum(
    infection_hazard(cbind(a, 1 - a) ~ 1, data, age = age / 2),
    infection_hazard(a ~ 1, abc_survey[-(1:40), ], age = age)
  )
  expect_equal(nobs(fit_abc(replace(abc_survey, "id", list(big("9007199254740993") + abc_survey$id)), id = id)), 500)
})

test_that("words for a missing value among numbers are missing", {
  data <- transform(abc_survey, age = blanked(age, c("n/a", " .", "#N/A", "Unknown")), b = blanked(b, "not done"))
  fit <- quietly(infection_hazard(a ~ 1, data, age = age))
  expect_same_maximum(fit, infection_hazard(a ~ 1, abc_survey[-(1:40), ], age = age))
  expect_same_maximum(fit_abc(data, latent = ~ I(age > 3)), fit_abc(abc_survey[-(1:40), ], latent = ~ I(age > 3)))
  expect_same_maximum(fit_abc(data), fit_abc(transform(abc_survey, b = blanked(b))))
})

test_that("words read as missing are announced once", {
  data <- transform(abc_survey, age = blanked(age, c("n/a", " .", "#N/A", "Unknown")), b = blanked(b, "not done"))
  said <- capture_messages(infection_hazard(a ~ 1, data, age = age))
  expect_length(grep("is read as missing", said), 1)
})

test_that("text that is used as text keeps its words", {
  data <- transform(abc_survey, dose = blanked(sex, "unknown"))
  expect_length(grep("unknown", names(coef(fit_abc(data, latent = ~ factor(dose))))), 1)
  expect_equal(nobs(fit_abc(data, latent = ~ I(dose == "unknown"))), 500)
})

test_that("ambiguous words among numbers are refused, in comparisons too", {
  expect_error(infection_hazard(a ~ 1, transform(abc_survey, age = blanked(age, "-")), age = age), "read as text")
  expect_error(fit_abc(transform(abc_survey, titre = blanked(9 + 3 * a, "<5")), I(titre > 10) + b + c ~ 1), "\"<5\"")
})

test_that("numbers in text are compared by size", {
  expect_same_maximum(
    fit_abc(transform(abc_survey, titre = as.character(9 + 3 * a)), I(titre > 10) + b + c ~ 1),
    fit_abc(abc_survey)
  )
})

test_that("a column from outside the data is cleaned too", {
  other <- data.frame(months = haven::labelled_spss(blanked(12 * abc_survey$age, 999), na_values = 999))
  expect_same_maximum(
    infection_hazard(b ~ 1, abc_survey, age = other$months / 12),
    infection_hazard(b ~ 1, abc_survey[-(1:40), ], age = age)
  )
})
