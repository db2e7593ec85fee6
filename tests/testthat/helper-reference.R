# The latent models in plain R, by summing over every path. It reads only coefficient names and the
# data, so it shares nothing with the engine or with the preparation of data.

# The sum of the coefficients under a prefix times their terms, given as a named vector.
linear <- function(b, prefix, terms) sum(b[paste(prefix, names(terms), sep = ":")] * terms, na.rm = TRUE)

row_terms <- function(row) c("(Intercept)" = 1, unlist(row[c("x", "w", "season")]))

# The terms of the state logits for a household `level`: a class, or the value of the normal effect.
household_terms <- function(row, level, shift, occasion = NULL) {
  terms <- row_terms(row)
  class <- paste0("class", level)
  if (identical(shift, "free")) {
    return(stats::setNames(terms, paste0(class, ":", names(terms))))
  }
  c(
    terms,
    stats::setNames(c(1, 1, 1), paste0(class, c("", paste0(":time", occasion), paste0(":visit", occasion))))
  )[seq_len(5 + 2 * length(occasion))]
}

household_loading <- function(b, states, level) {
  vapply(states, function(state) linear(b, "loading:household", stats::setNames(level, state)), 0)
}

reference_generator <- function(b, model, row, level, occasion) {
  states <- model$states
  terms <- household_terms(row, level, model$shift, occasion)
  logit <- Vectorize(function(from, to) {
    linear(b, paste0("transition:", from, "->", to), terms) + linear(b, paste0("transition:->", to), terms)
  })
  odds <- exp(sweep(outer(states, states, logit), 2, household_loading(b, states, level), "+"))
  if (!model$continuous) {
    return(odds / rowSums(odds))
  }
  diag(odds) <- 0
  odds - diag(rowSums(odds))
}

reference_initial <- function(b, model, rows, level) {
  k <- length(model$states)
  if (model$stationary) {
    generator <- reference_generator(b, model, rows[2, ], level, 2) - diag(k) * !model$continuous
    return(qr.solve(rbind(t(generator), 1), c(numeric(k), 1)))
  }
  terms <- household_terms(rows[1, ], level, model$shift)
  odds <- exp(
    vapply(paste0("initial:", model$states), linear, 0, b = b, terms = terms) +
      household_loading(b, model$states, level)
  )
  odds / sum(odds)
}

# The probability of each category of a test, with a row for each row of random effects `z`.
reference_response <- function(b, model, row, state, test, z) {
  results <- if (test == "grade") paste0("grade=", c("low", "mid", "high")) else c("none", test)
  effect <- which(vapply(model$effects, function(tests) test %in% tests, NA))
  logits <- vapply(
    results,
    function(result) {
      keys <- stats::setNames(rep(1, 4), c(result, "common", state, paste0(result, ":", state)))
      loading <- if (length(effect) && result != results[1]) {
        linear(b, paste0("loading", if (ncol(z) > 1) effect), keys) * z[, effect]
      } else {
        0
      }
      linear(b, paste("response", result, state, sep = ":"), row_terms(row)) + loading + numeric(nrow(z))
    },
    numeric(nrow(z))
  )
  logits <- matrix(logits, nrow(z))
  p <- if (model$probit && length(effect)) {
    cbind(pnorm(-logits[, 2]), pnorm(logits[, 2]))
  } else {
    exp(logits) / rowSums(exp(logits))
  }
  if (model$samples) cbind(p[, 1]^row$m, 1 - p[, 1]^row$m) else p
}

reference_emission <- function(b, model, row, state, z) {
  seen <- model$tests[!is.na(row[model$tests])]
  p <- lapply(stats::setNames(nm = seen), reference_response, b = b, model = model, row = row, state = state, z = z)
  factors <- lapply(seen, function(test) p[[test]][, as.integer(row[[test]]) + (test != "grade")])
  if (!length(model$pair) || !all(model$pair %in% seen)) {
    return(Reduce(`*`, factors, rep(1, nrow(z))))
  }
  first <- p[[model$pair[1]]][, 2]
  second <- p[[model$pair[2]]][, 2]
  low <- if (model$positive) 0 else -pmin(first * second, (1 - first) * (1 - second))
  name <- paste0(
    "covariance:",
    paste(model$pair, collapse = ","),
    ":",
    state,
    if (model$samples) paste0(":samples", row$m)
  )
  covariance <- low + plogis(b[[name]]) * (pmin(first, second) - first * second - low)
  agree <- if (row[[model$pair[1]]] == row[[model$pair[2]]]) 1 else -1
  Reduce(`*`, factors[!seen %in% model$pair], Reduce(`*`, factors[seen %in% model$pair]) + agree * covariance)
}

