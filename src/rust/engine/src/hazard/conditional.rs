//! What a likelihood supplies to be integrated over random effects.

use crate::estimate::{Sums, Want};
use crate::math::{Isa, Pack};
use std::ops::Range;

/// The log-likelihood of each group of observations, as a function of the random term `u` in its log hazard.
pub(super) trait Conditional<I: Isa>: Send {
    /// Readies some consecutive groups.
    fn prepare(&mut self, groups: Range<usize>, theta: &[f64]);
    fn value(&mut self, group: usize, u: Pack<I>) -> Pack<I>;
    /// Gathers `weight` times the derivatives at `u`, and returns that by `u`.
    fn accumulate(&mut self, group: usize, u: Pack<I>, weight: Pack<I>) -> Pack<I>;
    /// Adds the gradient from what has been gathered.
    fn finish(&mut self, theta: &[f64], want: Want, sums: &mut Sums);
}
