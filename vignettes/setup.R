# Settings that all the vignettes share.
knitr::opts_chunk$set(collapse = TRUE, comment = "#>", fig.width = 6.5, fig.height = 3.8)
options(knitr.kable.NA = "", epilatent.threads = 2)
set.seed(1)

# Long warnings and errors are wrapped, as a console would wrap them.
wrapped <- function(hook) {
  force(hook)
  function(x, options) {
    lines <- strwrap(sub("^#> ", "", strsplit(x, "\n")[[1]]), 84, prefix = "#> ")
    hook(paste0(lines, "\n", collapse = ""), options)
  }
}
knitr::knit_hooks$set(lapply(knitr::knit_hooks$get(c("warning", "error")), wrapped))
