layer_values <- function(plot, geom) {
  layer <- utils::tail(which(vapply(plot$layers, function(layer) inherits(layer$geom, geom), NA)), 1)
  ggplot2::layer_data(plot, layer)
}

test_that("latent plots show the accessors' numbers and the observed ones", {
  fit <- fit_trachoma(latent = ~ 1 | period)
  expect_equal(
    layer_values(autoplot(fit), "GeomPoint")[c("x", "y")],
    data.frame(x = measure(fit, "specificity"), y = measure(fit, "sensitivity"))
  )
  over_time <- autoplot(fit, "prevalence")
  expect_equal(layer_values(over_time, "GeomLine")$y, subset(prevalence(fit), state == "positive")$estimate)
  expect_equal(
    layer_values(over_time, "GeomPoint")$y[1:5],
    as.vector(tapply(trachoma_sim$pcr, trachoma_sim$visit, mean, na.rm = TRUE))
  )
  expect_equal(
    sub(".*stays ", "", layer_values(autoplot(fit, "transitions"), "GeomLabel")$label),
    sprintf("%.2f", transitions(fit)$estimate[c(1, 4, 5, 8)])
  )
  expect_equal(nrow(layer_values(autoplot(fit, "histories", people = list(3, 9)), "GeomPoint")), 10)
  expect_error(autoplot(fit, "trace"), "`type` must be one of")
})

test_that("hazard plots show the accessors' numbers", {
  fit <- infection_hazard(positive ~ 1, malaria_sim[malaria_sim$clinical == 0, ], age = age)
  expect_equal(
    layer_values(autoplot(fit, age = 1:3, clearance = 2), "GeomLine")$y,
    force_of_infection(fit, 1:3, 2)$estimate
  )
  expect_equal(layer_values(autoplot(fit, "prevalence", age = 1:3), "GeomLine")$y, predict(fit, age = 1:3)$estimate)
})

test_that("a flat prior is drawn flat, and bayesplot reads the draws", {
  fit <- fit_mantoux(method = "bayes")
  curves <- autoplot(fit, "priors", variables = "sensitivity[tine]")$data
  expect_near(curves$density[curves$series == "prior"], rep(1, 256), 0.15)
  expect_setequal(bayesplot::mcmc_intervals_data(posterior::as_draws(fit))$parameter, dimnames(as.array(fit))$variable)
})

test_that("every kind of plot draws without complaint", {
  withr::local_pdf(NULL)
  markov <- fit_trachoma(k = 2:3, time = "continuous")
  posterior <- fit_mantoux(method = "bayes")
  sis <- sis_visits(positive ~ net, malaria_sim, c("id", "age"), clinical)
  plots <- list(
    list(markov),
    list(markov, condition = 3, by = "time"),
    list(markov, "transitions"),
    list(markov, "prevalence"),
    list(compare_models(markov)),
    list(check_fit(markov, 0)),
    list(posterior),
    list(posterior, "trace"),
    list(posterior, "prevalence", by = "population"),
    list(sis),
    list(sis, "prevalence"),
    list(sis, "histories"),
    list(check_fit(sis, 5))
  )
  for (arguments in plots) {
    expect_silent(do.call(plot, arguments))
  }
})

test_that("each group's panel has its own observed shares, and curves span irregular visits", {
  fit <- fit_trachoma(latent = ~ far_from_water | 1)
  observed <- with(trachoma_sim, tapply(pcr, list(visit, far_from_water), mean, na.rm = TRUE))
  points <- layer_values(autoplot(fit, "prevalence", by = "far_from_water"), "GeomPoint")[1:10, ]
  expect_equal(points$y, as.vector(observed))
  expect_equal(as.integer(points$PANEL), rep(1:2, each = 5))
  data <- transform(trachoma_sim, visit = as.Date("2020-01-20") + 300 * visit + id %% 97)
  curve <- layer_values(autoplot(fit_trachoma(data, time = "continuous"), "prevalence"), "GeomLine")
  expect_equal(range(curve$x), as.numeric(range(data$visit)))
})
