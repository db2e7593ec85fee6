# How long people would have been followed, had an event not ended their follow-up.

# The `time` of those who were `censored`, and for the others a longer one from the Kaplan-Meier estimate.
drawn_follow_up <- function(time, censored) {
  curve <- survival::survfit(survival::Surv(time, censored) ~ 1)
  beyond <- curve$surv[findInterval(time * (1 + 1e-7), curve$time)] * stats::runif(length(time))
  ifelse(censored, time, pmax(time, c(curve$time, max(time))[findInterval(-beyond, -curve$surv) + 1]))
}

# Sorted visits, with each last one that is an `event` replaced by more at the usual gap, up to a drawn end.
# Returns each visit's `time`, whether it is `added`, and its `source`: itself, or the visit before the event.
continued_visits <- function(person, time, event) {
  first <- which(!duplicated(person))
  last <- which(!duplicated(person, fromLast = TRUE))
  span <- as.numeric(time[last]) - as.numeric(time[first])
  end <- as.numeric(time[first]) + with_seed(1, drawn_follow_up(span, !event[last]))
  gaps <- diff(as.numeric(time))[diff(person) == 0 & !event[-1]]
  gap <- if (length(gaps)) stats::median(gaps) else max(span)
  cut <- which(event[last] & last > first)
  counts <- pmin(1000, pmax(1, floor((end[cut] - as.numeric(time[last[cut] - 1])) / gap + 1e-6)))
  kept <- setdiff(seq_along(person), last[cut])
  source <- c(kept, rep(last[cut] - 1L, counts))
  steps <- c(integer(length(kept)), sequence(counts))
  order <- order(source, steps)
  list(source = source[order], time = (time[source] + gap * steps)[order], added = steps[order] > 0)
}
