#' Priors
#'
#' Distributions for the `priors` argument of a model function, a named list used with
#' `method = "bayes"`. `summary()` of the fit lists every prior used, defaults included.
#'
#' @section Keys of latent models:
#' | Key | On | Default |
#' |---|---|---|
#' | `sensitivity`, `specificity` | Those probabilities, with two states | |
#' | `response` | The probability of a positive result, or of each category, in every state | uniform |
#' | `initial` or `prevalence` | The probability of the second state, or of each state | uniform |
#' | `transition` | The probability of changing state, or of each destination | uniform |
#' | `transition`, in continuous time | Each rate | log-normal(-log(mean gap), 5) |
#' | `visit` | The rate of unscheduled visits in each state | the same |
#' | `transmission` | The rate from a housemate over that from outside | log-normal(0, 2.5) |
#' | `treatment` | The probability of the first state after treatment, or of each state | uniform |
#' | `loading` | Loadings of random effects | `prior_normal(0, 2.5)` |
#' | `coefficient` | Covariates and class shifts | `prior_normal(0, 2.5)` per standard deviation |
#' | `membership` | The share of the second household class, or of each | uniform |
#' | `covariance` | The position of a covariance in its range, from 0 to 1 | uniform |
#' | `covariance`, where pairs overlap | Each log odds ratio | `prior_normal(0, 2.5)` |
#' | the same with `positive = TRUE` | 1 - 1 / odds ratio, from 0 to 1 | uniform |
#'
#' For the [test_kinds], the defaults follow the data, so that a change of unit changes nothing:
#'
#' | Key | On | Default |
#' |---|---|---|
#' | `response`, named by test | A `mean` or `meanlog` | normal about the data's, with 2.5 times their SD |
#' | | The `mean` of a gamma or a count | log-normal about the data's, with an SD of 4 |
#' | | A binomial `probability` | uniform |
#' | | The probability of a grade above the lowest | `prior_normal(0, 5)` on the logit |
#' | `spread` | An `sd` or `sdlog` | log-normal about 0.6 times the data's, with an SD of 1.5 |
#' | | A gamma's `shape`; a count's `size` | log-normal, with an SD of 3; log-normal(0, 2) |
#'
#' A location's prior is widened to half the distance of the furthest result. Gaps between cuts are log-normal(0, 1.5).
#' Default slopes and loadings of normal results are in standard deviations of the results.
#'
#' One prior serves all tests, or a list named by test sets them one by one. An entry of `response` or `spread`
#' may itself be a list by state; `transition`, `visit` and `treatment` may be lists by the
#' state that people are in; `initial` a list by level of
#' its factor; and `coefficient` a list by term or by full coefficient name.
#'
#' Where a part has only factors, with a probability vector for each cell, its prior applies in
#' every cell: `latent = ~ school` gives each school a Beta prevalence. With other covariates it
#' applies at their means, and with a random effect at an effect of zero. A `coefficient` prior that
#' you give is in the covariate's own units. A prior that nothing uses raises a warning.
#'
#' Two rules keep the defaults weak. Covariates that are nearly collinear, as a year and its square are, are first
#' made uncorrelated. And where a few extreme values make a covariate's mean or standard deviation, its
#' median and its typical distance from that stand in for them, for priors on probabilities and rates too.
#'
#' A normal, Cauchy or t prior on a probability is on its logit, and on a rate is on its logarithm.
#'
#' @section Keys of hazard models:
#' | Key | On | Default |
#' |---|---|---|
#' | `hazard` | Roughly the mean hazard up to the mean age, at mean covariates | log-normal(-log(mean age), 5) |
#' | `shape` | The shape, or its size where it is estimated as a logarithm | wide, and scaled to the mean age |
#' | `coefficient` | Covariates | `prior_normal(0, 2.5)` per standard deviation |
#' | `sd` | Standard deviations of random effects; a list may name the groups | half of `prior_normal(0, 2.5)` |
#' | `loading` | The clinical process's loading on the random effects | `prior_normal(1, 1)` |
#' | `clearance`, `waning`, `reversion` | Those rates | as `hazard` |
#' | `superinfection` | The ratio `K` | log-normal(0, 2.5) |
#' | `smoothing` | The standard deviation of the steps between smoothed pieces | gamma(1, 2) |
#' | `pi0`, `symptomatic`, `initial` | Those probabilities | uniform |
#' | `sensitivity`, `specificity` | The test of [sis_visits()], or of current status | a perfect test |
#' | `response`, `spread` | A `measured()` response of [infection_hazard()] | as for the [test_kinds], above |
#'
#' These means and standard deviations take no account of weights or counts.
#' For a Gompertz baseline a `hazard` that you give is the hazard at birth; the default is on that at the mean age.
#' In a joint model, `hazard` and `shape` may be lists by process. With `association = "correlated"` the
#' clinical effect has a shared part and its own, and `sd` applies to each if it is centred on zero.
#'
#' @section Priors with ends:
#' `prior_uniform()` and `prior_truncated()` serve any key. Their `min` and `max` are on the scale of the thing
#' itself: a probability, a rate, a standard deviation or a coefficient, even where the prior inside is on its logit or
#' logarithm. Under `coefficient` that is the coefficient, an intercept too, unless the prior is a Beta or a gamma.
#' They cannot serve a vector of three or more probabilities; bound its coefficients by name instead.
#'
#' @section Priors on one coefficient:
#' `coefficient` may name any coefficient as `coef()` does, intercepts too. The prior is in the units of your
#' covariates, so an intercept's applies where they are 0, and it replaces the prior that the coefficient would have
#' had. On an intercept, `prior_beta()` is on the probability of which it is the logit or probit, and `prior_gamma()` on
#' the rate of which it is the logarithm; any other prior is on the coefficient itself. Sensitivity at day 0 is thus
#' `coefficient = list("response:pcr:positive:(Intercept)" = prior_beta(9, 1))`.
#'
#' @section States:
#' Where the priors treat states alike, draws are relabelled to one order by matching whole response
#' profiles. Where priors or fixed values tell states apart, draws are never relabelled, and a chain
#' that sits in the mirrored mode raises a warning. The same goes for household classes, where a prior on
#' `initial` or `transition` is on the first class unless `shift = "free"`.
#'
#' Parameters that are shared or `equal` take the one prior that you give for any of them.
#'
#' @param shape1,shape2 Numbers. The shapes of a Beta distribution.
#' @param mode Number. Instead of the shapes: the most likely value.
#' @param lower,upper Number. With `mode`: the 5th percentile, or the 95th.
#' @param alpha Numbers. A weight for each category, or one for all.
#' @param mean,location Number. The centre.
#' @param sd,scale Number. The spread.
#' @param df Number. Degrees of freedom.
#' @param shape,rate Numbers. The parameters of a gamma distribution.
#' @param min,max Number. The ends. One of those of `prior_truncated()` may be infinite.
#' @param prior A prior other than a Dirichlet.
#' @return A prior.
#' @examples
#' prior_beta(mode = 0.7, lower = 0.5)
#'
#' # Joseph, Gyorkos and Coupal (1995)
#' fit <- latent_class(stool + serology ~ 1, strongyloides,
#'   weights = n, method = "bayes",
#'   priors = list(
#'     sensitivity = list(stool = prior_beta(4.44, 13.31), serology = prior_beta(21.96, 5.49)),
#'     specificity = list(stool = prior_beta(71.25, 3.75), serology = prior_beta(4.1, 1.76))
#'   )
#' )
#' diagnostic_accuracy(fit)
#' @name priors
NULL

