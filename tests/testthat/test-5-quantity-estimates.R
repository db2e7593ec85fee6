test_that("every accessor works on every kind of combination", {
  data <- trachoma_sim[trachoma_sim$id <= 150, ]
  clusters <- list(
    NULL,
    cluster_normal(~household),
    cluster_classes(~household, membership = ~far_from_water),
    cluster_classes(~household, shift = "occasion"),
    cluster_classes(~id, shift = "free")
  )
  dependences <- list(random_effect(tf, ti, loadings = "common"), covariance(tf, ti))
  for (i in 1:10) {
    fit <- quietly(fit_trachoma(
      data,
      time = c("discrete", "continuous")[1 + (i > 5)],
      latent = ~ age | 1,
      cluster = clusters[[1 + i %% 5]],
      dependence = dependences[[1 + i %% 2]],
      control = seeded(starts = 4)
    ))
    for (type in c("observed", "robust")) {
      for (accessor in list(diagnostic_accuracy, prevalence, response_probs, transitions, sojourn_times)) {
        table <- accessor(fit, vcov = vcov(fit, type), interval = "delta")
        expect_true(
          all(table$conf.low <= table$estimate & table$estimate <= table$conf.high, na.rm = TRUE) &&
            !all(is.na(table$std.error))
        )
      }
    }
    expect_equal(sum(prevalence(fit, newdata = data.frame(age = 3, far_from_water = 1))$estimate), 5, tolerance = 1e-6)
    expect_equal(rowSums(predict(fit, data[1:10, ])), rep(1, 10))
    expect_equal(is.na(simulate(fit, seed = 1)$pcr), is.na(data$pcr))
    expect_output(print(summary(fit, interval = "delta")), "Sensitivity and specificity")
  }
})

test_that("a row of new data that lacks a value gets NA, in every accessor", {
  sis <- sis_visits(positive ~ net, malaria_sim[malaria_sim$id <= 80, ], c("id", "age"), clinical, clearance = ~net)
  markov <- fit_trachoma(latent = ~age)
  markov <- update(markov, . ~ age, cluster = cluster_classes(~household, membership = ~far_from_water))
  rows <- data.frame(net = c(1, NA, 0), age = c(2, NA, 4), far_from_water = c(0, NA, 1))
  reads <- list(
    function(rows) predict(sis, rows[1], age = 3),
    function(rows) predict(sis, transform(rows, net = 1)),
    function(rows) force_of_infection(sis, newdata = rows),
    function(rows) mean_duration(sis, rows),
    function(rows) transitions(markov, rows, "delta"),
    function(rows) sojourn_times(markov, rows, interval = "delta"),
    function(rows) response_probs(markov, rows, interval = "delta"),
    function(rows) prevalence(markov, newdata = rows, interval = "delta"),
    function(rows) class_shares(markov, rows, interval = "delta")
  )
  for (read in reads) {
    found <- read(rows)
    unknown <- is.na(found$estimate)
    expect_equal(found[!unknown, ], read(rows[-2, ]), ignore_attr = TRUE)
    expect_equal(found[unknown, ], read(rows[2, ]), ignore_attr = TRUE)
    expect_equal(mean(unknown), 1 / 3)
  }
})
