# Lists (`missing`) or installs from CRAN (`install`) the R packages that are needed and not there.
# A second argument, `all`, adds those for tests and development.
arguments <- commandArgs(trailingOnly = TRUE)
fields <- c("Imports", if ("all" %in% arguments) c("Suggests", "Config/Needs/development"))
listed <- unlist(strsplit(stats::na.omit(c(read.dcf("DESCRIPTION", fields))), ","))
needed <- trimws(sub("\\(.*", "", listed))
missing_packages <- function() Filter(function(package) !nzchar(system.file(package = package)), needed)

if (arguments[1] == "missing") {
  writeLines(missing_packages())
} else {
  if (file.access(.libPaths()[1], 2) != 0) {
    own <- strsplit(Sys.getenv("R_LIBS_USER"), .Platform$path.sep)[[1]][1]
    dir.create(own, recursive = TRUE, showWarnings = FALSE)
    .libPaths(own)
  }
  if (length(missing_packages())) {
    if (identical(unname(getOption("repos")["CRAN"]), "@CRAN@")) {
      utils::chooseCRANmirror(ind = 1)
    }
    utils::install.packages(missing_packages())
  }
  if (length(missing_packages())) stop("These packages could not be installed: ", toString(missing_packages()))
}
