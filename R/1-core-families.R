# What each family of models supplies to the code that they share.
#
# A generic here dispatches on the function that made the fit, as in `epilatent_sis_visits`, and then on its family,
# `epilatent_latent` or `epilatent_hazard`. Methods live beside the rest of their family, in whichever layer they need.

family_of <- function(fit) `class<-`(list(), c(paste0("epilatent_", .subset2(fit, "fitter")), class(fit)))

# Specification ----

# The names of the columns that a fit reads as covariates.
covariate_names <- function(fit) UseMethod("covariate_names", family_of(fit))

# The independent units: their `name` and `weight`, and for each data `row` in use, its unit (`of_row`).
fit_units <- function(fit) UseMethod("fit_units", family_of(fit))

# The fit with other weights for those units.
with_unit_weights <- function(fit, weight) UseMethod("with_unit_weights", family_of(fit))

# How many people each unit stands for.
unit_sizes <- function(fit) UseMethod("unit_sizes", family_of(fit))

# The fit with a survey's weights for its units, in its likelihood and in its averages.
with_sampled_units <- function(fit, weight) UseMethod("with_sampled_units", family_of(fit))

# For each part with a formula, its design `x` and the `row` of that wherever the likelihood reads it.
fitted_designs <- function(fit) UseMethod("fitted_designs", family_of(fit))

# The linear map from columns of engine parameters to reported coefficients, or back.
as_coefficients <- function(fit, theta, inverse = FALSE) UseMethod("as_coefficients", family_of(fit))

# The `terms` of a model's priors, and whether they treat its states and signs alike.
prior_terms <- function(fit, priors) UseMethod("prior_terms", family_of(fit))

# The fit with its quadrature rules set to these numbers of nodes.
with_nodes <- function(fit, nodes) UseMethod("with_nodes", family_of(fit))

# A hazard model's `observations`, from its arguments.
read_observations <- function(fit) UseMethod("read_observations", family_of(fit))

# What a hazard model's layout has beside its processes and effects. `book` numbers the parameters.
own_layout <- function(fit, observations, recipes, book) UseMethod("own_layout", family_of(fit))

# A hazard `model` with the engine's view of its records, which are in these groups.
with_records <- function(fit, model, records, designs, group) UseMethod("with_records", family_of(fit))

# Estimation ----

# The engine's description of starts, with the `usual` number of them.
starting_points <- function(fit) UseMethod("starting_points", family_of(fit))

# For each process of a hazard model, a rough rate to start from.
rough_rates <- function(fit) UseMethod("rough_rates", family_of(fit))

# The linear map that takes `theta` to the standard one among the points that the likelihood cannot tell apart.
in_standard_order <- function(fit, theta) UseMethod("in_standard_order", family_of(fit))

# Columns of `theta`, each moved to whichever of its equally likely twins is nearest to `reference`.
aligned_with <- function(fit, theta, reference) UseMethod("aligned_with", family_of(fit))

# The numbers of the chains whose `means`, as columns, lie in a mirrored mode.
mirrored_chains <- function(fit, means) UseMethod("mirrored_chains", family_of(fit))

#' @export
mirrored_chains.default <- function(fit, means) integer()

# Quantities ----

# A named list of the tables that describe a model in full; see `named_values()`.
parameter_tables <- function(fit) UseMethod("parameter_tables", family_of(fit))

# The table of `decode()`. A fit without states is refused.
decoded_visits <- function(fit) UseMethod("decoded_visits", family_of(fit))

# How clearly the states are classified, from 0 to 1.
state_entropy <- function(fit) UseMethod("state_entropy", family_of(fit))

#' @export
state_entropy.default <- function(fit) NA_real_

# For each random effect its `keys`, the `label` of each household or person, and their first two `moments` as rows.
predicted_moments <- function(fit, theta) UseMethod("predicted_moments", family_of(fit))

# Simulation ----

# Whether the model describes a process that could have made its data.
is_generative <- function(fit) UseMethod("is_generative", family_of(fit))

#' @export
is_generative.default <- function(fit) TRUE

# The covariates that follow from the results, and so could not be kept in a simulation.
reactive_covariates <- function(fit) UseMethod("reactive_covariates", family_of(fit))

#' @export
reactive_covariates.default <- function(fit) character()

# The same fit with a person for each unit of weight.
unweighted <- function(fit) UseMethod("unweighted", family_of(fit))

# A function of engine parameters and a seed that returns a data set like the fit's. In a hazard model's `replicate`,
# people leave according to their new results.
data_simulator <- function(fit, replicate = FALSE) UseMethod("data_simulator", family_of(fit))

# For an unweighted fit, a function of parameters, a seed and a list of `models` of the same data, by
# default the fit alone. It returns the models with their results replaced by one simulation from the fit.
replicator <- function(fit) UseMethod("replicator", family_of(fit))

# The fit, able to simulate the data of an `other` model too.
with_columns_of <- function(fit, other) UseMethod("with_columns_of", family_of(fit))

#' @export
with_columns_of.default <- function(fit, other) fit

# Checks ----

# The parts of the result of `check_fit()`.
check_model <- function(fit, times, breaks, seed) UseMethod("check_model", family_of(fit))

# Prevalence, and events per time at risk, in the bands of age of a hazard model.
age_profile <- function(fit, breaks) UseMethod("age_profile", family_of(fit))

# The fit with what is known of its structural ridges and soft boundaries.
with_identifiability <- function(fit) UseMethod("with_identifiability", family_of(fit))

#' @export
with_identifiability.default <- function(fit) replace(fit, "result", list(replace(fit$result, "soft_boundary", FALSE)))

# Changes of design or model that would help to identify it, in words.
identifying_changes <- function(fit) UseMethod("identifying_changes", family_of(fit))

#' @export
identifying_changes.default <- function(fit) NULL

# The tables in which a value that is not identified deserves a warning.
essential_tables <- function(fit) UseMethod("essential_tables", family_of(fit))

#' @export
essential_tables.default <- function(fit) parameter_tables(fit)

# A few numbers that differ between fits of different results, whatever their models.
data_signature <- function(fit) UseMethod("data_signature", family_of(fit))

# Everything that could be fixed, by name, with NA where it is free.
fixed_values <- function(fit) UseMethod("fixed_values", family_of(fit))

# The link and the tests of each of the `pairs`, or of the random `effects`, that make tests dependent.
dependent_tests <- function(fit, part) UseMethod("dependent_tests", family_of(fit))

#' @export
dependent_tests.default <- function(fit, part) list()

# Presentation ----

# Lines that say what a fit is.
describe_fit <- function(fit) UseMethod("describe_fit", family_of(fit))

# The name of a hazard model.
model_title <- function(fit) UseMethod("model_title", family_of(fit))

# The few estimates that `print()` shows, as a named list of tables.
headline <- function(fit) UseMethod("headline", family_of(fit))

# A fit's row of `glance`, its `notes` as a named list of lines, and its `tables` as a named list.
summary_parts <- function(fit, how) UseMethod("summary_parts", family_of(fit))

# A function for each `type` of plot, the default first. `given` names the other arguments of `autoplot()`.
plot_types <- function(fit, given) UseMethod("plot_types", family_of(fit))

# Paragraphs of Markdown that give the model in words and formulas.
model_account <- function(fit) UseMethod("model_account", family_of(fit))

# Those that say how a hazard model's data arise.
observation_account <- function(fit) UseMethod("observation_account", family_of(fit))

# A named list of tables of what was read and what was left out.
data_account <- function(fit) UseMethod("data_account", family_of(fit))
