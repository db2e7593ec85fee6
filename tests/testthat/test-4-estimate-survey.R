skip_if_not_installed("survey")

test_that("with a perfect test, coefficients and errors are those of svyglm() under each kind of design", {
  design <- village_design()
  totals <- data.frame(rural = 0:1, Freq = c(9000, 31000))
  designs <- list(
    design,
    subset(design, age > 5),
    survey::postStratify(design, ~rural, totals),
    survey::calibrate(design, ~age, c(40000, 350000))
  )
  for (design in designs) {
    fit <- latent_class(a ~ 1, design, latent = ~ age + rural, fixed = perfect_test)
    direct <- survey::svyglm(a ~ age + rural, design, family = quasibinomial(), epsilon = 1e-12)
    expect_equal(unname(coef(fit)), unname(coef(direct)), tolerance = 1e-5)
    expect_equal(c(vcov(fit)), c(vcov(direct)), tolerance = 1e-3)
  }
})

test_that("replicate weights give nearly the errors of the design that they come from", {
  design <- village_design()
  fit <- latent_class(a + b + c ~ 1, design)
  replicated <- update(fit, data = survey::as.svrepdesign(design, "JKn"))
  expect_equal(c(vcov(replicated)), c(vcov(fit)), tolerance = 1e-5)
})

test_that("prevalence with a perfect test is the design's mean, whatever the covariates", {
  design <- village_design()
  direct <- survey::svymean(~a, design)
  for (latent in c(~1, ~ age + rural)) {
    found <- prevalence(latent_class(a ~ 1, design, latent = latent, fixed = perfect_test))[2, ]
    expect_equal(c(found$estimate, found$std.error), unname(c(coef(direct), survey::SE(direct))), tolerance = 1e-4)
  }
  logit <- c(confint(survey::svyciprop(~a, design, method = "xlogit")))
  expect_equal(c(found$conf.low, found$conf.high), logit, tolerance = 1e-3)
})

test_that("a hazard from current status is svyglm()'s complementary log-log model", {
  design <- village_design()
  fit <- infection_hazard(a ~ rural, design, "exponential", age = age)
  direct <- survey::svyglm(a ~ rural + offset(log(age)), design, family = quasibinomial("cloglog"), epsilon = 1e-12)
  expect_equal(unname(coef(fit)), unname(coef(direct)), tolerance = 1e-5)
  # That model's sandwich has the expected information, so the one with the observed is worked out here.
  sample <- design$variables
  loglik <- function(b) dbinom(sample$a, 1, 1 - exp(-sample$age * exp(b[1] + b[2] * sample$rural)), log = TRUE)
  skip_if_not_installed("numDeriv")
  bread <- solve(-numDeriv::hessian(function(b) sum(sample$weight * loglik(b)), coef(fit)))
  meat <- vcov(survey::svytotal(numDeriv::jacobian(loglik, coef(fit)), design))
  expect_equal(c(vcov(fit)), c(bread %*% meat %*% bread), tolerance = 1e-3)
})

test_that("cohorts with equal weights keep their estimates, and get the sandwich by cluster", {
  design_of <- function(data) survey::svydesign(~household, weights = rep(7, nrow(data)), data = data)
  plain <- suppressMessages(list(
    latent_markov(pcr + tf + ti ~ 1, trachoma_sim, c("id", "visit")),
    sis_visits(positive ~ 1, malaria_sim, c("id", "age"), clinical),
    joint_visits(positive ~ 1, ~1, malaria_sim, c("id", "age"), clinical, 0.1)
  ))
  for (fit in plain) {
    surveyed <- suppressMessages(update(fit, data = design_of(fit$arguments$data)))
    expect_equal(c(logLik(surveyed)), c(logLik(fit)), tolerance = 1e-8)
    expect_equal(c(vcov(surveyed)), c(vcov(fit, cluster = ~household)), tolerance = 2e-3)
    expect_output(print(summary(surveyed)), "from the survey design")
    expect_s3_class(ggplot2::ggplot_build(autoplot(surveyed, "prevalence")), "ggplot_built")
  }
})

test_that("the likelihood ratio test of one coefficient is scaled by its design effect", {
  design <- village_design()
  small <- latent_class(a + b + c ~ 1, design)
  large <- update(small, latent = ~rural)
  simple <- quietly(update(large, data = design$variables, weights = weight / mean(weight)))
  effect <- (diag(vcov(large)) / diag(vcov(simple)))[["initial:positive:rural"]]
  found <- anova(small, large)[2, ]
  expect_equal(found$Chisq, 2 * c(logLik(large) - logLik(small)) / effect, tolerance = 0.02)
  # 40 villages in two strata leave 38 degrees of freedom.
  expect_equal(log(found[["Pr(>Chisq)"]]), log(2 * pt(-sqrt(found$Chisq), 38)))
})

