# Maximum likelihood beside LMest, msm, randomLCA, glmmTMB, depmixS4 and hmmTMB: one thread each, the whole R call,
# the same number of starts, and standard errors on our side.
source("bench/helpers.R")

health <- bench_data("health")
health <- health[order(health$id, health$wave), ]

# LMest is given each distinct history once, with its frequency.
lmest_value <- function(columns, seeds = 1, ...) {
  history <- tapply(do.call(paste, health[columns]), health$id, paste, collapse = " ")
  first <- !duplicated(history)
  data <- health[health$id %in% names(history)[first], c("id", "wave", columns)]
  data <- transform(data, id = match(data$id, unique(data$id)), srhs = data$srhs - 1)
  frequency <- tabulate(match(history, history[first]))
  one_start <- function(seed) {
    LMest::lmest(
      srhs ~ NULL,
      data = data,
      index = c("id", "wave"),
      weights = frequency,
      modBasic = 1,
      seed = seed,
      ...
    )$lk
  }
  function() max(unlist(lapply(seeds, one_start)))
}

irregular <- bench_data("sim_irregular")

msm_value <- function(...) {
  irregular$results <- as.matrix(irregular[c("culture", "pcr", "antigen")])
  state <- function(p) do.call(msm::hmmMV, rep(list(do.call(msm::hmmBinom, list(1, p))), 3))
  fit <- msm::msm(
    results ~ years,
    subject = irregular$id,
    data = irregular,
    qmatrix = rbind(c(0, 0.5), c(0.5, 0)),
    hmodel = list(state(0.1), state(0.8)),
    covariates = ~rural,
    initprobs = c(0.6, 0.4),
    est.initprobs = TRUE,
    ...
  )
  -fit$minus2loglik / 2
}
fit_irregular <- function() {
  latent_markov(
    culture + pcr + antigen ~ 1,
    irregular,
    c("id", "years"),
    time = "continuous",
    latent = ~ 1 | rural,
    control = one_thread(starts = 1)
  )
}

dentistry <- bench_data("dentistry")
raters <- paste0("d", 1:5)
random_lca_value <- function() {
  set.seed(1)
  randomLCA::randomLCA(
    dentistry[raters],
    dentistry$n,
    random = TRUE,
    constload = FALSE,
    probit = FALSE,
    quadpoints = 71,
    notrials = 20,
    penalty = 0,
    cores = 1
  )$logLik
}

routine <- bench_data("prism")
routine <- routine[routine$clinical == 0 & !is.na(routine$positive), ]

# The Laplace value is only an approximation, so glmmTMB's estimates are scored under our likelihood.
glmm_value <- function() {
  fit <- glmmTMB::glmmTMB(positive ~ born + site + log(age) + (1 | household) + (1 | id), routine, binomial("cloglog"))
  function(ours) {
    estimates <- c(glmmTMB::fixef(fit)$cond, sqrt(unlist(glmmTMB::VarCorr(fit)$cond)))
    as.numeric(logLik(update(ours, fixed = as.list(stats::setNames(estimates, names(coef(ours)))))))
  }
}

set.seed(1)
levels <- simulate_latent(
  3000,
  response = list(y = list(mean = c(0, 2, 4), sd = c(1, 0.8, 1.2))),
  initial = c(0.5, 0.3, 0.2),
  transition = rbind(c(0.8, 0.15, 0.05), c(0.1, 0.8, 0.1), c(0.05, 0.2, 0.75)),
  visits = 10,
  measurement = measured(y) ~ 1
)
fit_levels <- function() {
  latent_markov(measured(y) ~ 1, levels, c("id", "time"), k = 3, control = one_thread(starts = 1))
}

# It starts at random unless it is given a `start`.
depmix_value <- function(start = NULL) {
  set.seed(1)
  model <- depmixS4::depmix(y ~ 1, levels, nstates = 3, ntimes = rep(10, 3000), respstart = start)
  as.numeric(depmixS4::logLik(depmixS4::fit(model, emcontrol = depmixS4::em.control(random.start = is.null(start)))))
}

