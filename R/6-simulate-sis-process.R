# Draws paths of the SIS process.

# States drawn from the balance of the rates at some visits and their ages, in which onsets lead to protection if
# the rates say that it `protects`.
stationary_states <- function(rates, visits, age) {
  step <- 1e-6 * pmax(age, rates$baseline$scale)
  infection <- rates$ratio[visits] * follow_baseline(rates$baseline, age, age + step, rows = visits) / step
  treated <- infection * rates$symptomatic[visits] * rates$protects
  infected <- (infection - treated) / pmax(1e-300, rates$clearance[visits] + rates$superinfection * treated)
  protected <- treated * (1 + rates$superinfection * infected) / (rates$waning %||% 1)
  draw <- stats::runif(length(visits)) * (1 + infected + protected)
  1 + (draw > 1) + (draw > 1 + infected)
}

cured_state <- function(rates) if (is.null(rates$waning)) 1 else 3

# Of people in some `state` at the ages `now`: `who` has an event before `until`, its `age`, and whether it is an
# `onset`. The rates are those of some `visits`.
next_events <- function(state, now, until, visits, rates) {
  wait <- stats::rexp(length(state))
  infected_at <- function(who, amount) {
    follow_baseline(rates$baseline, now[who], until[who], amount / rates$ratio[visits[who]], visits[who])
  }
  age <- now + wait / ifelse(state == 2, rates$clearance[visits], rates$waning %||% 1)
  age[state == 1] <- infected_at(state == 1, wait[state == 1])
  again <- logical(length(state))
  if (rates$superinfection > 0) {
    who <- which(state == 2 & rates$symptomatic[visits] > 0)
    ill <- infected_at(who, stats::rexp(length(who)) / (rates$superinfection * rates$symptomatic[visits[who]]))
    again[who] <- ill < age[who]
    age[who] <- pmin(ill, age[who])
  }
  who <- which(age < until)
  seen <- stats::runif(length(who)) < rates$symptomatic[visits[who]]
  list(who = who, age = age[who], onset = again[who] | (seen & state[who] == 1))
}

# Follows those people through to their visits. Returns their `state` there, and a matrix of `onsets`: the visit that
# each comes before, its age, and whether it is treated, as a share `treated` of them are.
follow_gaps <- function(state, now, until, visits, rates) {
  open <- seq_along(state)
  onsets <- list(matrix(0, 0, 3))
  for (jumps in seq_len(10001)) {
    found <- next_events(state[open], now[open], until[open], visits[open], rates)
    open <- open[found$who]
    if (!length(open)) {
      return(list(state = state, onsets = do.call(rbind, onsets)))
    }
    chosen <- if (rates$treated %in% 0:1) rates$treated == 1 else stats::runif(length(open)) < rates$treated
    treated <- found$onset & chosen
    state[open] <- ifelse(treated, cured_state(rates), 1 + (found$onset | state[open] == 1))
    now[open] <- found$age
    onsets[[jumps + 1]] <- cbind(visits[open], found$age, treated)[found$onset, , drop = FALSE]
  }
  abort("The rates give over 10,000 changes of state between two visits.", "Check that they are in the unit of age.")
}

# Follows everyone from visit to visit, with the `rates` of the visit ahead. `examine(visits, state)` gives the results
# at some visits, and `treats(visits, positive)`, if there is such a function, says which of them are treated.
# Returns the age of each symptomatic `onset` and the visit that it comes `before`; and for the visits and then the
# onsets, whether they are `positive` and `treated`, and the `state` after them.
simulate_sis <- function(person, age, rates, start, examine, treats = NULL) {
  number <- sequence(rle(person)$lengths)
  state <- replace(numeric(length(age)), number == 1, start)
  positive <- treated <- logical(length(age))
  onsets <- list(matrix(0, 0, 3))
  for (visits in split(seq_along(age), number)) {
    if (number[visits[1]] > 1) {
      found <- follow_gaps(state[visits - 1], age[visits - 1], age[visits], visits, rates)
      state[visits] <- found$state
      onsets[[length(onsets) + 1]] <- found$onsets
    }
    if (!is.null(treats)) {
      positive[visits] <- examine(visits, state[visits])
      treated[visits] <- treats(visits, positive[visits])
      state[visits[treated[visits]]] <- cured_state(rates)
    }
  }
  onsets <- do.call(rbind, onsets)
  list(
    before = onsets[, 1],
    onset = onsets[, 2],
    positive = c(if (is.null(treats)) examine(seq_along(age), state) else positive, rep(TRUE, nrow(onsets))),
    treated = c(treated, onsets[, 3] == 1),
    state = sis_states(!is.null(rates$waning))[c(state, ifelse(onsets[, 3] == 1, cured_state(rates), 2))]
  )
}
