# Every way to read numbers from a fit. The saved fits hold what each returned when they were saved.
accessors <- list(
  coef = coef,
  vcov = vcov,
  robust = function(fit) vcov(fit, "robust"),
  confint = confint,
  logLik = logLik,
  nobs = nobs,
  tidy = tidy,
  glance = glance,
  augment = augment,
  predict = predict,
  compare_models = compare_models,
  diagnostic_accuracy = diagnostic_accuracy,
  prevalence = prevalence,
  response_probs = response_probs,
  transitions = transitions,
  sojourn_times = sojourn_times,
  covariances = covariances,
  class_shares = class_shares,
  class_probs = class_probs,
  classification = classification,
  decode = decode,
  check_identifiability = check_identifiability,
  test_mcar = test_mcar,
  force_of_infection = force_of_infection,
  mean_duration = mean_duration,
  variances = variances,
  predicted_effects = predicted_effects,
  as_draws = function(fit) colMeans(posterior::as_draws_matrix(posterior::as_draws(fit))),
  loo = function(fit) loo::loo(fit)$estimates
)

quietly_read <- function(read, fit) withr::with_seed(1, suppressMessages(suppressWarnings(read(fit))))
