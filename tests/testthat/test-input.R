clean <- fit_trachoma(latent = ~ age | period)

expect_same_fit <- function(data, ...) {
  expect_equal(coef(suppressMessages(fit_trachoma(data, latent = ~ age | period, ...))), coef(clean), tolerance = 1e-5)
}

recoded <- function(f) replace(trachoma_sim, c("pcr", "tf", "ti"), lapply(trachoma_sim[c("pcr", "tf", "ti")], f))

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

test_that("the usual codings give the same fit", {
  expect_same_fit(recoded(as.logical))
  expect_same_fit(recoded(function(y) factor(y, 1:0, c("Detected", "Not detected"))))
  expect_same_fit(recoded(function(y) {
    ifelse(is.na(y), " ", ifelse(y == 1, c("POS", "+ ", "Reactive", "yes"), c("neg", "Non-reactive", "-")))
  }))
  expect_same_fit(recoded(function(y) haven::labelled(2 - y, c(Yes = 1, No = 2))))
  expect_same_fit(recoded(function(y) haven::labelled_spss(ifelse(is.na(y), 9, y), c(Refused = 9), na_values = 9)))
  expect_same_fit(recoded(function(y) haven::labelled(y, c(Healthy = 0, Positive = 1))))
  expect_same_fit(recoded(function(y) factor(c("unremarkable", "pos")[y + 1])))
  expect_same_fit(recoded(function(y) factor(y, 0:1, c("white", "blue"))))
  expect_message(fit <- fit_trachoma(recoded(function(y) y + 1)), "1 = negative, 2 = positive")
  expect_output(print(summary(fit)), "pcr, tf, ti: 1 = negative, 2 = positive")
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

test_that("what is assumed or left out is said", {
  data <- trachoma_sim
  expect_message(latent_markov(pcr + tf + ti ~ 1, data, c("id", "month")), "Uneven gaps")
  expect_silent(spaced <- latent_markov(pcr + tf + ti ~ 1, data, c("id", "month"), occasions = seq(0, 18, 2)))
  expect_equal(unique(prevalence(spaced)$time), seq(0, 18, 2))
  data[data$id %in% 3:4, c("pcr", "tf", "ti")] <- NA
  expect_message(fit <- fit_trachoma(data), "2 people with no result: 3, 4")
  expect_equal(nobs(fit), 365)
  expect_message(
    fit_trachoma(transform(trachoma_sim, age = replace(age, id == 9, NA)), latent = ~age),
    "1 person whose `age` was never recorded"
  )
  expect_equal(nobs(fit_trachoma(trachoma_sim[-(2:5), ])), 367)
})

test_that("a covariate that changes within people is carried forward over a gap", {
  data <- transform(trachoma_sim, net = withr::with_seed(1, rbinom(length(id), 1, 0.5)))
  gaps <- data$visit == 3 & data$id <= 50
  expect_message(
    fit <- fit_trachoma(transform(data, net = replace(net, gaps, NA)), latent = ~ 1 | net),
    "`net` is missing at \\d+ visits"
  )
  expect_equal(
    coef(fit),
    coef(fit_trachoma(transform(data, net = replace(net, gaps, net[which(gaps) - 1])), latent = ~ 1 | net))
  )
})

test_that("the scale of a covariate does not matter", {
  scaled <- fit_trachoma(transform(trachoma_sim, age = 2e9 + 1e4 * age), latent = ~ age | period)
  expect_equal(logLik(scaled), logLik(clean))
  expect_equal(diagnostic_accuracy(scaled, vcov = vcov(scaled)), diagnostic_accuracy(clean), tolerance = 1e-4)
  expect_equal(1e4 * coef(scaled)[["initial:positive:age"]], coef(clean)[["initial:positive:age"]], tolerance = 1e-4)
})

test_that("accented names and results are read as `read.csv()` leaves them", {
  skip_if_not(l10n_info()[["UTF-8"]])
  unmarked <- function(text) `Encoding<-`(text, "unknown")
  accented <- transform(trachoma_sim, id = unmarked(paste0("Ren\u00e9e", id)))
  expect_equal(c(logLik(fit_trachoma(accented))), c(logLik(fit_trachoma())))
  accented$pcr <- unmarked(c("neg", "ind\u00e9termin\u00e9")[accented$pcr + 1])
  expect_error(fit_trachoma(accented), "not test results")
})

test_that("messages about a badly read file point to the cause", {
  dated <- transform(trachoma_sim, visit = sprintf("%d/13/20", visit))
  expect_error(fit_trachoma(dated), "%m/%d/%y", fixed = TRUE)
  expect_error(fit_trachoma(data.frame(Report = "id", X = "visit", X.1 = "pcr")), "rows above its header")
  expect_error(fit_trachoma(transform(trachoma_sim, age = replace(age, 9, "old")), latent = ~age), ': "old"\\.')
})

test_that("a quadratic in the calendar year has the estimates and errors of one in years since the start", {
  squares <- function(fit) subset(tidy(fit), grepl("^2)", term, fixed = TRUE))[2:3]
  fits <- lapply(c(0, 2010), function(start) {
    list(
      fit_trachoma(transform(trachoma_sim, year = start + visit), latent = ~ 1 | year + I(year^2)),
      infection_hazard(positive ~ year + I(year^2), transform(malaria_sim, year = start + id %% 4), age = age)
    )
  })
  expect_equal(lapply(fits[[2]], squares), lapply(fits[[1]], squares), tolerance = 1e-4)
})

test_that("lengths of time in new data may be in other units, and dates must stay dates", {
  data <- transform(trachoma_sim, visit = as.difftime(visit, units = "weeks"), age = as.difftime(age, units = "weeks"))
  in_days <- data
  units(in_days$visit) <- units(in_days$age) <- "days"
  for (time in c("discrete", "continuous")) {
    fit <- fit_trachoma(data, time = time, latent = ~ age | 1)
    expect_equal(predict(fit, in_days), predict(fit))
    expect_equal(unique(as.numeric(prevalence(fit)$time, units = "days")), 7 * 1:5)
    expect_silent(ggplot2::ggplot_build(autoplot(fit, "prevalence")))
    expect_error(predict(fit, transform(data, visit = as.Date("2020-01-01") + visit)), "of class difftime")
  }
})

test_that("two rows for one occasion are refused, also if their times differ by rounding or are text", {
  data <- transform(trachoma_sim, visit = visit / 5)
  expect_error(fit_trachoma(rbind(data, transform(data[3, ], visit = 0.1 * 6)), occasions = 1:5 / 5), "1 at 0.6")
  expect_error(fit_trachoma(transform(data[c(1, 1:50), ], visit = letters[5 * visit]), occasions = letters), "1 at a")
})

test_that("dates and labels are read as other programs write them", {
  data <- trachoma_sim
  date <- as.Date("2001-01-01") + 60 * data$visit
  expect_same_fit(transform(data, visit = paste(date, "00:00:00")))
  expect_same_fit(transform(data, visit = format(date, "%Y.%m.%d")))
  expect_same_fit(recoded(function(y) haven::labelled(2 - y, c("1. Positive" = 1, "2. Negative" = 2))))
  expect_same_fit(recoded(function(y) haven::labelled(2 - y, c(Positif = 1, Negatif = 2))))
  expect_error(fit_trachoma(transform(data, visit = paste(date, "09:30"))), "%Y-%m-%d", fixed = TRUE)
  expect_error(fit_trachoma(transform(data, visit = factor(paste0(visit, "Jan01")))), "dates as text", fixed = TRUE)
})

test_that("what may be misread is pointed out", {
  data <- trachoma_sim
  rounds <- c("Day 0", "Week 8", "Month 6", "Month 12", "Month 18")
  expect_message(fit_trachoma(transform(data, visit = factor(rounds[visit]))), "alphabetical order: Day 0, Month 12")
  expect_warning(fit_trachoma(transform(data, pcr = ifelse(is.na(pcr), "-", pcr))), "`pcr`, a dash")
  expect_warning(fit_trachoma(transform(data, pcr = ifelse(pcr == 1, 1, NA))), "`pcr` is positive or missing")
  expect_warning(fit_trachoma(states = c("infected", "clear")), "\"infected\" is the one with the fewest")
  expect_warning(check_index(c("visit", "id"), "time"), "`visit` as the person")
  expect_message(diagnostic_accuracy(fit_trachoma(transform(data, pcr = 1 - pcr))), "`pcr` are more often positive")
  expect_silent(diagnostic_accuracy(clean))
})

test_that("a bare name is refused where quotes are needed", {
  expect_error(prevalence(clean, by = far_from_water), "`by`.*\n.*quotes")
  expect_error(vcov(clean, cluster = household), "`cluster`.*\n.*quotes")
  expect_error(latent_markov(pcr + tf ~ 1, trachoma_sim, c(id, visit)), "`index`.*\n.*quotes")
})

test_that("new data are read as the fit's own were", {
  data <- trachoma_sim[trachoma_sim$visit == 1 & !is.na(trachoma_sim$tf), ]
  data$od <- data$tf + withr::with_seed(1, runif(nrow(data), 0, 1.5))
  data$far <- haven::labelled(data$far_from_water, c(near = 0, far = 1))
  fit <- latent_class(pcr + I(od > median(od)) + ti ~ 1, data, latent = ~far, control = seeded())
  high <- order(-data$od)[1:6]
  expect_equal(predict(fit, data[high, ]), predict(fit)[high, ])
  by_label <- prevalence(fit, by = "far")
  expect_equal(as.character(by_label$far), rep(c("near", "far"), each = 2))
  expect_equal(
    prevalence(fit, newdata = data[match(0:1, data$far_from_water), "far", drop = FALSE])$estimate,
    by_label$estimate
  )
  expect_error(predict(update(fit, pcr + I(rank(od) > 150) + ti ~ 1), data[high, ]), "depends on all the rows")
})

test_that("a formula keeps what the user's functions need", {
  user <- new.env(parent = globalenv())
  evalq(
    {
      cutoff <- 5
      older <- function(age, again = TRUE) if (again) older(age, FALSE) else age > cutoff
    },
    user
  )
  fit <- fit_trachoma(latent = eval(quote(~ older(age) | 1), user))
  before <- prevalence(fit, newdata = data.frame(age = c(3, 7)))
  rm(list = ls(user), envir = user)
  expect_equal(prevalence(unserialize(serialize(fit, NULL)), newdata = data.frame(age = c(3, 7))), before)
})

test_that("a user's function computes in a formula what it does outside", {
  user <- new.env(parent = globalenv())
  evalq(
    {
      above <- function(cutoff, ...) {
        function(x) {
          cutoff <- cutoff / 10
          round(x, ...) > cutoff
        }
      }
      older <- above(50, digits = 1)
    },
    user
  )
  expect_equal(
    logLik(fit_trachoma(latent = eval(quote(~ older(age)), user))),
    logLik(fit_trachoma(latent = ~ I(age > 5)))
  )
})

test_that("constraints that cannot mean what they say are refused or pointed out", {
  expect_error(
    fit_trachoma(fixed = list(specificity = c(pcr = 1)), equal = list(specificity = c("pcr", "tf"))),
    "what is fixed of them"
  )
  expect_error(
    fit_trachoma(
      states = c("well", "ill"),
      fixed = list(response = list(pcr = rbind(Ill = c(0.1, 0.9), Well = c(0.95, 0.05))))
    ),
    "labelled \"Ill\", \"Well\""
  )
  expect_message(
    suppressWarnings(fit_trachoma(dependence = random_effect(tf, ti), equal = list(sensitivity = c("pcr", "tf")))),
    "at a random effect of zero"
  )
  expect_message(fit_trachoma(fixed = list(initial = c(0.3, 0.7))), "swapped roles")
})
