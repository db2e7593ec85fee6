//! Estimators, written once for every [`Model`].

mod bounded;
mod chart;
mod climb;
mod constrained;
mod convergence;
mod em;
mod information;
mod model;
mod newton;
mod objective;
mod prior;
mod profile;
mod quantity;
mod quasi_newton;
mod queue;
mod rules;
mod sample;
mod search;
mod units;
mod walks;

pub use bounded::{Bound, Bounded, within};
pub use constrained::{Constrained, OnPlane, Plane};
pub use convergence::{Convergence, Diagnostics};
pub use information::Curvature;
pub use model::{Evaluator, Model, Simplex, Sums, Want};
pub use objective::Objective;
pub use prior::{Density, Posterior, Prior, Through};
pub use profile::{ProfileRequest, profile_limits};
pub use quantity::{Coefficients, Delta, Quantity, QuantityFn, Scale, Weighted, delta, values_at};
pub use sample::{Sample, Sampling, sample};
pub use search::{Fit, Plan, Starts, maximise};
pub use units::{scores, unit_log_likelihoods};
pub use walks::{Walk, Walking, walked};
