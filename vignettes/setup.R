# Settings that all the vignettes share.
knitr::opts_chunk$set(collapse = TRUE, comment = "#>", fig.width = 6.5, fig.height = 3.8)
options(knitr.kable.NA = "", epilatent.threads = 2)
set.seed(1)
