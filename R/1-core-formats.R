# Fits that were saved in older formats. Each function brings one format to the next.

# Format 1 had categorical tests alone, and did not say so.
from_format_1 <- function(fit) {
  categorical <- function(coding) if (!is.null(coding)) structure(coding, class = "epilatent_categorical")
  if (inherits(fit, "epilatent_latent")) {
    fit$visits$codings <- lapply(fit$visits$codings, categorical)
    fit$model$parts$response$blocks <- lapply(fit$model$parts$response$blocks, c, kind = "categorical")
  } else {
    fit$observations$coding <- categorical(fit$observations$coding)
    if (!is.null(fit$observations$log)) fit$observations$log$coding <- fit$observations$coding
  }
  replace(fit, "format", 2L)
}
