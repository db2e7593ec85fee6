//! Latent Markov models. A latent class model is one whose state never moves.
//!
//! Parameters give tables of probabilities ([`part`], [`chain`], [`outcomes`]), a forward-backward
//! pass over the tables gives the likelihood and expected counts ([`kernel`]), and the counts flow
//! back through the tables to the gradient.

mod accuracy;
mod agreement;
mod block;
mod chain;
mod chunk;
mod cohort;
mod decode;
mod emission;
mod kernel;
mod outcomes;
mod panel;
mod part;
mod population;
mod posterior;
mod report;
mod simulate;
mod structure;
mod workspace;

pub use accuracy::Accuracy;
pub use agreement::{Agreement, Comparison, agreement};
pub use block::{Block, Link};
pub use chain::Moves;
pub use cohort::Cohort;
pub use decode::{Decoded, decode};
pub use outcomes::Settings;
pub use panel::{Households, Panel};
pub use part::{Column, Part};
pub use population::{Mixing, Population, Prevalence};
pub use posterior::{HouseholdLevels, PersonEffects};
pub use report::{ClassShares, Covariances, Responses, TransitionKind, Transitions};
pub use simulate::{Simulated, simulate};
pub use structure::{Clusters, Effects, Pair, Structure};

/// The kernels keep a state vector on the stack.
pub const MOST_STATES: usize = 32;
