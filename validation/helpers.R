# What the long simulations share.
library(epilatent)
source("tools/show-table.R")

repetitions <- function(usual) as.integer(Sys.getenv("TIMES", usual))

use_workers <- function() {
  workers <- as.integer(Sys.getenv("WORKERS", future::availableCores()))
  if (workers > 1) future::plan("multisession", workers = workers) else options(epilatent.threads = 1)
}

# The estimates and intervals of some tables, one after another.
intervals <- function(...) do.call(rbind, lapply(list(...), `[`, c("estimate", "std.error", "conf.low", "conf.high")))

# Whether shares of `n` trials are within a range, give or take two Monte Carlo standard errors.
within_range <- function(share, n, low, high) {
  share >= low - 2 * sqrt(low * (1 - low) / n) & share <= high + 2 * sqrt(high * (1 - high) / n)
}

# Ends with a failing status unless all the named checks hold. One that is NA, as when every fit failed, does not.
conclude <- function(checks) {
  checks[is.na(checks)] <- FALSE
  cat("\n", paste0(ifelse(checks, "holds: ", "FAILS: "), names(checks), "\n"), sep = "")
  quit(status = as.integer(!all(checks)))
}