hmm_tmb_value <- function() {
  data <- data.frame(ID = levels$id, y = levels$y)
  start <- list(y = list(mean = c(0.5, 2, 3.5), sd = c(1, 1, 1)))
  model <- hmmTMB::HMM$new(
    obs = hmmTMB::Observation$new(data, list(y = "norm"), n_states = 3, par = start),
    hid = hmmTMB::MarkovChain$new(data, n_states = 3, initial_state = "shared")
  )
  model$fit(silent = TRUE)
  model$llk()
}

haiti <- transform(bench_data("haiti"), y = log10(leca))
haiti <- haiti[order(haiti$id, haiti$age), ]
msm_normal_value <- function(...) {
  state <- function(share) do.call(msm::hmmNorm, list(unname(quantile(haiti$y, share)), 0.7 * sd(haiti$y)))
  fit <- msm::msm(
    y ~ age,
    subject = haiti$id,
    data = haiti,
    qmatrix = rbind(c(0, 0.3), c(0.3, 0)),
    hmodel = list(state(0.25), state(0.75)),
    initprobs = c(0.5, 0.5),
    est.initprobs = TRUE,
    ...
  )
  -fit$minus2loglik / 2
}
fit_haiti <- function() {
  latent_markov(measured(y) ~ 1, haiti, c("id", "age"), time = "continuous", control = one_thread(starts = 1))
}

show_table(
  "Numeric results",
  rbind(
    contest("3,000 people, 10 visits, 3 normal states", fit_levels, "depmixS4", depmix_value),
    contest("the same, with the peer started near the maximum", fit_levels, "depmixS4", function() {
      depmix_value(c(0.5, 1, 2, 1, 3.5, 1))
    }),
    contest("the same, with the peer started near the maximum", fit_levels, "hmmTMB", hmm_tmb_value),
    contest("haiti, against optim", fit_haiti, "msm", function() {
      msm_normal_value(control = list(fnscale = 1700, reltol = 1e-12, maxit = 10000))
    }),
    contest("haiti, against nlm", fit_haiti, "msm", function() msm_normal_value(opt.method = "nlm", fscale = 1700))
  )
)

show_table(
  "Maximum likelihood",
  rbind(
    contest(
      "health, 5 states, 10 starts",
      function() latent_markov(srhs ~ 1, health, c("id", "wave"), k = 5, control = one_thread(starts = 10)),
      "LMest",
      lmest_value("srhs", seeds = 1:10, k = 5, start = 1)
    ),
    contest(
      "health, 3 states, 3 covariates, 1 start",
      function() {
        latent_markov(
          srhs ~ 1,
          health,
          c("id", "wave"),
          k = 3,
          latent = ~ female + college + age,
          control = one_thread(starts = 1)
        )
      },
      "LMest",
      lmest_value(
        c("srhs", "female", "college", "age"),
        k = 3,
        latentFormula = ~ female + college + age | female + college + age
      )
    ),
    # msm's default optimiser stops short even at a tight tolerance. `nlm` is its quickest way to the maximum.
    contest("sim_irregular, against optim", fit_irregular, "msm", function() {
      msm_value(control = list(fnscale = 7000, reltol = 1e-14, maxit = 10000))
    }),
    contest("sim_irregular, against nlm", fit_irregular, "msm", function() {
      msm_value(opt.method = "nlm", fscale = 7000, iterlim = 1000, use.deriv = FALSE)
    }),
    contest(
      "dentistry, random effect, 20 starts",
      function() {
        latent_class(
          d1 + d2 + d3 + d4 + d5 ~ 1,
          dentistry,
          weights = "n",
          dependence = random_effect(),
          control = one_thread(starts = 20)
        )
      },
      "randomLCA",
      random_lca_value
    ),
    contest(
      "prism routine visits, nested intercepts",
      function() {
        infection_hazard(
          positive ~ born + site,
          routine,
          age = "age",
          random = ~ 1 | household / id,
          control = one_thread()
        )
      },
      "glmmTMB",
      glmm_value
    )
  )
)
