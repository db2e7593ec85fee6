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
