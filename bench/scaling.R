# Time and memory against the size of the data, two threads against one, and the kernel against the core's peak.
source("bench/helpers.R")
tests <- letters[1:5]

cohort <- function(people, visits) {
  set.seed(1)
  x <- rnorm(people)
  state <- matrix(sample(3, people, replace = TRUE), visits, people, byrow = TRUE)
  for (visit in 2:visits) {
    state[visit, ] <- ifelse(
      runif(people) < plogis(-1 + 0.5 * x),
      sample(3, people, replace = TRUE),
      state[visit - 1, ]
    )
  }
  data <- data.frame(id = rep(seq_len(people), each = visits), visit = seq_len(visits), x = rep(x, each = visits))
  positive <- cbind(c(0.05, 0.1, 0.9), c(0.1, 0.8, 0.85), c(0.05, 0.7, 0.6), c(0.1, 0.2, 0.8), c(0.15, 0.6, 0.9))
  for (test in 1:5) {
    data[[tests[test]]] <- rbinom(nrow(data), 1, positive[c(state), test])
  }
  data
}

fit_cohort <- function(data, ...) {
  latent_markov(a + b + c + d + e ~ 1, data, c("id", "visit"), k = 3, latent = ~x, control = fit_control(seed = 1, ...))
}

# In a fresh process, so that the peak of its memory, which Linux reports, is that of this fit.
measure_size <- function(people, visits) {
  file <- tempfile()
  saveRDS(cohort(people, visits), file, compress = FALSE)
  worker <- parallel::makePSOCKcluster(1)
  on.exit({
    parallel::stopCluster(worker)
    unlink(file)
  })
  parallel::clusterCall(
    worker,
    function(file, fit_cohort, libraries) {
      library(epilatent, lib.loc = libraries)
      status <- function(field) {
        if (file.exists("/proc/self/status")) {
          as.numeric(gsub("\\D", "", grep(field, readLines("/proc/self/status"), value = TRUE))) / 1024
        } else {
          NA
        }
      }
      data <- readRDS(file)
      before <- status("VmRSS")
      seconds <- system.time(fit_cohort(data, starts = 1, threads = 1))[["elapsed"]]
      c(seconds, status("VmHWM") - before)
    },
    file,
    fit_cohort,
    .libPaths()
  )[[1]]
}

sizes <- data.frame(people = as.integer(c(1e4, 1e5, 1e6, 1e4, 1e4)), visits = c(10, 10, 10, 100, 1000))
sizes[c("seconds", "MB beyond the data")] <- signif(t(mapply(measure_size, sizes$people, sizes$visits)), 3)
sizes[["microseconds a visit"]] <- signif(1e6 * sizes$seconds / sizes$people / sizes$visits, 3)
show_table("Five tests, three states, a continuous covariate, one start, one thread", sizes)

# One and two threads take turns, so that each pair of runs meets the machine in much the same state. The most
# that the machine allows is shown by two processes that each do the whole fit at once.
two_threads <- function(work, data, starts) {
  one_run <- function(threads) timed_once(function() fit_cohort(data, starts = starts, threads = threads))$seconds
  workers <- parallel::makePSOCKcluster(2)
  on.exit(parallel::stopCluster(workers))
  parallel::clusterCall(workers, library, "epilatent", lib.loc = .libPaths(), character.only = TRUE)
  parallel::clusterExport(workers, c("data", "starts", "fit_cohort"), environment())
  side_by_side <- function() {
    timed_once(function() parallel::clusterEvalQ(workers, nobs(fit_cohort(data, starts = starts, threads = 1))))$seconds
  }
  seconds <- replicate(31, c(vapply(1:2, one_run, 0), side_by_side()))
  ratios <- round(quantile(seconds[1, ] / seconds[2, ], 1:3 / 4), 2)
  data.frame(
    work,
    "one thread, s" = median(seconds[1, ]),
    "two, s" = median(seconds[2, ]),
    "median ratio" = ratios[[2]],
    quartiles = paste(ratios[[1]], "to", ratios[[3]]),
    "two processes" = round(median(2 * seconds[1, ] / seconds[3, ]), 2),
    check.names = FALSE
  )
}
show_table(
  "Threads",
  rbind(
    two_threads("5,000 people, 40 starts", cohort(5000, 10), 40),
    two_threads("100,000 people, one start", cohort(1e5, 10), 1),
    two_threads("the same, shuffled and with a tenth of the rows gone", cohort(1e5, 10)[sample(1e6, 9e5), ], 1)
  )
)

# The matrix products of the forward and backward passes take 3 k^2 multiply-adds at each step.
engine <- asNamespace("epilatent")
kernel_share <- function(k) {
  data <- cohort(4000, 50)
  fit <- suppressMessages(suppressWarnings(latent_markov(
    a + b + c ~ 1,
    data,
    c("id", "visit"),
    k = k,
    control = one_thread(starts = 1, tolerance = 0.5)
  )))
  evaluate <- function(times) {
    theta <- rep(fit$result$theta, times)
    timed_once(function() engine$run_engine("evaluate", model = fit$model, theta = theta, control = list(threads = 1)))
  }
  # The core's speed drifts, so its peak is measured beside each timing.
  one_round <- function() {
    peak <- engine$run_engine("peak_rate", control = list(threads = 1))
    c(long = evaluate(51)$seconds, short = evaluate(1)$seconds, peak = peak / 1e9)
  }
  found <- as.data.frame(t(replicate(101, one_round())))
  nanoseconds <- function(long, short) 1e9 * (long - short) / 50 / nrow(data)
  each <- nanoseconds(found$long, found$short)
  shares <- 3 * k^2 / each / found$peak
  data.frame(
    states = k,
    "ns a visit" = median(each),
    "peak multiply-adds a ns" = median(found$peak),
    "share of peak" = median(shares),
    quartiles = paste(round(quantile(shares, c(0.25, 0.75)), 2), collapse = " to "),
    # On a shared processor the kernel's time varies far more than the peak.
    "at the fastest" = 3 * k^2 / nanoseconds(min(found$long), min(found$short)) / max(found$peak),
    check.names = FALSE
  )
}
show_table(
  sprintf("A gradient, with %s instructions", rev(engine$run_engine("instructions"))[[1]]),
  do.call(rbind, lapply(c(2, 3, 5), kernel_share))
)
