# The data of a plot's last layer of some `geom`.
layer_values <- function(plot, geom) {
  layer <- utils::tail(which(vapply(plot$layers, function(layer) inherits(layer$geom, geom), NA)), 1)
  ggplot2::layer_data(plot, layer)
}
