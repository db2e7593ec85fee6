# Fails if a file of R/ calls a higher layer, or if files of R/ or Rust modules depend on each other in a circle.

# Each definition's file and the names that it uses.
r_definitions <- function(file) {
  code <- Filter(function(x) is.call(x) && identical(x[[1]], quote(`<-`)), as.list(parse(file, keep.source = FALSE)))
  lapply(code, function(x) {
    list(file = basename(file), name = as.character(x[[2]]), uses = codetools::findGlobals(as.function(list(x[[3]]))))
  })
}

r_calls <- function() {
  definitions <- do.call(c, lapply(Sys.glob("R/*.R"), r_definitions))
  home <- stats::setNames(vapply(definitions, `[[`, "", "file"), vapply(definitions, `[[`, "", "name"))
  calls <- lapply(definitions, function(one) {
    used <- intersect(one$uses, names(home))
    data.frame(from = rep(one$file, length(used)), to = unname(home[used]), what = sprintf("%s > %s", one$name, used))
  })
  do.call(rbind, calls)
}

# The file that a `path` leads to from the module of a `file`, through any `pub use`.
rust_target <- function(file, path) {
  folder <- if (basename(file) %in% c("mod.rs", "lib.rs")) dirname(file) else sub("[.]rs$", "", file)
  module <- function(folder) Filter(file.exists, c(paste0(folder, c(".rs", "/mod.rs", "/lib.rs"))))[1]
  if (!length(path)) {
    return(file)
  }
  below <- switch(
    path[1],
    crate = sub("(.*/src).*", "\\1", folder),
    super = dirname(folder),
    file.path(folder, path[1])
  )
  if (!is.na(module(below))) {
    return(rust_target(module(below), path[-1]))
  }
  exported <- rust_paths(file, "pub(\\(\\w+\\))? use")
  handed_on <- Filter(function(other) other[length(other)] == path[1] && other[1] != path[1], exported)
  if (length(handed_on)) rust_target(file, handed_on[[1]]) else file
}

# The paths of a file's statements that begin with `start`, with braces expanded, and without its tests.
rust_paths <- function(file, start) {
  text <- sub("#\\[cfg\\(test\\)\\].*", "", paste(sub("//.*", "", readLines(file)), collapse = " "))
  matches <- function(pattern) regmatches(text, gregexpr(pattern, text, perl = TRUE))[[1]]
  stated <- gsub(" as \\w+|\\s", "", matches(paste0("(?<![\\w)] )\\b", start, " \\K[^;]+")))
  found <- c(stated, if (start == "use") matches("\\b(crate|super)(::\\w+)+\\b(?!::)"))
  expand <- function(path) {
    inner <- regmatches(path, regexec("^([\\w:]*)\\{(.*)\\}$", path, perl = TRUE))[[1]]
    if (!length(inner)) {
      return(strsplit(path, "::"))
    }
    items <- strsplit(inner[3], ",(?![^{]*\\})", perl = TRUE)[[1]]
    do.call(c, lapply(paste0(inner[2], items), expand))
  }
  do.call(c, lapply(found, expand))
}

rust_imports <- function() {
  files <- list.files(c("src/rust/src", "src/rust/engine/src"), "[.]rs$", full.names = TRUE, recursive = TRUE)
  imports <- lapply(files, function(file) {
    paths <- rust_paths(file, "use")
    to <- vapply(paths, rust_target, "", file = file)
    data.frame(from = rep(file, length(to)), to, what = vapply(paths, paste, "", collapse = "::"))
  })
  do.call(rbind, imports)
}

in_circles <- function(links) {
  files <- unique(c(links$from, links$to))
  reaches <- unclass(table(factor(links$from, files), factor(links$to, files))) > 0
  for (via in files) {
    reaches <- reaches | outer(reaches[, via], reaches[via, ], `&`)
  }
  reaches[cbind(links$to, links$from)]
}

report <- function(links, problem) {
  writeLines(unique(sprintf("%s: %s -> %s (%s)", problem, links$from, links$to, links$what)))
  nrow(links)
}

between_files <- function(links) links[links$from != links$to, ]
layer <- function(file) as.integer(substring(file, 1, 1))
files <- basename(Sys.glob("R/*.R"))
unplaced <- grep("^[0-9]-[a-z]+", files, value = TRUE, invert = TRUE)
if (length(unplaced)) {
  stop("These files do not name their layer: ", toString(unplaced))
}
calls <- between_files(r_calls())
upward <- layer(calls$to) > layer(calls$from)
imports <- between_files(rust_imports())
faults <- report(calls[upward, ], "Upward") +
  report(calls[!upward, ][in_circles(calls[!upward, ]), ], "Circle") +
  report(imports[in_circles(imports), ], "Circle")
cat(
  length(files),
  "R files and",
  length(unique(imports$from)),
  "Rust modules checked for direction,",
  faults,
  "faults\n"
)
quit(status = as.integer(faults > 0))
