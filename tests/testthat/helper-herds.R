# Three tests in the animals of some herds, which differ by a normal effect.
simulate_herds <- function(herd, specificity, loading) {
  simulate_latent(
    data.frame(herd),
    c(a = 0.9, b = 0.8, c = 0.7),
    specificity,
    0.3,
    cluster = cluster_normal(~herd),
    coefficients = c("loading:herd:positive" = loading),
    seed = 1
  )
}

# Twenty herds, small and large.
delayedAssign("herds", simulate_herds(rep(letters[1:20], rep(c(4, 40), 10)), 0.93, 1.3))

delayedAssign("herd_fit", latent_class(a + b + c ~ 1, herds, cluster = cluster_normal(~herd), control = seeded()))

# The posterior of each herd's effect on a fine grid, from the coefficients alone.
effect_grid <- seq(-7, 7, 0.01)
delayedAssign("herd_chance", plogis(coef(herd_fit)[[1]] + coef(herd_fit)[["loading:herd:positive"]] * effect_grid))
delayedAssign("herd_posterior", sapply(split(herds, herds$herd), function(herd) {
  given <- sapply(c("negative", "positive"), function(state) {
    p <- plogis(coef(herd_fit)[sprintf("response:%s:%s:(Intercept)", c("a", "b", "c"), state)])
    apply(herd[c("a", "b", "c")], 1, function(y) prod(dbinom(y, 1, p)))
  })
  proportions(dnorm(effect_grid) * apply(given %*% rbind(1 - herd_chance, herd_chance), 2, prod))
}))
