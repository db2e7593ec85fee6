# Draws paths of the SIS process.

# States drawn from the balance of the rates at some visits and their ages.
stationary_states <- function(rates, visits, age) {
  step <- 1e-6 * pmax(age, rates$baseline$scale)
  infection <- rates$ratio[visits] * follow_baseline(rates$baseline, age, age + step, rows = visits) / step
  treated <- if (is.null(rates$waning)) 0 else rates$symptomatic[visits]
  infected <- infection * (1 - treated) / pmax(1e-300, rates$clearance[visits])
  draw <- stats::runif(length(visits)) * (1 + infected + infection * treated / (rates$waning %||% 1))
  1 + (draw > 1) + (draw > 1 + infected)
}

# Follows everyone from visit to visit, with the `rates` of the visit ahead. Returns the `state` at each
# visit, the age of each symptomatic `onset`, and the visit that it comes `before`.
simulate_sis <- function(person, age, rates, start) {
  number <- sequence(rle(person)$lengths)
  state <- replace(numeric(length(age)), number == 1, start)
  onsets <- list()
  for (visits in split(seq_along(age), number)[-1]) {
    state[visits] <- state[visits - 1]
    now <- age[visits - 1]
    for (jumps in seq_len(10001)) {
      wait <- stats::rexp(length(visits))
      susceptible <- state[visits] == 1
      now[susceptible] <- follow_baseline(
        rates$baseline,
        now[susceptible],
        age[visits[susceptible]],
        (wait / rates$ratio[visits])[susceptible],
        visits[susceptible]
      )
      now[!susceptible] <- (now + wait / ifelse(state[visits] == 2, rates$clearance[visits], rates$waning %||% 1))[
        !susceptible
      ]
      moving <- now < age[visits]
      if (!any(moving)) {
        break
      }
      if (jumps > 10000) {
        abort(
          "The rates give over 10,000 changes of state between two visits.",
          "Check that they are in the unit of age."
        )
      }
      visits <- visits[moving]
      now <- now[moving]
      seen <- susceptible[moving] & stats::runif(length(visits)) < rates$symptomatic[visits]
      state[visits] <- ifelse(susceptible[moving], 2 + (seen & !is.null(rates$waning)), 1)
      onsets[[length(onsets) + 1]] <- cbind(visits[seen], now[seen])
    }
  }
  onsets <- do.call(rbind, c(list(matrix(0, 0, 2)), onsets))
  list(state = state, before = onsets[, 1], onset = onsets[, 2])
}

# The states of a path at the visits, and then after each onset.
path_states <- function(path, rates) {
  states <- sis_states(!is.null(rates$waning))
  states[c(path$state, rep(length(states), length(path$onset)))]
}
