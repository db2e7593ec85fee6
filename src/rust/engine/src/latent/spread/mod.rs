//! Transmission within households, whose members then form one chain in continuous time.
//!
//! A household's visits become a [`timeline`], and like households a [`batch`]. The [`exact`] pass runs over the
//! [`lattice`] of joint states; the [`approximate`] one follows each member and the number who are infectious.

mod approximate;
mod batch;
mod contagion;
mod counted;
mod exact;
mod lattice;
mod paths;
mod report;
mod series;
mod timeline;

pub use contagion::Contagion;
pub(super) use contagion::{Grouping, states_ahead};
pub(super) use paths::draw_states;
pub use report::{HomeShare, TransmissionRates};
