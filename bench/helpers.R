# Timing and tables for the benchmarks.
library(epilatent)
source("tools/show-table.R")
source("bench/data.R")

one_thread <- function(...) fit_control(threads = 1, seed = 1, ...)

# The `value` of a call and its `seconds`.
timed_once <- function(run) {
  sink(nullfile())
  on.exit(sink())
  start <- Sys.time()
  value <- suppressMessages(suppressWarnings(run()))
  list(value = value, seconds = as.numeric(Sys.time() - start, units = "secs"))
}

median_run <- function(runs) runs[[order(vapply(runs, `[[`, 0, "seconds"))[(length(runs) + 1) %/% 2]]]

# The median of some runs, after one to load the code.
timed <- function(run, runs = 5) median_run(replicate(runs + 1, timed_once(run), simplify = FALSE)[-1])

# The median runs of both sides, which take turns for up to 15 rounds or until the peer has had its `seconds`.
timed_in_turn <- function(ours, peer, seconds = 20) {
  own <- other <- list()
  while (length(other) < 15 && sum(vapply(other, `[[`, 0, "seconds")) < seconds) {
    own <- c(own, list(timed(ours)))
    other <- c(other, list(timed_once(peer)))
  }
  list(median_run(c(own, list(timed(ours)))), median_run(other))
}

installed <- function(peer) {
  found <- suppressMessages(requireNamespace(peer, quietly = TRUE))
  if (!found) {
    message(peer, " is not installed, so it is left out.")
  }
  found
}

# `peer` returns its log-likelihood.
contest <- function(work, ours, package, peer) {
  runs <- if (installed(package)) timed_in_turn(ours, peer) else list(timed(ours), list(value = NA, seconds = NA))
  own <- runs[[1]]
  other <- runs[[2]]
  value <- if (is.function(other$value)) other$value(own$value) else other$value
  data.frame(
    work,
    peer = package,
    "ours, s" = own$seconds,
    "peer, s" = other$seconds,
    ratio = signif(other$seconds / own$seconds, 3),
    "our maximum" = as.numeric(logLik(own$value)),
    "peer's" = value,
    check.names = FALSE
  )
}
