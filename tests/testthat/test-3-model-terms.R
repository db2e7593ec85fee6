zeros_but <- function(fit, pattern, kept) {
  names <- grep(kept, grep(pattern, names(coef(fit)), value = TRUE), value = TRUE, invert = TRUE)
  list(coefficients = stats::setNames(numeric(length(names)), names))
}

expect_same_model <- function(fit, reference) {
  expect_near(logLik(fit), logLik(reference), 1e-5)
  expect_identical(attr(logLik(fit), "df"), attr(logLik(reference), "df"))
  expect_near(coef(fit), coef(reference)[names(coef(fit))], 5e-3)
  expect_equal(sqrt(diag(vcov(fit))), sqrt(diag(vcov(reference)))[names(coef(fit))], tolerance = 0.01)
}

test_that("only() of every test is the plain term", {
  expect_same_model(fit_clinic(~ only(days, test = c("a", "b", "c", "d"))), fit_clinic(~days))
})

test_that("only() on results is the model with the other coefficients fixed at 0", {
  whole <- quietly(fit_clinic(~ days + site))
  fixed <- zeros_but(whole, "^response.*(days|site)", "a:positive:days|:b:.*site")
  fit <- fit_clinic(~ only(days, test = "a", state = "positive") + only(site, test = "b"))
  expect_same_model(fit, fit_clinic(~ days + site, fixed = fixed))
})

test_that("only() on transitions is the model with the other coefficients fixed at 0", {
  fixed <- zeros_but(fit_carriage(~ 1 | sex + x), "^transition.*(sex|x$)", "negative->positive:sex|->negative:x")
  fit <- fit_carriage(~ 1 | only(sex, from = "negative") + only(x, to = "negative"))
  expect_same_model(fit, fit_carriage(~ 1 | sex + x, fixed = fixed))
})

test_that("without a bar, only() acts on the part whose arguments it has", {
  names <- names(coef(fit_carriage(~ only(sex, from = 1) + only(x, state = 2))))
  expect_setequal(grep("sex|x$", names, value = TRUE), c("initial:positive:x", "transition:negative->positive:sexm"))
})

test_that("a term may be in several only()", {
  fit <- fit_clinic(~ only(days, test = a, state = 2) + only(days, test = c(b, c), state = "negative"))
  expect_setequal(
    grep("days", names(coef(fit)), value = TRUE),
    sprintf("response:%s:days", c("a:positive", "b:negative", "c:negative"))
  )
})

test_that("terms that are collinear may be on different tests", {
  fit <- fit_clinic(~ only(days, test = "a") + only(I(2 * days), test = "b"))
  expect_near(logLik(fit), logLik(fit_clinic(~ only(days, test = c("a", "b")))), 1e-6)
})

test_that("the gradient holds under only() and offset()", {
  panel <- transform(ragged_panel(1, people = 15, irregular = FALSE), f = factor(id %% 2))
  for (time in c("discrete", "continuous")) {
    expect_gradient(random_model(
      1,
      a + b + grade ~ only(f, test = "grade") + only(x, state = 3) + offset(w),
      panel,
      k = 3,
      index = c("id", "time"),
      time = time,
      latent = ~ only(x, state = 2) | only(f, from = 1) + only(w, to = 3) + destination(season),
      cluster = cluster_classes(~household)
    ))
  }
})

test_that("a prior on a probability applies in each cell of the tests that have a factor", {
  fit <- fit_clinic(~ only(site, test = "b"), method = "prior", priors = list(sensitivity = prior_beta(8, 2)))
  labels <- summary(fit)$tables$Priors$parameter
  expect_setequal(
    grep("sensitivity of [ab]", labels, value = TRUE),
    c("sensitivity of a", sprintf("sensitivity of b (%s)", levels(clinic$site)))
  )
  found <- subset(response_probs(fit), state == "positive" & category == "positive")
  expect_near(found$estimate, rep(qbeta(0.5, 8, 2), 12), 0.015)
})

test_that("a named state is never relabelled, though the other maximum is higher", {
  fit <- fit_clinic(~ only(days, test = "a", state = "negative"))
  expect_true(all(measure(fit, "sensitivity") > 1 - measure(fit, "specificity")))
  expect_lt(as.numeric(logLik(fit)), as.numeric(logLik(fit_clinic(~ only(days, test = "a", state = "positive")))) - 10)
})

test_that("only() works with every accessor", {
  expect_whole(fit_clinic(~ only(days, test = "a", state = "positive") + only(site, test = "b")))
  expect_whole(fit_carriage(~ 1 | only(sex, from = "negative") + only(x, to = "negative")))
})

test_that("only() says what it cannot find or do", {
  expect_error(fit_clinic(~ only(days, test = "z")), "\"z\" in `test`, which is not a test")
  expect_error(fit_clinic(~ only(days, state = "ill")), "\"ill\" in `state`, which is not a state")
  expect_error(fit_clinic(~ only(days, from = 1)), "`from`")
  expect_error(fit_clinic(~ only(days, tests = "a")), "`tests`")
  expect_error(fit_clinic(~ only(days)), "by name")
  expect_error(fit_clinic(~ 0 + only(site, test = "a")), "keep its intercept")
  expect_error(fit_clinic(~ only(days, test = "a"):site), "whole term")
  expect_error(fit_clinic(~ days + only(days, test = "a")), "both inside and outside `only")
  expect_error(fit_clinic(latent = ~ only(days, state = "negative")), "`days` no coefficient")
  expect_error(infection_hazard(a ~ only(size, test = "a"), clinic, age = days), "is for `latent_class")
})

