# Seeds, and R's generator left as it was found.

# Evaluates `code` with R's generator in a given state, and leaves the generator as it was.
with_generator <- function(start, code) {
  kind <- RNGkind()
  saved <- get0(".Random.seed", globalenv(), inherits = FALSE)
  on.exit({
    suppressWarnings(do.call(RNGkind, as.list(kind)))
    if (is.null(saved)) rm(".Random.seed", envir = globalenv()) else assign(".Random.seed", saved, globalenv())
  })
  start()
  code
}

with_seed <- function(seed, code) {
  force(seed)
  with_generator(function() set.seed(seed %% .Machine$integer.max, "L'Ecuyer-CMRG", "Inversion", "Rejection"), code)
}

# The user's seed, or else one from R's generator, so that `set.seed()` works too.
engine_seed <- function(seed = NULL) {
  if (is.null(seed)) sample.int(.Machine$integer.max, 1) else seed %% 2^32
}

# The seed of a fit, as `fit_control()` takes it.
given_seed <- function(fit) (fit$result$seed + 2^31) %% 2^32 - 2^31

# Seeds for a series of tasks, which do not overlap with the series of a nearby seed.
derived_seed <- function(seed, index) (seed %% 2^32 * 69069 + index * 1000003) %% 2^32
