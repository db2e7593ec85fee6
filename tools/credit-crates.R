# Lists the authors and licence of every crate in a folder (first argument) in a package's
# inst/COPYRIGHTS, and points its DESCRIPTION there (second argument).
arguments <- commandArgs(trailingOnly = TRUE)

credit <- function(manifest) {
  text <- paste(readLines(manifest, encoding = "UTF-8"), collapse = "\n")
  package <- sub("(?s)\n\\[.*", "", sub("(?s).*?\\[package\\]", "", text, perl = TRUE), perl = TRUE)
  field <- function(name) {
    entry <- regmatches(package, regexpr(sprintf("\n%s = (\\[[^]]*\\]|\"[^\"]*\")", name), package))
    gsub("^\"|\"$| *<.*", "", unlist(regmatches(entry, gregexpr("\"[^\"]*\"", entry))))
  }
  authors <- if (length(field("authors"))) toString(field("authors")) else "its contributors"
  sprintf("%s %s\n  Authors: %s\n  Licence: %s\n", field("name"), field("version"), authors, toString(field("license")))
}

credits <- c(
  "This source package includes the following Rust crates, in src/rust/vendor.tar.xz,",
  "where each has its own licence and copyright notices.\n",
  vapply(Sys.glob(file.path(arguments[1], "*", "Cargo.toml")), credit, "")
)
writeLines(credits, file.path(arguments[2], "inst", "COPYRIGHTS"), useBytes = TRUE)
cat(
  "Copyright: epilatent authors; for the Rust crates, see file COPYRIGHTS\n",
  file = file.path(arguments[2], "DESCRIPTION"),
  append = TRUE
)
