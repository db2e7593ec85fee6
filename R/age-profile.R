# What the data of a hazard model show in bands of age.

# The edges of bands of age: those given, or of so many bands with about as many records each.
age_breaks <- function(fit, breaks) {
  ages <- fit$observations$records$to[fit$observations$records$to > 0]
  if (length(breaks) == 1) {
    breaks <- c(
      0,
      stats::quantile(ages, seq_len(check_count(breaks, "breaks", most = 200)) / breaks, names = FALSE, type = 1)
    )
  }
  breaks <- sort(unique(check_number(breaks, "breaks", 0, several = TRUE, closed = TRUE)))
  if (length(breaks) < 2 || !any(ages >= breaks[1] & ages <= max(breaks))) {
    abort(sprintf("`breaks` must enclose some of the data's ages, which run from %.3g to %.3g.", min(ages), max(ages)))
  }
  breaks
}

# Prevalence, and events per time at risk, in bands of age.
age_profile <- function(fit, breaks) {
  is_status <- fit$layout$processes[[1]]$status
  records <- if (is_status || !is.null(fit$layout$sis)) fit$observations$records else timed_records(fit)
  weight <- records$weight * (fit$observations$unit_weight[records$row] %||% 1)
  bands <- length(breaks) - 1
  count <- function(age, which) {
    band <- findInterval(age, breaks, left.open = TRUE, rightmost.closed = TRUE)
    which <- which & band >= 1 & band <= bands
    group_sums(weight[which], band[which], bands)
  }
  time <- function(from, to, which) {
    weight <- weight * (records$ratio %||% 1)
    vapply(
      seq_len(bands),
      function(band) sum((weight * pmax(0, pmin(to, breaks[band + 1]) - pmax(from, breaks[band])))[which]),
      0
    )
  }
  row <- function(measure, events, size) {
    data.frame(
      measure,
      from = breaks[-(bands + 1)],
      to = breaks[-1],
      age = (pmax(breaks[-(bands + 1)], fit$layout$ages[1]) + breaks[-1]) / 2,
      size,
      observed = events / size
    )
  }
  kind <- records$kind
  if (!is.null(fit$layout$sis)) {
    return(rbind(
      row(
        "prevalence",
        count(records$to, kind == sis_kinds[["positive"]]),
        count(records$to, kind != sis_kinds[["onset"]])
      ),
      row(
        "symptomatic infections",
        count(records$to, kind == sis_kinds[["onset"]] & !records$first),
        time(records$to[fit$observations$before], records$to, TRUE)
      )
    ))
  }
  own <- records$process == 1
  event <- own & kind != record_kinds[["survived"]]
  if (is_status) {
    row("prevalence", count(records$to, event), count(records$to, own))
  } else {
    row("events", count(records$to, event), time(records$from, records$to, own))
  }
}

# The records with each event in a span shared among quantiles of its fitted age there. Midpoints would give rates
# that depend on when people were seen, which simulations cannot copy. Records take different quantiles, so that
# like spans do not heap. Each has its fitted hazard `ratio`, which frees rates of who was followed for longest.
timed_records <- function(fit, shares = 6) {
  records <- fit$observations$records
  theta <- fit$result$theta
  process <- fit$model$processes[[1]]
  linear <- drop(process$x %*% theta[process$parameters])
  ratio <- exp(linear)[fit$model$records$row] * predicted_frailty(fit)
  records$ratio <- ratio / exp(mean(linear))
  spans <- which(records$kind == record_kinds[["within"]])
  each <- rep(spans, each = shares)
  ratio <- ratio[each]
  baseline <- baseline_at(fit, 1, theta)
  timed <- take_rows(records, each)
  chance <- -expm1(-ratio * follow_baseline(baseline, timed$from, timed$to))
  quantile <- (rep_len(seq_len(shares), length(each)) - (each * 0.618034) %% 1) / shares
  age <- follow_baseline(baseline, timed$from, timed$to, -log1p(-quantile * chance) / ratio)
  timed[c("to", "weight")] <- list(pmin(age, timed$to), timed$weight / shares)
  stack_records(take_rows(records, setdiff(seq_len(nrow(records)), spans)), timed)
}

# About the mean hazard ratio of each record's random effects, given the data. Frail people have more spells, and
# simulations give those spells new effects, so rates are alike in both only per time weighted by this.
predicted_frailty <- function(fit) {
  units <- fit$model$units
  theta <- fit$result$theta
  loadings <- fit$model$effects$loadings[[1]]
  q <- length(loadings) - 1
  if (q == 0) {
    return(1)
  }
  found <- inferred(fit, cbind(theta))[[1]]
  log_mean <- function(loading, first, second) loading * first + loading^2 * (second - first^2) / 2
  person <- findInterval(seq_along(units$process), units$first_group)
  moments <- t(matrix(found$people, q + q^2))[person, , drop = FALSE]
  own <- seq_len(q)
  effect <- rowSums(log_mean(
    sweep(units$covariates, 2, theta[unlist(loadings[-1])], `*`),
    moments[, own],
    moments[, own * (q + 1)]
  ))
  if (length(loadings[[1]])) {
    moments <- matrix(found$households, 2)[, findInterval(person, units$first_person), drop = FALSE]
    effect <- effect + log_mean(theta[loadings[[1]]], moments[1, ], moments[2, ])
  }
  exp(effect)[fit$observations$group]
}
