# Transmission within households: beside msm on households of three, and alone on larger ones. One thread.
source("bench/helpers.R")

households <- function(size, count, times, outside, clearance, rate, ...) {
  people <- data.frame(id = seq_len(size * count), household = rep(seq_len(count), each = size))
  simulate_latent(
    merge(people, data.frame(time = times)),
    ...,
    initial = 0.2,
    transition = rbind(c(0, outside), c(clearance, 0)),
    time = "continuous",
    cluster = cluster_transmission(~household),
    seed = 1,
    transmission = rate
  )
}
fit_households <- function(formula, data, exact = TRUE, ...) {
  latent_markov(
    formula,
    data,
    c("id", "time"),
    time = "continuous",
    cluster = cluster_transmission(~household, exact = exact),
    ...
  )
}

# msm is given the eight joint states. It cannot make a rate linear in the number infected, so it has a rate for each
# number, which is one more parameter. Nor can it start members independently, so both sides know the first prevalence.
trios <- households(3, 300, c(0, 0.8, 2, 2.9, 4.2, 5, 6.1, 7), 0.06, 0.5, 0.2, c(pcr = 0.85), 0.96)
rows <- trios[order(trios$household, trios$time, trios$id), ]
wide <- rows[rows$id %% 3 == 0, c("household", "time")]
wide$results <- matrix(rows$pcr, ncol = 3, byrow = TRUE)
msm_value <- function() {
  states <- as.matrix(expand.grid(0:1, 0:1, 0:1))
  count <- rowSums(states)
  kind <- (as.matrix(dist(states, "manhattan")) == 1) * ifelse(outer(count, count, ">"), 4, 1 + count)
  numbered <- function(x) match(x, unique(x))
  fit <- msm::msm(
    results ~ time,
    subject = wide$household,
    data = wide,
    qmatrix = 0.2 * (kind > 0),
    qconstraint = numbered(t(kind)[t(kind) > 0]),
    hmodel = apply(states, 1, function(own) {
      do.call(msm::hmmMV, lapply(c(0.1, 0.8)[1 + own], function(p) do.call(msm::hmmBinom, list(1, p))))
    }),
    hconstraint = list(prob = numbered(c(t(states)))),
    initprobs = 0.2^count * 0.8^(3 - count),
    control = list(fnscale = 5000)
  )
  -fit$minus2loglik / 2
}
ours <- function() fit_households(pcr ~ 1, trios, fixed = list(initial = c(0.8, 0.2)), control = one_thread(starts = 1))
show_table("Simulated households", contest("300 of three at eight visits, one start", ours, "msm", msm_value))

two_tests <- function(...) households(..., sensitivity = c(rams = 0.78, faecal = 0.46), specificity = 1)
pens <- if (is.na(data_folder)) {
  message("Without a data folder, `pens` is simulated.")
  two_tests(8, 20, seq(0, 98, length.out = 27), 0.01, 0.11, 0.01)
} else {
  stats::setNames(bench_data("pens"), c("household", "id", "time", "rams", "faecal"))
}
sixteen <- two_tests(16, 2, 0:5, 0.05, 0.4, 0.03)
work <- list(
  "20 pens of 8 at 27 visits, exact" = list(pens, TRUE),
  "2 households of 16 at 6 visits, exact" = list(sixteen, TRUE),
  "The same, approximate" = list(sixteen, FALSE),
  "10 households of 40 at 12 visits, approximate" = list(two_tests(40, 10, 0:11, 0.03, 0.4, 0.008), FALSE)
)
seconds <- vapply(
  work,
  function(one) {
    timed_once(function() {
      fit_households(rams + faecal ~ 1, one[[1]], one[[2]], fixed = list(specificity = 1), control = one_thread())
    })$seconds
  },
  0
)
show_table("Whole fits with default starts", data.frame(work = names(work), seconds))
