//! What a kind of test supplies to the likelihoods.

use crate::Instructions;
use crate::math::Table;
use rand::rngs::ChaCha8Rng;

/// A test has a block of cells for each state, which are probabilities or, with the identity link, linear
/// predictors. A kind turns a state's cells into a distribution of results.
///
/// A result is a code from 1. A kind whose results are numbers holds the number that each code stands for.
/// Methods work on many points at once, so that a kind can use vector `instructions`: `codes[point]` was seen
/// where the cells are `cells[cell][point]`. The table's padding beyond the codes holds nothing.
pub trait TestKind: Send + Sync {
    /// Whether the probability of code `c` is just cell `c - 1`. Patterns of such results are then read from
    /// the table of cells, with no logarithms, and the test may pool samples or have a covariance.
    fn is_tabulated(&self) -> bool {
        false
    }

    /// Adds each point's log-density to `logs`.
    fn add_log_densities(&self, instructions: Instructions, codes: &[u32], cells: &Table, logs: &mut [f64]);

    /// Writes `weights[point]` times the derivatives of the log-density into `slopes`, which comes full of zeros.
    /// They are by the log of a cell that is a probability, and by a linear predictor itself.
    fn write_slopes(
        &self,
        instructions: Instructions,
        codes: &[u32],
        cells: &Table,
        weights: &[f64],
        slopes: &mut Table,
    );

    /// A new result, given one state's cells: a category from 0, or the number itself.
    fn draw(&self, cells: &[f64], rng: &mut ChaCha8Rng) -> f64;
}