new_prior <- function(family, ...) structure(list(family = family, values = c(...)), class = "epilatent_prior")

is_prior <- function(x) inherits(x, "epilatent_prior")

#' @rdname priors
#' @export
prior_beta <- function(shape1 = NULL, shape2 = NULL, mode = NULL, lower = NULL, upper = NULL) {
  if (is.null(c(mode, lower, upper))) {
    return(new_prior("beta", shape1 = check_number(shape1, "shape1", 0), shape2 = check_number(shape2, "shape2", 0)))
  }
  if (!is.null(c(shape1, shape2)) || is.null(lower) == is.null(upper)) {
    abort("Give `prior_beta()` its two shapes, or `mode` with either `lower` or `upper`.")
  }
  mode <- check_number(mode, "mode", 0, 1, closed = TRUE)
  limit <- if (is.null(upper)) check_number(lower, "lower", 0, mode) else check_number(upper, "upper", mode, 1)
  shapes <- function(log_size) 1 + exp(log_size) * c(mode, 1 - mode)
  excess <- function(log_size) {
    stats::pbeta(limit, shapes(log_size)[1], shapes(log_size)[2], lower.tail = is.null(upper)) - 0.05
  }
  grid <- seq(-12, 20, 0.25)
  last <- utils::tail(which(vapply(grid, excess, 0) > 0), 1)
  if (!length(last) || last == length(grid)) {
    abort("No Beta distribution has that mode and that percentile.")
  }
  found <- shapes(stats::uniroot(excess, grid[last + 0:1], tol = 1e-10)$root)
  prior_beta(found[1], found[2])
}

