# Tasks for the Rust engine.

# Runs a task of the engine and returns its value, showing progress and honouring interrupts meanwhile.
run_engine <- function(task, ..., control = NULL) {
  job <- engine_reply(.Call(wrap__job_start, task, list(...), thread_count(control$threads)))$job
  on.exit(.Call(wrap__job_stop, job))
  quiet_until <- if (control$progress %||% interactive()) proc.time()[["elapsed"]] + 1 else Inf
  bar <- NULL
  repeat {
    reply <- engine_reply(.Call(wrap__job_wait, job, 0.1))
    if ("value" %in% names(reply)) {
      return(reply$value)
    }
    Sys.sleep(0.001) # Lets R signal a pending interrupt, which on Windows a sleep of 0 would not.
    if (reply$total > 0 && proc.time()[["elapsed"]] > quiet_until) {
      bar <- bar %||% cli::cli_progress_bar(format = "{cli::pb_spin} {cli::pb_status} {cli::pb_elapsed}")
      status <- sprintf("%s: %.0f of %.0f", reply$stage, min(reply$done, reply$total), reply$total)
      cli::cli_progress_update(id = bar, status = status, force = TRUE)
    }
  }
}

engine_reply <- function(reply) {
  if (!is.null(reply$error)) {
    abort(paste0(capitalise(reply$error), "."), if (startsWith(reply$error, "a state collapses")) collapse_hint)
  }
  reply
}

collapse_hint <- paste(
  "The likelihood has a spike there, and no other maximum was found. Give any limit of detection as `lower` or",
  "`upper`, and check for outliers or a repeated column; or use `spread = \"common\"`,",
  "another `family`, `graded()` or fewer states."
)

# Zero asks the engine for one thread per core.
thread_count <- function(threads = NULL) {
  is_limited <- function() !tolower(Sys.getenv("_R_CHECK_LIMIT_CORES_")) %in% c("", "false")
  threads <- threads %||% check_count(getOption("epilatent.threads"), "epilatent.threads", most = 1024, null = TRUE)
  as.integer(threads %||% if (is_limited()) 2 else 0)
}

# A quantity's values, with a column for each column of `theta`.
quantity_values <- function(fit, quantity, theta) {
  values <- run_engine(
    "values",
    quantity = quantity,
    dimension = nrow(theta),
    theta = theta,
    control = fit$arguments$control
  )
  matrix(values, ncol = ncol(theta))
}

# A quantity's `values` at `theta`, and their `slopes`, with a column for each parameter.
quantity_slopes <- function(fit, quantity, theta) {
  values <- quantity_values(fit, quantity, cbind(theta, theta + 1e-6 * diag(length(theta))))
  list(values = values[, 1], slopes = (values[, -1, drop = FALSE] - values[, 1]) / 1e-6)
}
