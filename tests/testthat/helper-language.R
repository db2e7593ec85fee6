# Simulated people with four tests, of which `a` finds more of the infected as days go by, and `b` differs by site.
clinic <- withr::with_seed(
  1,
  local({
    n <- 1500
    data <- data.frame(
      days = runif(n, 0, 60),
      site = factor(sample(c("north", "south", "west"), n, TRUE)),
      size = runif(n, 1, 9)
    )
    ill <- runif(n) < c(0.25, 0.4, 0.6)[data$site]
    shared <- rnorm(n)
    draw <- function(logit, otherwise) as.integer(runif(n) < ifelse(ill, plogis(logit), otherwise))
    data$a <- draw(-0.5 + 0.05 * data$days, 0.06)
    data$b <- draw(c(0.5, 1.2, 2)[data$site] + shared, 0.08)
    data$c <- draw(1 + shared, 0.1)
    data$d <- draw(1.5 + shared, 0.05)
    data
  })
)

fit_clinic <- function(right = ~1, ..., data = clinic, latent = ~site, control = seeded()) {
  formula <- rlang::new_formula(quote(a + b + c + d), right[[2]], environment(right))
  latent_class(formula, data, latent = latent, ..., control = control)
}

# Simulated carriage at irregular visits. The rate of acquisition triples on day 50.
carriage_of <- function(people) {
  withr::local_seed(1)
  fine <- seq(0, 120, 0.25)
  step <- function(now, time) abs(now - (runif(people) < 0.25 * ifelse(now == 1 | time > 50, 0.03, 0.01)))
  paths <- do.call(cbind, Reduce(step, fine[-1], rbinom(people, 1, 0.3), accumulate = TRUE))
  id <- rep(seq_len(people), each = 6)
  day <- c(apply(matrix(runif(6 * people, 0, 120), 6), 2, sort))
  state <- paths[cbind(id, findInterval(day, fine))]
  data.frame(
    id,
    day,
    age = day + runif(people, 0, 100)[id],
    sex = c("f", "m")[1 + id %% 2],
    x = rnorm(people)[id],
    a = rbinom(length(id), 1, 0.04 + 0.88 * state),
    b = rbinom(length(id), 1, 0.08 + 0.75 * state)
  )
}

carriage <- carriage_of(200)

fit_carriage <- function(latent, data = carriage, ..., control = seeded(starts = 4)) {
  latent_markov(a + b ~ 1, data, c("id", "day"), latent = latent, time = "continuous", ..., control = control)
}

# Every accessor, plot, check and simulation of a latent fit runs, by both estimators.
expect_whole <- function(fit) {
  markov <- !is.null(fit$layout$time)
  posterior <- quietly(update(
    fit,
    method = "bayes",
    control = fit_control(seed = 1, chains = 2, warmup = 150, draws = 150)
  ))
  for (one in list(fit, posterior)) {
    expect_output(print(one), "Probability of each result")
    expect_output(print(quietly(summary(one))), "Free parameters")
    for (read in c(
      diagnostic_accuracy,
      prevalence,
      response_probs,
      compare_tests,
      combine_tests,
      tidy,
      if (markov) c(transitions, sojourn_times),
      if (has_numbers(fit)) c(result_distributions, roc_table)
    )) {
      expect_true(all(is.finite(quietly(read(one))$estimate)))
    }
    expect_identical(rownames(vcov(one)), names(coef(one)))
    expect_identical(nrow(quietly(augment(one, newdata = fit$arguments$data))), nrow(fit$arguments$data))
    for (type in setdiff(names(plot_types(one, NULL)), "intensity")) {
      expect_s3_class(ggplot2::ggplot_build(quietly(autoplot(one, type))), "ggplot_built")
    }
    expect_s3_class(quietly(check_fit(one, times = 2, seed = 1)), "epilatent_check")
  }
  expect_near(measure(posterior, "sensitivity"), measure(fit, "sensitivity"), 0.06)
  expect_identical(ncol(quietly(bootstrap(fit, 3, seed = 1))$bootstrap$theta), 3L)
  expect_identical(names(coef(quietly(update(fit, data = simulate(fit, seed = 1))))), names(coef(fit)))
  expect_s3_class(quietly(check_identifiability(fit)), "epilatent_identifiability")
}
