#' @keywords internal
#' @section Limits:
#' A model may have 32 states, 5,000 tests, 100 categories in a test, 20 household classes and
#' 10,000 free parameters. In discrete time, people times occasions may reach 100 million. Covariances may
#' connect 10 tests, or fewer where the results have both a random effect and many values of their covariates.
#' Under transmission a household may have 65,536 joint states, or with `exact = FALSE` 200 members.
#' A model past a limit is refused before any fitting.
#' @section Options:
#' `options(epilatent.threads = )` sets the number of threads wherever [fit_control()] does not.
#' @useDynLib epilatent, .registration = TRUE
#' @importFrom stats coef logLik nobs predict simulate update vcov
"_PACKAGE"

limits <- list(
  states = 32,
  tests = 5000,
  categories = 100,
  classes = 20,
  parameters = 10000,
  steps = 1e8,
  joint_states = 65536,
  members = 200,
  joined_tests = 10,
  joint_cells = 5e7
)

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' @importFrom generics augment
#' @export
generics::augment