normal_grid <- function(dimensions, spacing) {
  z <- if (dimensions == 0) matrix(0, 1, 1) else as.matrix(expand.grid(rep(list(seq(-7, 7, spacing)), dimensions)))
  list(z = z, weight = proportions(exp(-rowSums(z^2) / 2)))
}

# One person's rows, with those missing from a discrete panel filled in.
filled_rows <- function(rows, data, model) {
  if (model$continuous || !model$markov) {
    return(rows)
  }
  times <- sort(unique(data$time))
  full <- rows[match(times, rows$time), ]
  full[c("x", "w")] <- rows[1, c("x", "w")]
  full$season <- data$season[match(times, data$time)]
  full
}

# Every `path` of one person, and its probability together with their results at each household level.
reference_paths <- function(b, model, rows, levels) {
  k <- length(model$states)
  paths <- if (model$markov) {
    as.matrix(expand.grid(rep(list(seq_len(k)), nrow(rows))))
  } else {
    matrix(seq_len(k), k, nrow(rows))
  }
  grid <- normal_grid(length(model$effects), 0.35)
  results <- 1
  for (t in seq_len(nrow(rows))) {
    emission <- vapply(model$states, reference_emission, grid$weight, b = b, model = model, row = rows[t, ], z = grid$z)
    results <- results * matrix(emission, ncol = k)[, paths[, t], drop = FALSE]
  }
  chain <- function(level) {
    probability <- reference_initial(b, model, rows, level)[paths[, 1]]
    for (t in seq_len(nrow(rows))[-1][model$markov]) {
      step <- reference_generator(b, model, rows[t, ], level, t)
      if (model$continuous) {
        step <- as.matrix(Matrix::expm(step * (rows$time[t] - rows$time[t - 1])))
      }
      probability <- probability * step[paths[, c(t - 1, t)]]
    }
    probability
  }
  list(path = paths, probability = unname(vapply(levels, chain, numeric(nrow(paths))) * colSums(grid$weight * results)))
}

reference_description <- function(fit) {
  arguments <- fit$arguments
  parts <- if (is.object(arguments$dependence)) list(arguments$dependence) else arguments$dependence
  effects <- Filter(function(part) !is.null(part$link), parts)
  pair <- unlist(Filter(function(part) is.null(part$link), parts), recursive = FALSE)
  tests <- all.vars(arguments$formula[[2]])
  list(
    states = fit$layout$states,
    tests = tests,
    markov = !is.null(arguments$index),
    continuous = identical(arguments$time, "continuous"),
    stationary = isTRUE(arguments$stationary),
    shift = arguments$cluster$shift,
    samples = !is.null(arguments$samples),
    effects = lapply(effects, function(effect) c(effect$tests, tests[is.null(effect$tests)])),
    probit = any(vapply(effects, function(effect) effect$link == "probit", NA)),
    pair = pair$tests,
    positive = pair$positive
  )
}

# The log-likelihood, and for each person every path with its posterior probability.
reference_fit <- function(fit, b = coef(fit)) {
  model <- reference_description(fit)
  data <- fit$arguments$data
  if (is.null(fit$arguments$weights)) {
    data$n <- 1
  }
  normal <- normal_grid(1, 0.7)
  levels <- if (identical(model$shift, "normal")) c(normal$z) else seq_len(max(1, fit$arguments$cluster$k))
  value <- 0
  people <- list()
  for (members in split(data, data$household)) {
    prior <- proportions(exp(vapply(
      paste0("membership:class", levels),
      linear,
      0,
      b = b,
      terms = row_terms(members[1, ])
    )))
    if (identical(model$shift, "normal")) {
      prior <- normal$weight
    }
    each <- lapply(split(members, members$id), function(rows) {
      reference_paths(b, model, filled_rows(rows, data, model), levels)
    })
    copies <- members$n[match(names(each), members$id)]
    joint <- prior * Reduce(`*`, Map(function(person, n) colSums(person$probability)^n, each, copies))
    value <- value + log(sum(joint))
    people[names(each)] <- lapply(each, function(person) {
      list(path = person$path, posterior = drop(proportions(person$probability, 2) %*% proportions(joint)))
    })
  }
  list(value = value, people = people)
}
