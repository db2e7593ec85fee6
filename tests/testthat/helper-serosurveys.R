# The two simulated surveys by year of age.
surveyed <- with(
  serosurvey_sim,
  aggregate(
    list(positive = rapid, negative = 1 - rapid),
    list(year = year, age = floor(age) + 0.5),
    sum
  )
)

fit_surveys <- function(
  right = ~ piecewise(year, at = c(1990, 2000)),
  data = surveyed,
  baseline = "exponential",
  ...,
  age = "age",
  control = seeded()
) {
  formula <- rlang::new_formula(quote(cbind(positive, negative)), right[[2]], environment(right))
  infection_hazard(formula, data, baseline, age = !!rlang::enquo(age), ..., control = control)
}

# The integral of a function that may jump or bend at some `cuts`.
integral <- function(f, from, to, cuts = NULL) {
  ends <- sort(unique(c(from, to, cuts[cuts > from & cuts < to])))
  sum(vapply(seq_along(ends)[-1], function(i) integrate(f, ends[i - 1], ends[i], rel.tol = 1e-8)$value, 0))
}

# The share seropositive under a `hazard` of age, by Runge-Kutta steps between its `cuts`.
solved <- function(hazard, reversion, age, cuts = NULL) {
  ends <- sort(unique(c(0, age, cuts[cuts > 0 & cuts < age])))
  p <- 0
  for (i in seq_along(ends)[-1]) {
    step <- (ends[i] - ends[i - 1]) / 100
    rates <- hazard(ends[i - 1] + step * pmin(pmax(0:200 / 2, 1e-9), 100 - 1e-9))
    slope <- function(node, p) rates[node] * (1 - p) - reversion * p
    for (node in seq(1, 199, 2)) {
      a <- slope(node, p)
      b <- slope(node + 1, p + step * a / 2)
      c <- slope(node + 1, p + step * b / 2)
      p <- p + step * (a + 2 * b + 2 * c + slope(node + 2, p + step * c)) / 6
    }
  }
  p
}

binomial_value <- function(chance, data = surveyed) {
  sum(dbinom(data$positive, data$positive + data$negative, chance, log = TRUE))
}

period_rates <- function(b) function(year) exp(b[[1]] + c(0, b[2:3])[1 + findInterval(year, c(1990, 2000))])
