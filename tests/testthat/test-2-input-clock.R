# The data with a row without results wherever a column passes one of its `points`, and each row's piece before it.
with_rows_added <- function(data, points) {
  add <- function(rows) {
    days <- unlist(Map(function(name, at) at - rows[[name]][1] + rows$day[1], names(points), points))
    days <- days[days > min(rows$day) & days < max(rows$day)]
    new <- rows[rep(1, length(days)), ]
    new[c("age", "day", "a", "b")] <- list(new$age + days - new$day, days, new$a * NA, new$b * NA)
    rbind(rows, new)
  }
  data <- do.call(rbind, lapply(split(data, data$id), add))
  data[paste0(names(points), "_piece")] <- Map(
    function(x, at) factor(findInterval(x - 1e-7, at)),
    data[names(points)],
    points
  )
  data
}

test_that("a clock is the model with rows added by hand", {
  fit <- fit_carriage(~ 1 | piecewise(day, at = c(50, 90)))
  reference <- fit_carriage(~ 1 | day_piece, with_rows_added(carriage, list(day = c(50, 90))))
  expect_near(logLik(fit), logLik(reference), 1e-6)
  expect_near(
    as.matrix(transitions(fit)[c("estimate", "std.error")]),
    as.matrix(transitions(reference)[c("estimate", "std.error")]),
    1e-5
  )
  both <- merge(decode(fit), decode(reference), by = c("id", "day"))
  expect_near(both[[5]], both[[8]], 1e-4)
  expect_near(prevalence(fit, at = c(30, 60))$estimate, prevalence(reference, at = c(30, 60))$estimate, 0.02)
})

test_that("two clocks multiply, and interact with covariates", {
  fit <- fit_carriage(~ 1 | piecewise(day, at = 50) * sex + piecewise(age, at = c(80, 120)))
  data <- with_rows_added(carriage, list(day = 50, age = c(80, 120)))
  expect_near(logLik(fit), logLik(fit_carriage(~ 1 | day_piece * sex + age_piece, data)), 1e-5)
})

test_that("a clock recovers the simulated rates", {
  found <- transitions(
    fit_carriage(~ 1 | only(piecewise(day, at = 50), from = "negative"), carriage_of(3000)),
    level = 0.99
  )
  # The rates of `carriage_of()`, before day 50 and after.
  truth <- c(0.01, 0.03, 0.03, 0.03)
  expect_true(all(found$conf.low < truth & truth < found$conf.high))
})

test_that("a date is a clock", {
  start <- as.Date("2020-01-01")
  data <- transform(carriage, day = start + day)
  fit <- fit_carriage(~ 1 | piecewise(day, at = start + 50), data)
  expect_near(logLik(fit), logLik(fit_carriage(~ 1 | piecewise(day, at = 50))), 1e-5)
})

test_that("a clock is filled in where it is missing", {
  data <- transform(carriage, age = replace(age, seq(2, 1200, 5), NA))
  expect_near(
    logLik(fit_carriage(~ 1 | piecewise(age, at = 90), data)),
    logLik(fit_carriage(~ 1 | piecewise(age, at = 90))),
    1e-6
  )
})

test_that("the gradient holds under clocks", {
  panel <- transform(ragged_panel(1, people = 15, irregular = TRUE), age = time + x)
  for (stationary in c(FALSE, TRUE)) {
    expect_gradient(random_model(
      1,
      a + b ~ 1,
      panel,
      k = 3,
      index = c("id", "time"),
      time = "continuous",
      stationary = stationary,
      latent = ~ 1 | piecewise(time, at = c(2.5, 2.7)) + piecewise(age, at = 6),
      cluster = cluster_normal(~household)
    ))
  }
})

test_that("prevalence and probabilities follow a clock through its changes", {
  skip_if_not_installed("Matrix")
  fit <- fit_carriage(~ 1 | piecewise(age, at = 90))
  rates <- matrix(transitions(fit)$estimate, 2)
  over <- function(piece, days) {
    as.matrix(Matrix::expm(days * rbind(c(-1, 1) * rates[1, piece], c(1, -1) * rates[2, piece])))
  }
  expected <- over(1, 20) %*% over(2, 25)
  expect_near(transitions(fit, data.frame(age = 70), interval = 45)$estimate, t(expected), 1e-8)
  found <- quietly(prevalence(fit, newdata = data.frame(age = 70), at = min(carriage$day) + c(0, 45)))$estimate
  expect_near(found[3:4], found[1:2] %*% expected, 1e-8)
})

test_that("exact entry times follow a clock", {
  people <- data.frame(id = rep(1:1500, each = 3), time = c(0, 4, 8))
  people$age <- people$time + 60 + people$id %% 5
  known <- list(response = list(y = diag(2)), transition = rbind(NA, 0), initial = c(1, 0))
  data <- simulate_latent(
    people,
    response = known$response,
    initial = known$initial,
    transition = rbind(c(0, 0.05), 0),
    time = "continuous",
    latent = ~ 1 | piecewise(age, at = 66),
    coefficients = c("transition:negative->positive:piecewise(age, at = 66)[66,Inf)" = log(3)),
    exact_entry = 2,
    seed = 1
  )
  expect_near(data$age - data$time, 60 + data$id %% 5, 1e-9)
  known$transition <- rbind(c(0, NA), 0)
  fit <- latent_markov(
    y ~ 1,
    data,
    c("id", "time"),
    latent = ~ 1 | piecewise(age, at = 66),
    time = "continuous",
    fixed = known,
    exact_entry = 2
  )
  last <- data[!duplicated(data$id, fromLast = TRUE), ]
  died <- last$.state == "positive"
  occurrence <- c(sum(died & last$age < 66), sum(died & last$age >= 66))
  exposure <- c(sum(pmin(last$age, 66) - last$age + last$time), sum(pmax(last$age - 66, 0)))
  rates <- subset(transitions(fit), from == "negative")$estimate
  expect_near(rates, occurrence / exposure, 1e-6)
  expect_near(rates / c(0.05, 0.15), c(1, 1), 0.15)
  expect_s3_class(quietly(check_fit(fit, times = 2, seed = 1)), "epilatent_check")
})

test_that("a clock works with every accessor", {
  expect_whole(fit_carriage(~ piecewise(day, at = 50) + sex))
})

test_that("a column that is no clock is refused", {
  expect_error(fit_carriage(~ 1 | piecewise(x, at = 0)), "`x` in `piecewise\\(\\)` must advance with `day`")
  expect_error(fit_carriage(~ 1 | piecewise(age / 365, at = 0.2)), "same unit")
  years <- transform(carriage, day = day / 40, age = floor(age / 40))
  expect_error(fit_carriage(~ 1 | piecewise(age, at = 2), years), "unrounded")
  expect_warning(
    fit_carriage(~ 1 | piecewise(age, at = 90), transform(carriage, age = replace(age, 3, 5))),
    "keep pace.*person 1"
  )
})

test_that("change points that cannot be used are refused", {
  expect_error(fit_carriage(~ 1 | piecewise(day, at = c(50, 500))), "Nobody is followed in \\[500,Inf\\)")
  expect_error(fit_carriage(~ 1 | piecewise(day)), "change points")
  expect_error(fit_carriage(~ 1 | piecewise(day, at = NA)), "finite values")
  expect_error(fit_carriage(~ 1 | spline(day)), "continuous time take no `spline")
  expect_error(fit_carriage(~ 1 | piecewise(day, by = 50, smooth = TRUE)), "is for hazard models")
})