#' @rdname priors
#' @export
prior_dirichlet <- function(alpha = 1) new_prior("dirichlet", check_number(alpha, "alpha", 0, several = TRUE))

#' @rdname priors
#' @export
prior_normal <- function(mean = 0, sd = 2.5) {
  new_prior("normal", mean = check_number(mean, "mean"), sd = check_number(sd, "sd", 0))
}

#' @rdname priors
#' @export
prior_cauchy <- function(location = 0, scale = 2.5) {
  new_prior("cauchy", location = check_number(location, "location"), scale = check_number(scale, "scale", 0))
}

#' @rdname priors
#' @export
prior_student <- function(df = 3, location = 0, scale = 2.5) {
  new_prior("student", df = check_number(df, "df", 0), prior_cauchy(location, scale)$values)
}

#' @rdname priors
#' @export
prior_gamma <- function(shape, rate) {
  new_prior("gamma", shape = check_number(shape, "shape", 0), rate = check_number(rate, "rate", 0))
}

#' @rdname priors
#' @export
prior_uniform <- function(min = 0, max = 1) {
  min <- check_number(min, "min")
  replace(new_prior("uniform"), "ends", list(c(min, check_number(max, "max", min))))
}

#' @rdname priors
#' @export
prior_truncated <- function(prior, min = -Inf, max = Inf) {
  if (!is_prior(prior) || prior$family == "dirichlet") {
    abort("`prior` must be a prior of one number, such as `prior_beta(4, 2)`.")
  }
  ends <- c(
    if (identical(min, -Inf)) min else check_number(min, "min"),
    if (identical(max, Inf)) max else check_number(max, "max")
  )
  ends <- c(base::max(ends[1], prior$ends[1]), base::min(ends[2], prior$ends[2]))
  if (ends[1] >= ends[2]) {
    abort("`min` must be below `max`, and leave some of the prior between them.")
  }
  replace(prior, "ends", list(if (any(is.finite(ends))) ends))
}

# `scale` says what the distribution is of, where that is not what its ends are of.
prior_text <- function(prior, scale = "") {
  ends <- signif(prior$ends %||% c(-Inf, Inf), 4)
  if (prior$family == "uniform") {
    return(sprintf("Uniform(%s)%s", toString(ends), scale))
  }
  limits <- paste(paste(c("above", "below"), ends)[is.finite(ends)], collapse = " and ")
  paste0(
    capitalise(prior$family),
    "(",
    toString(signif(prior$values, 4)),
    ")",
    scale,
    if (nzchar(limits)) ", truncated to ",
    limits
  )
}

#' @export
format.epilatent_prior <- function(x, ...) prior_text(x)

#' @export
print.epilatent_prior <- function(x, ...) {
  cat(format(x), "\n", sep = "")
  invisible(x)
}