test_that("a strong effect of the villages' covariate is scaled as by the survey package", {
  design <- village_covariate_design()
  large <- latent_class(a ~ 1, design, latent = ~ x + age, fixed = perfect_test)
  # The test refits by this name.
  svyglm <- survey::svyglm
  direct <- svyglm(a ~ x + age, design, family = quasibinomial())
  for (kept in c(~age, ~1)) {
    test <- survey::regTermTest(direct, setdiff(c("x", "age"), all.vars(kept)), method = "LRT")
    expect_equal(anova(update(large, latent = kept), large)$Chisq[2], test$chisq / mean(test$lambda), tolerance = 0.1)
  }
})

test_that("an added parameter on a boundary leaves no test", {
  people <- transform(village_sample(), a = a * rural)
  small <- infection_hazard(a ~ 1, village_design(people), "exponential", age = age)
  large <- quietly(update(small, . ~ rural))
  expect_warning(found <- anova(small, large), "on a boundary")
  expect_true(is.na(found[2, "Pr(>Chisq)"]))
  expect_warning(found <- anova(small, quietly(update(large, . ~ . + village))), "others stands in")
  expect_lt(found[2, "Pr(>Chisq)"], 0.001)
})

test_that("a null model with nothing to estimate is scaled by the mean design effect", {
  large <- latent_class(a ~ 1, village_design(), fixed = perfect_test)
  small <- update(large, fixed = c(perfect_test, list(initial = c(0.7, 0.3))))
  ratio <- 2 * c(logLik(large) - logLik(small))
  expect_equal(anova(small, large)$Chisq[2], ratio / large$result$survey$effect)
})

test_that("profile intervals are widened to the design's", {
  fit <- latent_class(a + b + c ~ 1, village_design())
  width <- function(...) with(prevalence(fit, ...), conf.high - conf.low)
  expect_equal(width(interval = "profile"), width(), tolerance = 0.05)
})

test_that("a maximum on a soft boundary is profiled under the design", {
  children <- transform(trachoma_sim, weight = 1)
  plain <- quietly(latent_markov(pcr + tf + ti ~ 1, children, c("id", "visit"), k = 3, latent = ~ 1 | period))
  surveyed <- quietly(update(plain, data = survey::svydesign(~household, weights = ~weight, data = children)))
  expect_near(logLik(surveyed), logLik(plain), 1e-5)
})

test_that("a hazard is shown at the design's mean of a covariate", {
  design <- village_design(transform(village_sample(), x = village %% 7))
  fit <- infection_hazard(a ~ x, design, "exponential", age = age)
  expect_equal(predict(fit, age = 5)$x, unname(coef(survey::svymean(~x, design))))
})

test_that("a dot leaves out the columns of the design", {
  design <- village_design(village_sample()[c("village", "rural", "weight", "a", "b", "c")])
  expect_message(latent_class(. ~ 1, design), "3 tests: `a`, `b`, `c`")
})

test_that("the plot's observed shares are weighted", {
  design <- village_design()
  observed <- observed_positivity(latent_class(a + b + c ~ 1, design), NULL)
  expect_equal(observed$estimate, unname(coef(survey::svymean(~ a + b + c, design))))
})

test_that("what cannot follow a design is refused with the reason", {
  design <- village_design()
  fit <- latent_class(a + b + c ~ 1, design)
  expect_error(update(fit, method = "bayes"), "no honest width")
  expect_error(update(fit, weights = age), "has its own")
  expect_error(simulate(fit), "cannot follow a survey design")
  expect_error(bootstrap(fit), "cannot follow a survey design")
  expect_error(test_mcar(fit), "cannot follow a survey design")
  expect_error(vcov(fit, "observed"), "cannot follow a survey design")
  expect_error(bootstrap_lrt(update(fit, k = 1), fit), "cannot follow a survey design")
  expect_true(all(is.na(check_fit(fit)$statistics$p.value)))
})

test_that("a person with two weights, or in two sampling units, is refused", {
  rows <- transform(trachoma_sim, weight = visit)
  markov <- function(design) latent_markov(pcr + tf ~ 1, design, c("id", "visit"))
  expect_error(markov(survey::svydesign(~id, weights = ~weight, data = rows)), "more than one weight")
  expect_error(markov(survey::svydesign(~1, weights = ~ I(0 * weight + 1), data = rows)), "more than one primary")
})

test_that("decoded rows are numbered as in the design, whichever have no weight", {
  sample <- village_sample()
  sample$weight[1:10] <- 0
  expect_message(fit <- latent_class(a + b + c ~ 1, village_design(sample)), "no weight to 10 rows")
  expect_equal(decode(fit)$row, 11:1000)
})
