//! The densities of a batch's plain normal results, and their moments given the expected counts.

use super::chunk::Step;
use super::logs::NEGLIGIBLE;
use super::numbers::tempered_square;
use super::steady::Vector;
use crate::math::{Isa, LANES, Pack};
use crate::measurement::{NormalShape, Results};

/// The mean and the shape of a test in a state.
pub(super) type Curve = (f64, NormalShape);

/// Of a test in a state: the expected number of results, the sums of their distances from the mean and of the squares
/// of those, and the information on the shape.
pub(super) type Totals<I> = [Pack<I>; 4];

/// For each test, its results and each state's curve.
#[derive(Clone, Copy)]
pub(super) struct Tests<'a, I: Isa, const K: usize> {
    pub isa: I,
    pub results: &'a [Results],
    pub curves: &'a [[Curve; K]],
    pub scattered: &'a [[u32; LANES]],
}

impl<I: Isa, const K: usize> Tests<'_, I, K> {
    /// The log-densities of a step's results in `N` states from the `first`, and the constant that they leave out.
    #[inline(always)]
    fn logs<const N: usize>(&self, step: &Step, first: usize) -> (Vector<I, N>, Pack<I>) {
        let (mut logs, mut left_out) = ([Pack::splat(self.isa, 0.0); N], Pack::splat(self.isa, 0.0));
        for (results, curves) in self.results.iter().zip(self.curves) {
            let [seen, x, _, constant] = results.at(self.isa, step.patterns, self.scattered);
            left_out += constant;
            for (log, &(mean, shape)) in logs.iter_mut().zip(&curves[first..][..N]) {
                *log = shape.log_density((x - mean) * shape.inverse).mul_add(seen, *log);
            }
        }
        (logs, left_out)
    }

    /// At each step, the `trace` takes how far each later state's log-density falls short of the largest, and
    /// `shares` its share of that. The largest needs no exponential, so it has the first state's share. The first
    /// place in `shares` takes the largest itself. Returns the sum of all that was taken out.
    #[inline(always)]
    pub fn write_shares(
        &self,
        steps: &[Step],
        trace: &mut [[Vector<I, K>; 2]],
        shares: &mut [Vector<I, K>],
    ) -> Pack<I> {
        let mut log_scale = Pack::splat(self.isa, 0.0);
        for ((step, [falls, _]), shares) in steps.iter().zip(trace).zip(&mut *shares) {
            let (logs, left_out) = self.logs::<K>(step, 0);
            let mut top = logs[0];
            for &log in &logs[1..] {
                top = top.max(log);
            }
            (shares[0], log_scale) = (top, log_scale + (top + left_out));
            for state in 1..K {
                falls[state] = logs[state] - top;
                shares[state] = (falls[state].if_below(0.0, logs[state], logs[0]) - top).at_least(NEGLIGIBLE);
            }
        }
        // In a loop of their own, one exponential need not wait for another.
        for shares in shares {
            for share in &mut shares[1..] {
                *share = share.exp_in_range();
            }
        }
        log_scale
    }

    /// Writes one state's `emissions` at each step, as shares of the exponentials of some `tops`.
    #[inline(always)]
    pub fn write_state(
        &self,
        steps: &[Step],
        state: usize,
        tops: &[Pack<I>],
        emissions: &mut [Vector<I, K>],
    ) {
        for ((step, &top), emissions) in steps.iter().zip(tops).zip(&mut *emissions) {
            emissions[state] =
                (self.logs::<1>(step, state).0[0] - top).at_least(NEGLIGIBLE).at_most(-NEGLIGIBLE);
        }
        for emissions in emissions {
            emissions[state] = emissions[state].exp_in_range();
        }
    }

    /// Adds to the moments, given the `expected` counts at each step.
    #[inline(always)]
    pub fn add_moments(&self, steps: &[Step], expected: &[Vector<I, K>], totals: &mut [[Totals<I>; K]]) {
        for ((results, curves), totals) in self.results.iter().zip(self.curves).zip(totals) {
            let mut sums = [[Pack::splat(self.isa, 0.0); 3]; K];
            for (step, expected) in steps.iter().zip(expected) {
                let [seen, x, ..] = results.at(self.isa, step.patterns, self.scattered);
                for ((sums, &(mean, _)), &count) in sums.iter_mut().zip(curves).zip(expected) {
                    let distance = (x - mean) * seen;
                    sums[0] = count.mul_add_across(seen, sums[0]);
                    sums[1] = count.mul_add_across(distance, sums[1]);
                    sums[2] = (count * distance).mul_add_across(distance, sums[2]);
                }
            }
            for (totals, sums) in totals.iter_mut().zip(&sums) {
                for (total, &sum) in totals.iter_mut().zip(sums) {
                    *total += sum;
                }
            }
        }
    }

    /// The same for the information on the shapes.
    #[inline(always)]
    pub fn add_information(&self, steps: &[Step], expected: &[Vector<I, K>], totals: &mut [[Totals<I>; K]]) {
        for ((results, curves), totals) in self.results.iter().zip(self.curves).zip(totals) {
            for (step, expected) in steps.iter().zip(expected) {
                let [seen, x, ..] = results.at(self.isa, step.patterns, self.scattered);
                for ((totals, &(mean, shape)), &count) in totals.iter_mut().zip(curves).zip(expected) {
                    let z = (x - mean) * shape.inverse;
                    totals[3] = (count * seen).mul_add(tempered_square(z * z - 1.0, 1), totals[3]);
                }
            }
        }
    }
}

/// A step's emissions, from what [`Tests::write_shares`] wrote.
#[inline(always)]
pub(super) fn emissions_from<I: Isa, const K: usize>(
    falls: &Vector<I, K>,
    shares: &Vector<I, K>,
) -> Vector<I, K> {
    let one = shares[0].all(1.0);
    let mut emissions = [one; K];
    for state in 1..K {
        emissions[state] = falls[state].if_below(0.0, shares[state], one);
        emissions[0] = falls[state].if_below(0.0, emissions[0], shares[state]);
    }
    emissions
}
