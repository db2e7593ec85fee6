# Fits that were saved in older formats. Each function brings one format to the next.

# Format 1 had categorical tests alone, and did not say so. Its pairs were disjoint, and alike in all states.
from_format_1 <- function(fit) {
  categorical <- function(coding) if (!is.null(coding)) structure(coding, class = "epilatent_categorical")
  if (inherits(fit, "epilatent_latent")) {
    fit$visits$codings <- lapply(fit$visits$codings, categorical)
    fit$model$parts$response$blocks <- lapply(fit$model$parts$response$blocks, c, kind = "categorical")
    fit <- with_pairs_by_state(fit)
  } else {
    fit$observations$coding <- categorical(fit$observations$coding)
    if (!is.null(fit$observations$log)) fit$observations$log$coding <- fit$observations$coding
  }
  replace(fit, "format", 2L)
}

with_pairs_by_state <- function(fit) {
  every <- rep(TRUE, fit$model$states)
  by_state <- function(pair) {
    list(
      tests = pair$tests,
      states = every,
      positive = every & pair$positive,
      set = 1L * every,
      dependent = every,
      lone = every
    )
  }
  if (length(fit$layout$pairs)) {
    fit$model$pairs <- fit$layout$pairs <- lapply(fit$layout$pairs, by_state)
    counts <- fit$layout$sample_counts
    fit$layout$recipes$covariance[c("sets", "set", "keys")] <- list(
      list(NULL),
      rep(1L, length(counts)),
      as.character(counts)
    )
  }
  fit
}
