# Rewrites NAMESPACE and man/ from the comments in R/, without compiling anything.
roxygen2::roxygenise(load_code = function(path) {
  package <- suppressMessages(roxygen2::load_source(path))
  for (file in Sys.glob(file.path(path, "data", "*.rda"))) {
    load(file, package)
  }
  package
})
