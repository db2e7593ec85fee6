//! How a test's result depends on the true state. Each kind of test is one file that implements [`TestKind`].

mod categorical;
mod densities;
mod kind;

pub use categorical::Categorical;
pub(crate) use densities::Densities;
pub use kind::TestKind;