test_that("anova() tells whether models with only() are nested", {
  small <- fit_clinic(~ only(days, test = "a"))
  expect_identical(nrow(anova(small, fit_clinic(~days))), 2L)
  expect_error(quietly(anova(small, fit_clinic(~ only(days, test = c("b", "c"))))), "not nested")
})

test_that("an offset on the prevalence is that of logistic regression", {
  perfect <- list(sensitivity = 1, specificity = 1)
  fit <- latent_class(a ~ 1, clinic, latent = ~ site + days + offset(log(size)), fixed = perfect)
  reference <- glm(a ~ site + days + offset(log(size)), binomial, clinic)
  expect_near(coef(fit), coef(reference), 1e-5)
  expect_near(vcov(fit), vcov(reference), 1e-6)
  expect_near(c(logLik(fit), AIC(fit)), c(logLik(reference), AIC(reference)), 1e-6)
  new <- data.frame(site = "west", days = 3, size = 1:2)
  expect_near(
    subset(prevalence(fit, newdata = new), state == "positive")$estimate,
    predict(reference, new, type = "response"),
    1e-6
  )
})

test_that("an offset on a hazard is that of the complementary log-log model", {
  fit <- infection_hazard(a ~ site + size + offset(log(size)), clinic, "exponential", age = days)
  reference <- glm(
    a ~ site + size + offset(log(size) + log(days)),
    binomial("cloglog"),
    clinic,
    control = list(epsilon = 1e-13)
  )
  expect_near(coef(fit), coef(reference), 1e-5)
  expect_near(c(logLik(fit), AIC(fit)), c(logLik(reference), AIC(reference)), 1e-6)
  expect_identical(tidy(fit, vcov = vcov(fit))$term, names(coef(reference)))
  expect_identical(rownames(confint(fit)), names(coef(reference)))
  expect_near(coef(update(fit, method = "bayes", control = seeded())), coef(fit), 0.05)
})

test_that("an offset that is also a covariate shifts that coefficient by one", {
  index <- c("id", "age")
  cohort <- malaria_sim[malaria_sim$id <= 80, ]
  fits <- list(
    function(with) joint_visits(positive ~ net, with, cohort, index, "clinical", 0.1),
    function(with) sis_visits(positive ~ net, cohort, index, "clinical", clearance = with),
    function(with) fit_carriage(with, transform(carriage, net = x))
  )
  for (fit in fits) {
    plain <- quietly(fit(~net))
    shifted <- quietly(fit(~ net + offset(net)))
    expect_near(logLik(shifted), logLik(plain), 1e-5)
    expect_setequal(round(coef(plain) - coef(shifted), 2), 0:1)
    expect_identical(dim(quietly(simulate(shifted, seed = 1))), dim(quietly(simulate(plain, seed = 1))))
  }
})

test_that("only() limits an offset", {
  fit <- fit_carriage(~ 1 | x + only(offset(x), from = "negative"))
  moved <- coef(fit_carriage(~ 1 | x))[names(coef(fit))] - coef(fit)
  expect_near(moved, names(moved) == "transition:negative->positive:x", 1e-3)
})

test_that("offset() works with every accessor", {
  expect_whole(fit_carriage(~ 1 | offset(x / 10)))
})

test_that("offset() inside a function is a plain covariate", {
  expect_near(coef(fit_clinic(latent = ~ I(offset(size)))), coef(fit_clinic(latent = ~size)), 1e-6)
})

test_that("offset() is refused where it has no meaning", {
  expect_error(fit_clinic(~ offset(site)), "one number a row")
  expect_error(fit_clinic(~ offset(size):days), "whole term")
  expect_error(fit_clinic(~ stats::offset(size)), "without its package")
  expect_error(fit_carriage(~1, cluster = cluster_classes(~id, membership = ~ offset(x))), "no `offset")
})

test_that("simulate_latent() takes only() and offset()", {
  terms <- ~ only(days, test = "a", state = 2)
  data <- simulate_latent(
    clinic[rep(1:1500, 8), c("days", "size")],
    c(a = 0.4, b = 0.9, c = 0.8),
    0.95,
    0.1,
    measurement = terms,
    latent = ~ offset(log(size)),
    coefficients = c("response:a:positive:days" = 0.05),
    seed = 1
  )
  expect_near(coef(glm(.state ~ log(size), binomial, data)), c(qlogis(0.1), 1), 0.15)
  expect_near(coef(glm(a ~ days, binomial, data[data$.state == "positive", ])), c(qlogis(0.4), 0.05), 0.15)
})

test_that("a term elsewhere does not change the coding of an interaction", {
  fit <- fit_clinic(~ only(site:days, test = "a") + only(days, test = "b"))
  slopes <- ~ only(I(days * (site == "north")) + I(days * (site == "south")) + I(days * (site == "west")), test = "a") +
    only(days, test = "b")
  new <- data.frame(site = "north", days = 50)
  expect_near(response_probs(fit, new)$estimate, response_probs(fit_clinic(slopes), new)$estimate, 1e-5)
  expect_length(grep(":a:positive:.*days", names(coef(fit_clinic(~ only(site:days, test = "a") + days)))), 3)
})
