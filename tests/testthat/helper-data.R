quietly <- function(code) suppressMessages(suppressWarnings(code))

seeded <- function(...) fit_control(seed = 1, ...)

fit_trachoma <- function(data = epilatent::trachoma_sim, ..., control = seeded()) {
  latent_markov(pcr + tf + ti ~ 1, data, c("id", "visit"), ..., control = control)
}

fit_mantoux <- function(..., control = seeded()) {
  latent_class(mantoux + tine ~ 1, epilatent::mantoux, latent = ~population, weights = "n", ..., control = control)
}

measure <- function(fit, which, column = "estimate", ...) {
  table <- diagnostic_accuracy(fit, ...)
  table[[column]][table$measure == which]
}
