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
    /// In a model without random effects: the value and, given a `weight`, the same as [`Self::accumulate`].
    #[inline(always)]
    fn alone(&mut self, isa: I, group: usize, weight: Option<f64>) -> f64 {
        let zero = Pack::splat(isa, 0.0);
        let value = self.value(group, zero).values()[0];
        if let Some(weight) = weight {
            self.accumulate(group, zero, zero.like([weight, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]));
        }
        value
    }
    /// Adds the gradient from what has been gathered.
    fn finish(&mut self, theta: &[f64], want: Want, sums: &mut Sums);
}
