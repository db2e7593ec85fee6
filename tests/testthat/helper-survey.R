# A simulated stratified sample of villages, in which rural ones have more infection and more weight.
village_sample <- function(seed = 1, villages = 40) {
  people <- data.frame(village = rep(seq_len(villages), each = 25), id = seq_len(25 * villages))
  people$rural <- as.numeric(people$village > villages / 2)
  people$weight <- ifelse(people$rural == 1, 30, 10) * (1 + people$village %% 3)
  people$age <- 1 + people$id %% 17
  simulate_latent(
    people,
    c(a = 0.9, b = 0.8, c = 0.7),
    0.93,
    0.2,
    latent = ~rural,
    cluster = cluster_normal(~village),
    seed = seed,
    coefficients = c("initial:positive:rural" = 1, "loading:village:positive" = 0.8)
  )
}

village_design <- function(sample = village_sample()) {
  survey::svydesign(~village, strata = ~rural, weights = ~weight, data = sample)
}

# The result `a` depends strongly on a covariate `x` of the villages.
village_covariate_design <- function() {
  people <- village_sample()
  people$x <- withr::with_seed(1, rnorm(40))[people$village]
  people$a <- withr::with_seed(2, rbinom(1000, 1, plogis(1.5 * people$x - 0.5)))
  village_design(people)
}

perfect_test <- list(sensitivity = 1, specificity = 1)
