//! What a pass over a chunk is given, and where it leaves its results.

use super::chunk::{Chunk, Tables};
use crate::math::{FewTable, NormalRule, Table, Tally};

/// Above this, a likelihood's terms keep their precision, and a weight over it stays far from overflow.
pub(super) const LEAST_UNSCALED: f64 = 1e-150;

/// Derivatives by the initial and transition probabilities, and the expected count of each state
/// at each pattern.
#[derive(Default)]
pub(super) struct Tallies {
    pub initial: Tally,
    pub moves: Tally,
    pub states: Tally,
}

/// One pass over a chunk.
pub(super) struct Sweep<'a> {
    pub states: usize,
    pub chunk: &'a Chunk,
    pub tables: Tables<&'a Table>,
    /// Rates by design row, if the pass is to work out the moves from the chunk's gaps, and not to read their table.
    pub rates: Option<&'a mut FewTable>,
    /// The nodes of the random effects.
    pub rule: &'a NormalRule,
    /// The log-likelihood of each history goes here.
    pub values: &'a mut [f64],
    /// A history whose log-likelihood is below this is left out of the backward pass. Without nodes only rescaled
    /// batches are checked, so it must lie below where rescaling begins.
    pub floor: f64,
    /// For a backward pass too, the weight of each history.
    pub backward: Option<(&'a [f64], &'a mut Tallies)>,
}

impl Sweep<'_> {
    /// A pass that does not rescale must leave a likelihood below this to the one that does.
    pub fn least(&self) -> f64 {
        self.floor.exp().max(LEAST_UNSCALED)
    }
}
