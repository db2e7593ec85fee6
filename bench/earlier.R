# This build beside an earlier one, which is installed in the library that EARLIER names. Each has a process of its own
# and one thread, and they take turns.
source("bench/helpers.R")

data <- sapply(c("prism", "health", "sim_irregular", "dentistry"), bench_data, simplify = FALSE)
data$wide <- wide_data()[1:30]
data$site <- data$prism[data$prism$site == sort(unique(data$prism$site))[1], ]
data$routine <- data$site[data$site$clinical == 0 & !is.na(data$site$positive), ]
wide_formula <- as.formula(paste(paste(names(data$wide), collapse = " + "), "~ 1"))

jobs <- alist(
  "wide data, default starts" = latent_class(wide_formula, data$wide, k = 5, control = one_thread()),
  "a prism site, nested SIS" = sis_visits(
    positive ~ 1,
    data$site,
    c("id", "age"),
    unscheduled = clinical,
    random = ~ 1 | household / id,
    control = one_thread()
  ),
  "its routine visits, nested hazard by MCMC" = infection_hazard(
    positive ~ 1,
    data$routine,
    age = "age",
    random = ~ 1 | household / id,
    method = "bayes",
    control = one_thread()
  ),
  "the same by maximum likelihood" = infection_hazard(
    positive ~ 1,
    data$routine,
    age = "age",
    random = ~ 1 | household / id,
    control = one_thread()
  ),
  "health, 5 states" = latent_markov(srhs ~ 1, data$health, c("id", "wave"), 5, control = one_thread(starts = 10)),
  "health, 3 covariates" = latent_markov(
    srhs ~ 1,
    data$health,
    c("id", "wave"),
    3,
    ~ female + college + age,
    control = one_thread(starts = 1)
  ),
  sim_irregular = latent_markov(
    culture + pcr + antigen ~ 1,
    data$sim_irregular,
    c("id", "years"),
    latent = ~ 1 | rural,
    time = "continuous",
    control = one_thread(starts = 1)
  ),
  dentistry = latent_class(
    d1 + d2 + d3 + d4 + d5 ~ 1,
    data$dentistry,
    weights = "n",
    dependence = random_effect(),
    control = one_thread(starts = 20)
  )
)

# The median ratio of up to 41 pairs of runs, or of as many as fit into a minute.
compare <- function(job, work, workers) {
  both <- function() {
    one <- function(side) parallel::clusterCall(workers[side], eval, bquote(timed_once(function() .(job))$seconds))[[1]]
    # Going second must favour neither.
    sides <- sample(2)
    vapply(sides, one, 0)[sides]
  }
  first <- both()
  seconds <- replicate(min(41, ceiling(60 / sum(first))), both())
  data.frame(
    work,
    "earlier, s" = median(seconds[1, ]),
    "now, s" = median(seconds[2, ]),
    ratio = signif(median(seconds[1, ] / seconds[2, ]), 3),
    pairs = ncol(seconds),
    check.names = FALSE
  )
}

if (nzchar(Sys.getenv("EARLIER"))) {
  workers <- parallel::makePSOCKcluster(2)
  libraries <- list(Sys.getenv("EARLIER"), .libPaths())
  parallel::clusterApply(workers, libraries, function(folders) library(epilatent, lib.loc = folders))
  parallel::clusterExport(workers, c("data", "wide_formula", "one_thread", "timed_once"))
  show_table("Against an earlier build", do.call(rbind, Map(compare, jobs, names(jobs), list(workers))), 4)
  parallel::stopCluster(workers)
} else {
  message("EARLIER names no library with an earlier build, so that comparison is left out.")
}
