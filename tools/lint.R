# Lints all R code in the project, against the installed package, and fails on any lint.
suppressPackageStartupMessages({
  library(epilatent)
  library(testthat)
})
# Scripts and tests call functions that their neighbours define.
for (helper in c(Sys.glob("tests/testthat/helper-*.R"), Sys.glob("*/helpers.R"))) {
  sys.source(helper, globalenv())
}
invisible(loadNamespace("lintr"))
files <- list.files(
  c("R", "tests", "tools", "bench", "data-raw", "validation", "vignettes"),
  "\\.(R|Rmd)$",
  full.names = TRUE,
  recursive = TRUE
)
lints <- parallel::mclapply(files, lintr::lint, mc.cores = if (.Platform$OS.type == "unix") 2 else 1)
for (found in lints[lengths(lints) > 0]) {
  print(found)
}
cat(length(files), "files linted,", sum(lengths(lints)), "lints\n")
quit(status = as.integer(sum(lengths(lints)) > 0))
