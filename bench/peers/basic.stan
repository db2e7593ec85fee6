// The model of basic.jags, with the states summed out. `result` has a row for each person and visit.
data {
  int people;
  int visits;
  int tests;
  matrix[people * visits, tests] result;
}
parameters {
  real<lower=0, upper=1> gain;
  real<lower=0, upper=1> persist;
  matrix<lower=0, upper=1>[tests, 2] positive;
}
model {
  matrix[people * visits, 2] seen = exp(result * log(positive) + (1 - result) * log1m(positive));
  real start = gain / (gain + 1 - persist);
  gain ~ beta(0.5, 0.5);
  persist ~ beta(0.5, 0.5);
  to_vector(positive) ~ beta(0.5, 0.5);
  for (person in 1:people) {
    real clear = 1 - start;
    real infected = start;
    for (step in ((person - 1) * visits + 1):(person * visits)) {
      real was_clear = clear * seen[step, 1];
      real was_infected = infected * seen[step, 2];
      infected = was_clear * gain + was_infected * persist;
      clear = was_clear + was_infected - infected;
    }
    target += log(clear + infected);
  }
}
