//! Hazards of infection by age: censored event ages, current status, and the SIS process.
//!
//! [`terms`] turns parameters into cumulative hazards. Given a person's random effects these give a
//! likelihood ([`events`], [`sis`]), which [`integrate`] averages over the effects.

mod baseline;
mod conditional;
mod effects;
mod events;
mod integrate;
mod mode;
mod report;
mod sis;
mod sis_decoding;
mod sis_pass;
mod sis_results;
mod study;
mod terms;
#[cfg(test)]
mod tests;
mod units;

pub use baseline::Baseline;
pub use effects::{Effects, Loading};
pub use events::{Events, Record, RecordKind};
pub use report::{Curve, CurveKind, Linked, SisPrevalence, Variances};
pub use sis::{Probability, RoutineTest, Sis, SisRates, Start, Visit, VisitKind};
pub use study::{Inferred, Observations, Study};
pub use terms::{Predictor, Process, ShapeLink};
pub use units::{Group, Units};
