test_that("the shape of the data does not matter", {
  data <- trachoma_sim
  expect_same_fit(data[rev(seq_len(nrow(data))), ])
  expect_same_fit(tibble::as_tibble(data))
  expect_same_fit(data.table::as.data.table(data))
  expect_same_fit(na.omit(data))
  expect_same_fit(rbind(NA, data, NA))
  expect_same_fit(rbind(data, transform(data[1, ], id = 0, visit = 1.5, pcr = NA, tf = NA, ti = NA)))
  expect_same_fit(transform(data, id = paste0(c("p", " p"), id)[seq_along(id)]))
  expect_same_fit(transform(data, visit = as.Date("2001-01-01") + 60 * visit))
  expect_same_fit(transform(data, visit = format(as.Date("2001-01-01") + 60 * visit)))
  expect_same_fit(transform(data, visit = factor(visit, 1:5, c("start", "b", "a", "d", "end"))))
  expect_same_fit(transform(data, visit = factor(as.character(5 * visit))))
  expect_same_fit(transform(data, visit = c("z", "y", "x", "w", "v")[visit]), occasions = c("z", "y", "x", "w", "v"))
  expect_same_fit(stats::setNames(data[c(2, 1, 3:10)], c("\ufeffid", names(data)[-2])))
  expect_same_fit(stats::setNames(data, sub("^id$", "X.U.FEFF.id", names(data))))
  expect_same_fit(transform(data, visit = bit64::as.integer64(1e10 * visit), age = bit64::as.integer64(age)))
})

test_that("bad data are refused by name", {
  data <- trachoma_sim
  refuses <- function(data, pattern, ...) expect_error(fit_trachoma(data, ...), pattern, class = "epilatent_error")
  refuses(rbind(data, data[382, ]), "77 at 2")
  refuses(
    transform(data, pcr = replace(c("neg", "pos")[pcr + 1], 66, "95% sure")),
    "`pcr`.*\"95% sure\" \\(1 row: person 14\\)"
  )
  refuses(transform(data, pcr = replace(pcr, 66, 99)), "`pcr`.*\"99\"")
  refuses(transform(data, pcr = seq_along(pcr) / 7), "`pcr` holds measurements")
  refuses(transform(data, tf = NA), "`tf` has no results")
  refuses(transform(data, age = paste0(age, ",5")), "`age` holds numbers read as text", latent = ~age)
  refuses(transform(data, visit = paste0(visit, ",5")), "`visit` holds numbers read as text")
  refuses(transform(data, visit = paste0("0", visit, "/02/2001")), "`visit` holds dates as text")
  refuses(transform(data, visit = factor(paste("week", 5 * visit))), "alphabetical")
  refuses(transform(data, visit = visit + seq_along(visit) / 1e4), "continuous")
  refuses(transform(data, id = replace(id, 6, NA)), "`id` is missing.*row 6")
  refuses(
    transform(data, household = replace(household, 7, 99)),
    "more than one `household`.*person 2",
    cluster = cluster_normal(~household)
  )
  refuses(data, "vary within a person", weights = visit)
  refuses(data, "zero or more", weights = -age)
  refuses(transform(data, months = 12 * age), "collinear: `months`", latent = ~ age + months)
  refuses(data, "`agee` in `latent`.*\n.*`age`", latent = ~agee)
  refuses(data, "`age` in `membership` varies", cluster = cluster_classes(~household, membership = ~age))
  refuses(data[data$visit == 1, ], "latent_class")
  refuses(as.matrix(data), "data frame")
})

test_that("people with no result are left out, with a message", {
  data <- trachoma_sim
  data[data$id %in% 3:4, c("pcr", "tf", "ti")] <- NA
  expect_message(fit <- fit_trachoma(data), "2 people with no result: 3, 4")
  expect_equal(nobs(fit), 365)
})

test_that("people whose covariate was never recorded are announced", {
  expect_message(
    fit_trachoma(transform(trachoma_sim, age = replace(age, id == 9, NA)), latent = ~age),
    "1 person whose `age` was never recorded"
  )
})

test_that("a person seen once is kept", {
  expect_equal(nobs(fit_trachoma(trachoma_sim[-(2:5), ])), 367)
})
