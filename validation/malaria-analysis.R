# The analysis of Mugenyi et al. on each site of the PRISM cohort. The argument is a folder with prism.csv,
# which has site, household, id, born, age, clinical, positive and treated. Without it, the simulated cohort stands in.
source("validation/helpers.R")
folder <- commandArgs(trailingOnly = TRUE)
visits <- if (length(folder)) {
  read.csv(file.path(folder, "prism.csv"))
} else {
  transform(malaria_sim, site = "simulated", born = 8 - floor(ave(age, id, FUN = min)))
}
index <- c("id", "age")
visits$previous <- previous_status(visits, index, positive, clinical, treated)
# The paper's clearance rates, a year.
clearance <- function(age) c(1.643, 0.584, 0.986)[findInterval(age, c(1, 5)) + 1]
conventions <- list(paper = list(censoring = "onset", first_event = TRUE), default = list())

for (site in unique(visits$site)) {
  for (convention in names(conventions)) {
    title <- sprintf("%s, %s convention:", site, convention)
    arguments <- list(
      positive ~ previous + born,
      ~born,
      visits[visits$site == site, ],
      index,
      "clinical",
      35 / 365.25,
      random = ~ 1 | household / id,
      control = fit_control(seed = 1)
    )
    fit_with <- function(baseline) {
      suppressMessages(do.call(joint_visits, c(arguments, conventions[[convention]], list(baseline = baseline))))
    }
    show_table(
      paste(title, "baselines"),
      compare_models(fit_with(c("exponential", "weibull", "gompertz", "fractional")))[c(
        "model",
        "logLik",
        "df",
        "AIC",
        "converged"
      )],
      1
    )
    fit <- fit_with("gompertz")
    show_table(paste(title, "Gompertz coefficients"), tidy(fit)[1:3])
    show_table(paste(title, "variances"), variances(fit))
    children <- data.frame(previous = "negative", born = stats::median(visits$born))
    show_table(
      paste(title, "by age"),
      force_of_infection(fit, c(1, 3, 6, 9), clearance, children)[c(
        "age",
        "measure",
        "estimate",
        "conf.low",
        "conf.high"
      )]
    )
  }
}
