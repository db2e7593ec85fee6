//! Generalised linear blocks: from parameters and a design to probabilities or rates, and back to the gradient.

mod block;
mod ordinal;
mod part;

pub use block::{Block, Link};
pub(crate) use part::PartTables;
pub use part::{Column, Part};
