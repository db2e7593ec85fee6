//! How a test's result depends on the true state. Each kind of test is one file that implements [`TestKind`].

mod categorical;
mod counted;
mod densities;
mod gamma;
mod kind;
mod lanes;
mod mixture;
mod normal;

pub use categorical::Categorical;
pub use counted::{CountFamily, Counted};
pub(crate) use densities::Densities;
pub use gamma::Gamma;
pub(crate) use kind::Eight;
pub use kind::{Component, Continuous, Numeric, Observed, Places, Reading, Results, TestKind};
pub(crate) use mixture::{best_cutoff, condensed};
pub use normal::Normal;
pub(crate) use normal::NormalShape;
