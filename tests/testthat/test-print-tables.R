cells <- function(...) strsplit(trimws(table_lines(data.frame(...), 3)[-1]), " +")

test_that("a column has one precision, which shows its smallest estimate", {
  expect_equal(unlist(cells(estimate = c(0.05, 0.00123, 2))), c("0.0500", "0.0012", "2.0000"))
  expect_equal(cells(estimate = 0.0004, std.error = 0.00005)[[1]], c("0.00040", "0.00005"))
  expect_equal(unlist(cells(estimate = c(2e-9, 3.5e-9))), c("2.00e-09", "3.50e-09"))
  expect_equal(unlist(cells(residual = c(-1e-13, 0.5, 1.25))), c("0.000", "0.500", "1.250"))
})

never <- latent_class(
  a + b + c + d ~ 1,
  transform(simulate_latent(300, c(a = 0.9, b = 0.8, c = 1), c(a = 1, b = 1, c = 0.9), 0.3, seed = 1), d = 0),
  control = seeded()
)

test_that("a probability on the boundary prints as 0", {
  expect_no_match(
    capture.output(print(never), print(summary(never)), print(check_identifiability(never))),
    "e-[01]|0[.]0000"
  )
})

test_that("a test that is never positive has no positive predictive value", {
  expect_equal(is.na(measure(never, "ppv")), c(FALSE, FALSE, FALSE, TRUE))
  expect_equal(is.na(measure(never, "ppv", prevalence = 0.1)), c(FALSE, FALSE, FALSE, TRUE))
})

test_that("only logarithms are exponentiated", {
  kept <- function(fit) tidy(fit)$term[quietly(tidy(fit, exponentiate = TRUE))$estimate == tidy(fit)$estimate]
  expect_equal(kept(infection_hazard(Surv(age, positive) ~ net, malaria_sim)), "log(shape)")
  expect_match(kept(fit_trachoma(dependence = covariance(tf, ti))), "^covariance")
  probit <- fit_trachoma(dependence = random_effect(tf, link = "probit"))
  expect_equal(kept(probit), grep(":tf", names(coef(probit)), value = TRUE))
})

test_that("a covariance coefficient of 0 is not taken for independence in silence", {
  zero <- list(coefficients = c("covariance:tf,ti:negative" = 0))
  expect_warning(fit_trachoma(dependence = covariance(tf, ti), fixed = zero), "not a covariance of 0")
})

test_that("uneven gaps are remarked on unless each length has its own transitions", {
  uneven <- function(latent) {
    latent_markov(pcr + tf + ti ~ 1, trachoma_sim, c("id", "month"), latent = latent, control = seeded())
  }
  expect_message(uneven(~1), "vary by period")
  expect_silent(uneven(~ 1 | factor(month)))
})
