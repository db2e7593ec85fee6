# The data of the benchmarks.
data_folder <- commandArgs(trailingOnly = TRUE)[1]

# The named file of the data folder or, without a folder, simulated data of the same shape.
bench_data <- function(name) {
  if (!is.na(data_folder)) {
    return(read.csv(file.path(data_folder, paste0(name, ".csv"))))
  }
  message("Without a data folder, `", name, "` is simulated.")
  set.seed(1)
  stand_ins[[name]]()
}

# 20,000 people in five classes, with 30 binary tests and a covariate.
wide_data <- function() {
  set.seed(1)
  x <- rnorm(20000)
  odds <- exp(outer(x, c(0, 0.3, -0.3, 0.6, -0.6)))
  class <- max.col(odds / rexp(length(odds)))
  chances <- matrix(runif(5 * 30, 0.1, 0.9), 5)
  data.frame(as.data.frame(matrix(1 + rbinom(20000 * 30, 1, chances[class, ]), ncol = 30)), x)
}

five_tests <- function(...) {
  sensitivity <- c(t1 = 0.6, t2 = 0.95, t3 = 0.9, t4 = 0.95, t5 = 0.75)
  data <- simulate_latent(
    75,
    sensitivity,
    c(0.98, 0.95, 0.9, 0.8, 0.95),
    NULL,
    rbind(c(0.9, 0.1), c(0.8, 0.2)),
    8,
    index = c("id", "visit"),
    ...
  )
  data[names(data) != ".state"]
}

stand_ins <- list(
  health = function() {
    people <- data.frame(
      id = 1:7074,
      female = rbinom(7074, 1, 0.58),
      college = rbinom(7074, 1, 0.2),
      age = round(rnorm(7074, 55, 5))
    )
    design <- transform(people[rep(people$id, each = 8), ], wave = 1:8, age = people$age[id] + 2 * (0:7))
    near <- function(width) proportions(exp(-abs(outer(1:5, 1:5, "-")) / width), 1)
    data <- simulate_latent(
      design,
      response = list(srhs = near(0.6)),
      initial = c(0.2, 0.3, 0.25, 0.15, 0.1),
      transition = near(0.35),
      index = c("id", "wave")
    )
    transform(data[names(data) != ".state"], srhs = as.integer(srhs))
  },
  sim_irregular = function() {
    visits <- sample(3:9, 400, replace = TRUE)
    design <- data.frame(id = rep(1:400, visits), rural = rep(rbinom(400, 1, 0.5), visits))
    design$years <- ave(runif(nrow(design), 0.05, 0.7), design$id, FUN = function(gap) round(cumsum(gap) - gap[1], 3))
    effects <- c("transition:negative->positive:rural" = 0.5, "transition:positive->negative:rural" = 0)
    simulate_latent(
      design,
      c(culture = 0.73, pcr = 0.93, antigen = 0.81),
      c(0.98, 0.92, 0.84),
      0.3,
      rbind(c(0, 0.55), c(1.2, 0)),
      index = c("id", "years"),
      time = "continuous",
      latent = ~ 1 | rural,
      coefficients = effects
    )
  },
  dentistry = function() {
    raters <- paste0("d", 1:5)
    data <- simulate_latent(
      3869,
      stats::setNames(c(0.4, 0.7, 0.55, 0.45, 0.9), raters),
      c(0.99, 0.9, 0.99, 0.97, 0.7),
      0.2,
      dependence = random_effect(),
      coefficients = stats::setNames(c(1, 0.8, 1.2, 0.7, 0.5), paste0("loading:", raters))
    )
    aggregate(list(n = data$id), data[raters], length)
  },
  prism = function() {
    people <- data.frame(household = sort(sample(330, 988, replace = TRUE)), born = sample(0:10, 988, replace = TRUE))
    people$site <- c("a", "b", "c")[1 + people$household %% 3]
    simulate_visits(
      people,
      0:9 / 4,
      0.3,
      2,
      0.5,
      entry = ~ 10.5 - born,
      initial = "stationary",
      ratio = ~ exp(household %% 3 - 1),
      household_variance = 0.6
    )
  },
  haiti = function() {
    visits <- sample(4:9, 142, replace = TRUE)
    design <- data.frame(id = rep(1:142, visits))
    design$age <- ave(runif(nrow(design), 0.3, 1.5), design$id, FUN = cumsum)
    simulate_latent(
      design,
      response = list(leca = list(meanlog = c(4, 7), sdlog = c(1.1, 1.3))),
      initial = 0.3,
      transition = rbind(c(0, 0.4), c(0.15, 0)),
      index = c("id", "age"),
      time = "continuous",
      measurement = measured(leca, "lognormal") ~ 1
    )
  },
  coronavirus = function() {
    data <- data.frame(study = rep(letters[1:10], 6), age = rep(c(1, 3, 8, 15, 35, 60), each = 10), tot = 130)
    force <- exp(seq(-3.5, -0.3, length.out = 10))
    transform(data, pos = rbinom(60, 130, force / (force + 0.12) * (1 - exp(-(force + 0.12) * age))))
  },
  sim_independent = five_tests,
  sim_dependent = function() {
    five_tests(
      dependence = random_effect(),
      coefficients = stats::setNames(c(0, 1.5, 0.65, 1.75, -1), paste0("loading:t", 1:5))
    )
  }
)
