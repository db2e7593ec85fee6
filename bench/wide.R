# Latent class models of many tests, beside poLCAParallel: one thread each, every start run to convergence, and
# standard errors on both sides. The data are simulated.
source("bench/helpers.R")

set.seed(1)
x <- rnorm(20000)
odds <- exp(outer(x, c(0, 0.3, -0.3, 0.6, -0.6)))
class <- max.col(odds / rexp(length(odds)))
chances <- matrix(runif(5 * 30, 0.1, 0.9), 5)
wide <- as.data.frame(matrix(1 + rbinom(20000 * 30, 1, chances[class, ]), ncol = 30))
tests <- names(wide)
wide$x <- x

wide_contest <- function(work, right, starts) {
  ours <- function() {
    formula <- as.formula(paste(paste(tests, collapse = " + "), "~ 1"))
    latent_class(formula, wide, reformulate(right), k = 5, control = one_thread(starts = starts, finalists = starts))
  }
  peer <- function() {
    set.seed(1)
    formula <- as.formula(sprintf("cbind(%s) ~ %s", toString(tests), right))
    poLCAParallel::poLCA(formula, wide, 5, nrep = starts, verbose = FALSE, n.thread = 1)$llik
  }
  contest(work, ours, "poLCAParallel", peer)
}

show_table(
  "20,000 people, 30 tests, 5 classes",
  rbind(wide_contest("10 starts", "1", 10), wide_contest("a covariate, 4 starts", "x", 4))
)
