//! Likelihoods and estimators for models of infection that is never seen directly.

pub mod estimate;
pub mod hazard;
pub mod latent;
mod math;
pub mod measurement;
mod monitor;
pub mod regression;
mod saturated;
#[cfg(test)]
mod testing;

pub use math::{Instructions, widely};
pub use monitor::{Monitor, Progress};
pub use saturated::{Saturated, saturated};

/// Why a computation gave no result.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the computation was interrupted")]
    Interrupted,
    #[error("no starting value gives the data a positive probability")]
    NoFiniteStart,
    #[error("a state collapses onto tied or outlying results")]
    Collapsed,
    #[error("{0}")]
    Invalid(String),
}

pub type Result<T> = std::result::Result<T, Error>;
