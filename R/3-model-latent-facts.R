# What later layers ask of a specified latent model.

has_classes <- function(layout) !is.null(layout$recipes$membership)

class_names <- function(fit) in_order(paste0("class", seq_len(fit$layout$cluster$k)))

category_counts <- function(fit) coding_sizes(fit$visits$codings)

has_plain_accuracy <- function(fit) {
  fit$model$states == 2 && all(category_counts(fit) == 2 & !needs_cutoff(fit$visits$codings))
}

has_numbers <- function(fit) !is.null(fit$layout$standard)

mean_gap <- function(model) {
  moves <- model$panel$moves
  if (!is.null(moves$earlier)) {
    moves$gap <- moves$gap + group_sums(moves$earlier$gap, moves$earlier$move, length(moves$gap))
  }
  gaps <- moves$gap[model$panel$step_move]
  sum(gaps) / length(gaps)
}

latent_quantity <- function(fit, kind, ..., model = fit$model) {
  list(family = "latent", kind = kind, model = model[names(model) != "panel"], ...)
}

# Each row of the membership design with its weight: in households, or in `people`.
by_membership <- function(fit, people = FALSE) {
  panel <- fit$model$panel
  rows <- fit$model$parts$membership$rows
  if (is.null(rows)) {
    return(list())
  }
  households <- if (people) without_households(panel)$households else panel$households
  list(set = rep(1L, rows), weight = group_sums(households$weight, households$row, rows))
}

shares_quantity <- function(fit) c(latent_quantity(fit, "shares"), by_membership(fit))

# Without results, household members tell nothing about each other, so each can stand alone.
without_households <- function(panel) {
  households <- panel$households
  if (!is.null(households)) {
    of <- households$of_person
    panel$households <- list(
      of_person = seq_along(of),
      row = households$row[of],
      weight = panel$weight * households$weight[of]
    )
    panel$weight[] <- 1
  }
  panel
}
