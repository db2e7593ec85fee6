# What each family of models, latent and hazard, supplies to the code that they share.

by_family <- function(fit, latent, hazard) if (is_latent(fit)) latent else hazard

# The engine's description of starts, with the `usual` number of them.
starting_points <- function(fit) by_family(fit, latent_starting_points, hazard_starting_points)(fit)

# The fit with its quadrature rules set to these numbers of nodes.
with_nodes <- function(fit, nodes) by_family(fit, latent_with_nodes, hazard_with_nodes)(fit, nodes)

# The linear map from columns of engine parameters to reported coefficients, or back.
as_coefficients <- function(fit, theta, inverse = FALSE) {
  by_family(fit, latent_as_coefficients, hazard_as_coefficients)(fit, theta, inverse)
}

# The linear map that takes `theta` to the standard one among the points that the likelihood cannot tell apart.
in_standard_order <- function(fit, theta) by_family(fit, latent_in_standard_order, hazard_in_standard_order)(fit, theta)

# Columns of `theta`, each moved to whichever of its equally likely twins is nearest to `reference`.
aligned_with <- function(fit, theta, reference) {
  by_family(fit, latent_aligned_with, hazard_aligned_with)(fit, theta, reference)
}

# The numbers of the chains whose `means`, as columns, lie in a mirrored mode.
mirrored_chains <- function(fit, means) by_family(fit, latent_mirrored_chains, function(...) integer())(fit, means)

# The `terms` of a model's priors, and whether they treat its states and signs alike.
prior_terms <- function(fit, priors) by_family(fit, latent_prior_terms, hazard_prior_terms)(fit, priors)

# The independent units: their `name` and `weight`, and for each data `row` in use, its unit (`of_row`).
fit_units <- function(fit) by_family(fit, latent_fit_units, hazard_fit_units)(fit)

# A few numbers that differ between fits of different results, whatever their models.
data_signature <- function(fit) by_family(fit, latent_data_signature, hazard_data_signature)(fit)

# For each part with a formula, its design `x` and the `row` of that wherever the likelihood reads it.
fitted_designs <- function(fit) by_family(fit, latent_fitted_designs, hazard_fitted_designs)(fit)

# The names of the columns that a fit reads as covariates.
covariate_names <- function(fit) names(by_family(fit, fit$visits, fit$observations)$covariates)

# The same fit with a person for each unit of weight.
unweighted <- function(fit) by_family(fit, latent_unweighted, hazard_unweighted)(fit)

# A function of engine parameters and a seed that returns a data set like the fit's.
data_simulator <- function(fit) by_family(fit, latent_data_simulator, hazard_data_simulator)(fit)

# For an unweighted fit, a function of parameters, a seed and a list of `models` of the same data, by
# default the fit alone. It returns the models with their results replaced by one simulation from the fit.
replicator <- function(fit) by_family(fit, latent_replicator, hazard_replicator)(fit)

# A named list of the tables that describe a model in full; see `named_values()`.
parameter_tables <- function(fit) by_family(fit, latent_parameter_tables, hazard_parameter_tables)(fit)

# Lines that say what a fit is.
describe_fit <- function(fit) by_family(fit, latent_describe_fit, hazard_describe_fit)(fit)

# The few estimates that `print()` shows, as one named table.
headline <- function(fit) by_family(fit, latent_headline, hazard_headline)(fit)

# A fit's row of `glance`, its `notes` as a named list of lines, and its `tables` as a named list.
summary_parts <- function(fit, how) by_family(fit, latent_summary_parts, hazard_summary_parts)(fit, how)
