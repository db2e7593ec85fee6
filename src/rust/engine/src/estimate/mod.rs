//! Estimators, written once for every [`Model`].

mod chart;
mod climb;
mod em;
mod information;
mod model;
mod newton;
mod objective;
mod profile;
mod quantity;
mod quasi_newton;
mod search;
mod units;

pub use information::Curvature;
pub use model::{Evaluator, Model, Simplex, Sums, Want};
pub use objective::Objective;
pub use profile::{ProfileRequest, profile_limits};
pub use quantity::{Delta, Quantity, QuantityFn, Scale, delta, values_at};
pub use search::{Fit, Plan, Starts, maximise};
pub use units::{scores, unit_log_likelihoods};
