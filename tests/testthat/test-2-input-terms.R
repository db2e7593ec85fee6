# A test that depends on the whole data, and a labelled covariate.
first_visits <- local({
  data <- trachoma_sim[trachoma_sim$visit == 1 & !is.na(trachoma_sim$tf), ]
  data$od <- data$tf + withr::with_seed(1, runif(nrow(data), 0, 1.5))
  data$far <- haven::labelled(data$far_from_water, c(near = 0, far = 1))
  data
})
by_median <- latent_class(pcr + I(od > median(od)) + ti ~ 1, first_visits, latent = ~far, control = seeded())

test_that("a `cluster()` term is refused", {
  expect_error(infection_hazard(Surv(time, event) ~ cluster(group), event_ages), "no `cluster")
})

test_that("a test in new data is cut where the fit's own was", {
  data <- first_visits
  fit <- by_median
  high <- order(-data$od)[1:6]
  expect_equal(predict(fit, data[high, ]), predict(fit)[high, ])
})

test_that("labelled codes in new data are read as the fit's own were", {
  data <- first_visits
  fit <- by_median
  by_label <- prevalence(fit, by = "far")
  expect_equal(as.character(by_label$far), rep(c("near", "far"), each = 2))
  expect_equal(
    prevalence(fit, newdata = data[match(0:1, data$far_from_water), "far", drop = FALSE])$estimate,
    by_label$estimate
  )
})

test_that("a test that depends on all the rows is refused in new data", {
  data <- first_visits
  fit <- by_median
  high <- order(-data$od)[1:6]
  expect_error(predict(update(fit, pcr + I(rank(od) > 150) + ti ~ 1), data[high, ]), "depends on all the rows")
})

test_that("lagged terms keep their meaning in new data", {
  by_visit <- transitions(fit_trachoma(trachoma_sim[trachoma_sim$visit <= 4, ], latent = ~ 1 | factor(visit)))
  lagged <- fit_trachoma(trachoma_sim[trachoma_sim$visit <= 4, ], latent = ~ 1 | month + previous(month))
  expect_equal(transitions(lagged)$estimate, by_visit$estimate, tolerance = 1e-4)
  expect_equal(
    transitions(lagged, data.frame(month = 6, `previous(month)` = 2))$estimate,
    by_visit$estimate[5:8],
    tolerance = 1e-4
  )
  expect_error(transitions(lagged, data.frame(month = 6)), "lacks `previous\\(month\\)`")
})

test_that("terms that depend on the whole data keep their meaning in new data", {
  ages <- data.frame(age = c(1, 9))
  expect_equal(
    prevalence(fit_trachoma(latent = ~ I(age - mean(age))), newdata = ages),
    prevalence(fit_trachoma(latent = ~age), newdata = ages),
    tolerance = 1e-5
  )
  expect_equal(
    transitions(fit_trachoma(latent = ~ poly(age, 2))),
    transitions(fit_trachoma(latent = ~ age + I(age^2))),
    tolerance = 1e-4
  )
})

test_that("bands cut from all the rows serve the fit's own data only", {
  ages <- data.frame(age = c(1, 9))
  banded <- fit_trachoma(latent = ~ cut(age, 3))
  expect_equal(nrow(transitions(banded)), 3 * 4)
  expect_error(transitions(banded, ages), "depends on all the rows")
})

test_that("terms that other packages give a meaning are refused", {
  refused <- function(term, said) {
    expect_error(infection_hazard(reformulate(term, "positive"), malaria_sim, age = age), said)
    expect_error(fit_trachoma(latent = reformulate(sub("net", "age", term))), said)
  }
  refused("survival::ridge(net, theta = 1)", "penalised")
  refused("pspline(net)", "penalised")
  refused("survival::frailty.gaussian(id)", "frailty")
  refused("stats::offset(net)", "without its package")
  refused("lag(net)", "previous")
})

test_that("a term of a factor and a number is shown at each level, and the number's mean", {
  children <- transform(trachoma_sim, sex = factor(c("f", "m")[id %% 2 + 1]))
  fit <- latent_markov(pcr + tf + ti ~ 1, children, c("id", "visit"), latent = ~ 1 | sex + I((sex == "m") * age))
  people <- data.frame(sex = c("f", "m"), age = mean(children$age[duplicated(children$id)]))
  expect_near(transitions(fit)$estimate, transitions(fit, newdata = people)$estimate, 1e-3)
})

test_that("a gap of 0 at first visits is explained", {
  expect_error(
    latent_markov(pcr + tf + ti ~ 1, trachoma_sim, c("id", "visit"), latent = ~ 1 | log(month - previous(month))),
    "first visit `previous\\(x\\)` is `x` itself"
  )
})
