# The error of a survey's prevalence that comes from which covariates were sampled.

# The estimates of a table with errors from the whole influence of each unit: on the parameters, and on the average.
with_sampled_covariates <- function(found, fit, table, how) {
  if (!isTRUE(all.equal(c(how$covariance), c(fit$result$covariance), tolerance = 1e-5))) {
    inform("With a `vcov` that is not the design's, prevalence takes the sampled covariates as given.")
    return(found)
  }
  theta <- fit$result$theta
  units <- table$by_unit
  k <- fit$model$states
  own <- matrix(
    quantity_values(fit, replace(table$quantity, names(units$request), units$request), cbind(theta)),
    ncol = k,
    byrow = TRUE
  )
  group <- sorted_groups(units$keys[names(units$keys) != ".unit"])$group
  total <- group_sums(units$sizes * fit_units(fit)$weight[units$keys$.unit], group, max(group))
  average <- quantity_slopes(fit, table$quantity, theta)
  influence <- unit_scores(fit) %*% (fit$result$survey$unadjusted %*% t(average$slopes))
  cells <- cbind(units$keys$.unit, c(outer((group - 1) * k, seq_len(k), `+`)))
  influence[cells] <- influence[cells] + (c(own) - average$values[cells[, 2]]) * units$sizes / total[group]
  rows <- which(found$note == "")
  # The covariance of hundreds of values at once would take far longer, and is not needed.
  batches <- split(which(table$keep)[rows], seq_along(rows) %/% 16)
  sampled <- unit_rows(fit)
  error <- sqrt(as.numeric(unlist(lapply(batches, function(own) {
    diag(design_variance(fit, influence[, own, drop = FALSE], sampled))
  }))))
  error <- error * sqrt(fit$nobs / (fit$result$planned_size %||% fit$nobs))
  # The interval keeps its shape on the logit scale.
  centre <- stats::qlogis(found$estimate[rows])
  for (end in c("conf.low", "conf.high")) {
    found[[end]][rows] <- stats::plogis(
      centre + (stats::qlogis(found[[end]][rows]) - centre) * error / found$std.error[rows]
    )
  }
  found$std.error[rows] <- error
  found
}
