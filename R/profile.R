# Profile-likelihood limits of a table's values.

# The limits at `sides`, a matrix of positions and of 1 for lower or 2 for upper. `found` is the delta
# method's result, and `high` says which values are nearer the top of their scale.
profile_limits <- function(fit, table, found, sides, high, critical) {
  requests <- lapply(seq_len(nrow(sides)), function(request) {
    i <- sides[request, 1]
    profile_request(
      i,
      sides[request, 2] == 2,
      lapply(c(found, table[c("scale", "unit")], list(high = high)), `[`, i),
      critical,
      fit$nobs
    )
  })
  limits <- run_engine(
    "profile",
    model = on_plane(fit$model, fit),
    quantity = on_plane(table$quantity, fit),
    theta = fit$result$theta[free_parameters(fit)],
    # Where everyone is infected, prevalences at the estimate are 1 to the last digit, and cannot be pulled on.
    start = (if (isTRUE(fit$layout$all_infected)) starting_points(fit)$centre else fit$result$theta)[free_parameters(
      fit
    )],
    requests = requests,
    critical = critical,
    control = fit$arguments$control
  )
  if (anyNA(limits)) {
    warn(sprintf("%s could not be found.", counted(sum(is.na(limits)), "profile-likelihood limit")))
  }
  replace(limits, is.na(limits), NA)
}

# A first guess at one limit of a `value`, and a modest step, both on its unbounded scale.
profile_request <- function(index, upper, value, critical, n) {
  sign <- if (upper) 1 else -1
  plain <- value$scale == "identity"
  size <- if (plain) value$unit else 1
  step <- if (value$note == "boundary") size else min(value$link_error, if (plain) 3 * size else 1)
  step <- max(step, 1e-8, value$pinched * if (plain) 0.003 else 0.05)
  guess <- scales[[value$scale]]$link(value$estimate) + sign * critical * step
  if ((value$note == "boundary" || value$near_edge) && value$high != upper) {
    # The rule of three, near enough, unless the estimate is already further in.
    inward <- (value$scale == "log") * log(value$unit) - sign * size * log(max(2, n / 8))
    guess <- sign * max(sign * inward, sign * guess, na.rm = TRUE)
  }
  list(index = index, upper = upper, scale = value$scale, guess = guess, step = step)
}
