# How long people would have been followed, had an event not ended their follow-up.

# The `time` of those who were `censored`, and for the others a longer one from the Kaplan-Meier estimate.
drawn_follow_up <- function(time, censored) {
  curve <- survival::survfit(survival::Surv(time, censored) ~ 1)
  beyond <- curve$surv[findInterval(time * (1 + 1e-7), curve$time)] * stats::runif(length(time))
  ifelse(censored, time, pmax(time, c(curve$time, max(time))[findInterval(-beyond, -curve$surv) + 1]))
}

# Sorted visits, with each last one that is an `event` replaced by the later visits of someone followed for longer,
# and so on if theirs end in an event too. A visit after which someone `left` stays, and is followed likewise.
# Returns each visit's `time`, whether it is `added`, and its `source`: itself, or the last visit that stays.
continued_visits <- function(person, time, event, left = logical(length(event))) {
  first <- which(!duplicated(person))
  last <- which(!duplicated(person, fromLast = TRUE))
  since <- as.numeric(time) - rep(as.numeric(time[first]), last - first + 1L)
  cut <- which(event[last] & last > first)
  borrowed <- with_seed(1, borrowed_visits(sort(c(cut, which(left[last]))), first, last, since, event, left))
  # With nobody to borrow from, the event's time is a visit.
  alone <- setdiff(cut, borrowed$person)
  owner <- c(borrowed$person, alone)
  kept <- setdiff(seq_along(person), last[cut])
  source <- c(kept, last[owner] - event[last[owner]])
  time <- c(time[kept], time[first[owner]] + c(borrowed$since, since[last[alone]]))
  order <- order(source, time)
  list(source = source[order], time = time[order], added = order > length(kept))
}

borrowed_visits <- function(people, first, last, since, event, left) {
  spans <- since[last]
  ranked <- order(spans)
  reached <- spans[people]
  found <- list(person = integer(), since = numeric())
  repeat {
    shorter <- findInterval(reached, spans[ranked])
    open <- shorter < length(spans)
    if (!any(open)) {
      return(found)
    }
    donor <- ranked[shorter[open] + ceiling(stats::runif(sum(open)) * (length(spans) - shorter[open]))]
    counts <- last[donor] - first[donor] + 1L
    steps <- sequence(counts, first[donor])
    later <- !event[steps] & since[steps] > rep(reached[open], counts)
    found <- Map(c, found, list(rep(people[open], counts)[later], since[steps[later]]))
    cut <- (event | left)[last[donor]]
    people <- people[open][cut]
    reached <- spans[donor][cut]
  }
}
