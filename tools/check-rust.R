# Stops the installation, with advice, unless Rust is at least as new as DESCRIPTION asks.
needed <- sub(".*rustc \\(>= ([0-9.]+)\\).*", "\\1", read.dcf("DESCRIPTION", "SystemRequirements"))
Sys.setenv(PATH = paste(Sys.getenv("PATH"), file.path(Sys.getenv("HOME"), ".cargo", "bin"), sep = .Platform$path.sep))

version_of <- function(tool) {
  said <- suppressWarnings(tryCatch(system2(tool, "--version", stdout = TRUE, stderr = FALSE), error = function(e) ""))
  grep(paste0("^", tool, " [0-9]"), said, value = TRUE)[1]
}

refuse <- function(problem, remedy) {
  message("\nepilatent compiles its engine with Rust ", needed, " or newer, but ", problem, ".\n", remedy, "\n")
  quit(status = 1)
}

found <- vapply(c("cargo", "rustc"), version_of, "")
if (anyNA(found)) {
  refuse(
    paste(paste(names(found)[is.na(found)], collapse = " and "), "could not be run"),
    "Install Rust from <https://www.rust-lang.org/tools/install>, restart R, and install epilatent again."
  )
}
if (numeric_version(sub("^rustc ([0-9.]+).*", "\\1", found[["rustc"]])) < needed) {
  refuse(
    paste("this computer has", found[["rustc"]]),
    "Run `rustup update stable`, or install Rust from <https://www.rust-lang.org/tools/install>."
  )
}

# On Windows, Rust's default target is for Microsoft's compiler, whose libraries Rtools cannot link.
target <- commandArgs(trailingOnly = TRUE)[1]
if (!is.na(target)) {
  folder <- suppressWarnings(system2("rustc", c("--print", "target-libdir", "--target", target), stdout = TRUE))
  if (!isTRUE(dir.exists(folder[1]))) {
    refuse(paste("its target", target, "is missing"), sprintf("Run `rustup target add %s`, and install again.", target))
  }
}
message(paste("Using", found, collapse = "\n"))
