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
# lintr takes a method for a badly named function unless its generic is in the same file.
methods <- getNamespaceInfo("epilatent", "S3methods")[, 3]
names_method <- function(lint) {
  lint$linter %in% c("object_name_linter", "object_length_linter") && sub(" <- .*", "", lint$line) %in% methods
}
lint_file <- function(file) Filter(Negate(names_method), lintr::lint(file))
lints <- parallel::mclapply(files, lint_file, mc.cores = if (.Platform$OS.type == "unix") 2 else 1)
for (found in lints[lengths(lints) > 0]) {
  print(found)
}
cat(length(files), "files linted,", sum(lengths(lints)), "lints\n")
quit(status = as.integer(sum(lengths(lints)) > 0))
