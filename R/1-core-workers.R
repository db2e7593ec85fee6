# Many independent tasks, on whatever plan the future package has.

# Each task has a stream of random numbers of its own, so results do not depend on the plan.
run_streams <- function(streams, task, tick, threads) {
  old <- options(epilatent.threads = threads)
  on.exit(options(old))
  Map(
    function(stream, index) {
      value <- with_generator(function() assign(".Random.seed", stream, globalenv()), task(as.integer(index)))
      tick()
      value
    },
    streams,
    names(streams)
  )
}

# A list of `task(i)` for `i` from 1 to `times`. `uses` are functions of the user's that the task
# calls, whose global variables and packages must go to the workers too.
map_tasks <- function(times, task, seed, uses = list()) {
  first <- with_seed(seed, get(".Random.seed", globalenv()))
  streams <- Reduce(function(stream, i) parallel::nextRNGStream(stream), seq_len(times), first, accumulate = TRUE)[-1]
  names(streams) <- seq_len(times)
  tick <- if (requireNamespace("progressr", quietly = TRUE)) progressr::progressor(times) else function() NULL
  workers <- if (isNamespaceLoaded("future")) future::nbrOfWorkers() else 1
  if (workers == 1 && (!isNamespaceLoaded("future") || inherits(future::plan(), "sequential"))) {
    return(unname(run_streams(streams, task, tick, getOption("epilatent.threads"))))
  }
  needs <- worker_needs(uses)
  # A worker has one core, so the engine takes one thread there.
  futures <- lapply(split(streams, sort(rep_len(seq_len(min(times, workers)), times))), function(streams) {
    future::future(
      do.call(.tasks$run, .tasks$arguments),
      globals = c(needs$globals, list(.tasks = list(run = run_streams, arguments = list(streams, task, tick, 1)))),
      packages = needs$packages,
      seed = NULL
    )
  })
  unname(do.call(c, unname(future::value(futures))))
}

# The `globals` and `packages` of some functions. The future package does not look inside the formulas among those.
worker_needs <- function(uses) {
  globals <- list()
  packages <- character()
  while (length(uses)) {
    need <- future::getGlobalsAndPackages(quote(.use), list2env(list(.use = uses[[1]])))
    found <- unclass(need$globals)
    found <- found[setdiff(names(found), c(".use", names(globals)))]
    globals <- c(globals, found)
    packages <- union(packages, need$packages)
    uses <- c(uses[-1], formula_readers(c(found, uses[1]), names(globals)))
  }
  list(globals = globals, packages = packages)
}

# For the formulas in `x`, also as text or inside lists and functions, functions that read what they name
# in the workspace or in attached packages, but for the names `known`.
formula_readers <- function(x, known) {
  if (rlang::is_call(x, "~")) {
    is_outside <- function(name) {
      exists(name, globalenv(), inherits = FALSE) || exists(name, globalenv(), mode = "function")
    }
    names <- lapply(Filter(is_outside, setdiff(all.names(x), c(known, "~"))), as.name)
    return(list(rlang::new_function(NULL, as.call(c(quote(list), names)), globalenv())))
  }
  do.call(c, unname(lapply(parts_of(x), formula_readers, known)))
}

# What a value of the user's holds that could hold a formula.
parts_of <- function(x) {
  if (is.character(x)) {
    lapply(grep("~", x, fixed = TRUE, value = TRUE), function(text) tryCatch(str2lang(text), error = function(e) NULL))
  } else if (typeof(x) == "closure" && identical(topenv(environment(x), NULL), globalenv())) {
    list(body(x))
  } else if (is.call(x) || (is.list(x) && !inherits(x, c("data.frame", "epilatent_fit")))) {
    Filter(function(part) !missing(part), as.list(x))
  }
}

utils::globalVariables(".tasks")

# The `value` of some code or its `error`, and its `warnings`, as text.
attempt <- function(code) {
  warnings <- character()
  note <- function(w) {
    warnings <<- c(warnings, conditionMessage(w))
    invokeRestart("muffleWarning")
  }
  outcome <- tryCatch(list(value = withCallingHandlers(suppressMessages(code), warning = note)), error = function(e) {
    list(error = conditionMessage(e))
  })
  c(outcome, list(warnings = warnings))
}
