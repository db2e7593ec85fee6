//! Latent Markov models. A latent class model is one whose state never moves.
//!
//! Parameters give tables of probabilities ([`chain`], [`outcomes`]), a forward-backward
//! pass over the tables gives the likelihood and expected counts ([`pass`], swept by [`kernel`]), and the counts flow
//! back through the tables to the gradient. Quicker passes serve short histories that share much ([`branch_pass`]),
//! long ones with one matrix ([`steady`]), plain normal results ([`normal_pass`]) and two states with irregular gaps
//! ([`switching`]). Each leaves what is out of its range to the general one.

mod accuracy;
mod agreement;
mod arrangement;
mod branch_pass;
mod branches;
mod care;
mod chain;
mod chunk;
mod class_information;
mod cohort;
mod collapse;
mod combination;
mod cutoffs;
mod decode;
mod deep;
mod dependence;
mod distributions;
mod emission;
mod joints;
mod kernel;
mod likelihood;
mod logs;
mod normal_pass;
mod normal_results;
mod numbering;
mod numbers;
mod outcomes;
mod panel;
mod pass;
mod pieces;
mod policy;
mod population;
mod posterior;
mod products;
mod rates;
mod report;
mod residuals;
mod simulate;
mod spread;
mod steady;
mod structure;
mod sweep;
mod switching;
#[cfg(test)]
mod tests;
mod workspace;

pub use accuracy::Accuracy;
pub use agreement::{Agreement, Comparison, agreement};
pub use cohort::Cohort;
pub use combination::Combination;
pub use cutoffs::{Item, Rule};
pub use decode::{Decoded, decode};
pub use distributions::{Distributions, Ranks};
pub use joints::{Joints, Pair};
pub use panel::{Care, Households, Moves, Panel, Piece, Settings};
pub use policy::{Decider, Moment, Policy};
pub use population::{Mixing, Population, Prevalence, Treating};
pub use posterior::{HouseholdLevels, PersonEffects};
pub use report::{CareValues, ClassShares, Covariances, Responses, TransitionKind, Transitions};
pub use residuals::{Residuals, residuals};
pub use simulate::{Design, Simulated, simulate};
pub use spread::{Contagion, HomeShare, TransmissionRates};
pub use structure::{Clusters, Effects, Structure, Transmission};

/// The kernels keep a state vector on the stack.
pub const MOST_STATES: usize = 32;
