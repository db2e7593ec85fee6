drawn <- function(plot, geom) {
  ggplot2::layer_data(plot, which(vapply(plot$layers, function(x) inherits(x$geom, geom), NA))[1])
}

layer_values <- function(plot, geom) {
  layer <- utils::tail(which(vapply(plot$layers, function(layer) inherits(layer$geom, geom), NA)), 1)
  ggplot2::layer_data(plot, layer)
}
