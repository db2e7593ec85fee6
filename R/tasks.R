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
  needs <- lapply(uses, function(use) future::getGlobalsAndPackages(quote(use), environment()))
  globals <- do.call(c, unname(lapply(needs, function(need) unclass(need$globals)[names(need$globals) != "use"])))
  # A worker has one core, so the engine takes one thread there.
  futures <- lapply(split(streams, sort(rep_len(seq_len(min(times, workers)), times))), function(streams) {
    future::future(
      do.call(.tasks$run, .tasks$arguments),
      globals = c(
        globals[!duplicated(names(globals))],
        list(.tasks = list(run = run_streams, arguments = list(streams, task, tick, 1)))
      ),
      packages = unique(unlist(lapply(needs, `[[`, "packages"))),
      seed = NULL
    )
  })
  unname(do.call(c, unname(future::value(futures))))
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
