//! Hazards of infection by age: censored event ages, current status, and the SIS process.
//!
//! [`terms`] turns parameters into cumulative hazards. Given a person's random effects these give a
//! likelihood ([`events`], [`sis`]), which [`integrate`] averages over the effects.

mod baseline;
mod effects;
mod events;
mod integrate;
mod mode;
mod report;
mod sis;
mod sis_pass;
mod study;
mod terms;

pub use baseline::Baseline;
pub use effects::{Effects, Loading};
pub use events::{Events, Record, RecordKind};
pub use report::{Curve, CurveKind, Linked, SisPrevalence, Variances};
pub use sis::{Probability, Sis, SisRates, Start, Visit, VisitKind};
pub use study::{Group, Inferred, Observations, Study, Units};
pub use terms::{Predictor, Process, ShapeLink};
