//! The densities of a batch's plain normal results, and their moments given the expected counts.

use super::chunk::{Batch, Chunk};
use super::logs::NEGLIGIBLE;
use super::numbers::tempered_square;
use super::steady::Vector;
use crate::math::{Isa, Pack};
use crate::measurement::{Eight, NormalShape, Results};

/// The mean and the shape of a test in a state.
pub(super) type Curve = (f64, NormalShape);

/// Of a test in a state: the expected number of results, the sums of their distances from the mean and of the squares
/// of those, and the information on the shape.
pub(super) type Totals<I> = [Pack<I>; 4];

/// A chunk's tests, with each one's curve in each state.
pub(super) struct Tests<'a, I: Isa, const K: usize> {
    pub isa: I,
    pub chunk: &'a Chunk,
    pub curves: &'a [[Curve; K]],
    pub spare: &'a mut Vec<Eight>,
}

impl<I: Isa, const K: usize> Tests<'_, I, K> {
    /// For each step of a batch, a test's flags of the results that were seen, their values, and the constants of their
    /// log-densities.
    #[inline(always)]
    fn at(&mut self, test: usize, batch: &Batch) -> impl Iterator<Item = [Pack<I>; 3]> {
        let (isa, results) = (self.isa, &self.chunk.patterns.numbers[test]);
        let packs = match batch.first_pack {
            Some(first) => &results.packs[first..][..batch.steps.len()],
            None => gathered(results, self.chunk, batch, self.spare),
        };
        packs.iter().map(
            #[inline(always)]
            move |Eight([seen, x, _, constant])| {
                [Pack::new(isa, *seen), Pack::new(isa, *x), Pack::new(isa, *constant)]
            },
        )
    }

    /// At each step, the `trace` takes how far each later state's log-density falls short of the largest, and
    /// `shares` its share of that. The largest needs no exponential, so it has the first state's share. The first
    /// place in `shares` takes the largest itself. Returns the sum of all that was taken out.
    #[inline(always)]
    pub fn write_shares(
        &mut self,
        batch: &Batch,
        trace: &mut [[Vector<I, K>; 2]],
        shares: &mut [Vector<I, K>],
    ) -> Pack<I> {
        let zero = Pack::splat(self.isa, 0.0);
        let mut log_scale = zero;
        for (test, curves) in self.curves.iter().enumerate() {
            for ([seen, x, constant], logs) in self.at(test, batch).zip(&mut *shares) {
                log_scale += constant;
                for (log, &curve) in logs.iter_mut().zip(curves) {
                    *log = log_density(curve, x).mul_add(seen, if test == 0 { zero } else { *log });
                }
            }
        }
        for ([falls, _], shares) in trace.iter_mut().zip(&mut *shares) {
            let (logs, mut top) = (*shares, shares[0]);
            for &log in &logs[1..] {
                top = top.max(log);
            }
            (shares[0], log_scale) = (top, log_scale + top);
            for state in 1..K {
                falls[state] = logs[state] - top;
                shares[state] = falls[state].if_below(0.0, falls[state], logs[0] - top).at_least(NEGLIGIBLE);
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

    /// Writes one state's `emissions` at each step, as shares of the exponentials of some `tops`. Fails if any is far
    /// above one, since their product might overflow.
    #[inline(always)]
    pub fn write_state(
        &mut self,
        batch: &Batch,
        state: usize,
        tops: &[Pack<I>],
        emissions: &mut [Vector<I, K>],
    ) -> Option<()> {
        for (test, curves) in self.curves.iter().enumerate() {
            for (([seen, x, _], &top), logs) in self.at(test, batch).zip(tops).zip(&mut *emissions) {
                logs[state] =
                    log_density(curves[state], x).mul_add(seen, if test == 0 { -top } else { logs[state] });
            }
        }
        let mut highest = Pack::splat(self.isa, 0.0);
        for emissions in emissions {
            highest = highest.max(emissions[state]);
            emissions[state] = emissions[state].at_least(NEGLIGIBLE).exp_in_range();
        }
        (!(-highest).any_below(-1.0)).then_some(())
    }

    /// Adds to the `totals`, given the `expected` counts at each step. The information is added only if it is `wanted`.
    #[inline(always)]
    pub fn add_totals(
        &mut self,
        batch: &Batch,
        expected: &[Vector<I, K>],
        wanted: bool,
        totals: &mut [[Totals<I>; K]],
    ) {
        for (test, (curves, totals)) in self.curves.iter().zip(totals).enumerate() {
            let mut sums = [[Pack::splat(self.isa, 0.0); 3]; K];
            for ([seen, x, _], expected) in self.at(test, batch).zip(expected) {
                for ((sums, &(mean, _)), &count) in sums.iter_mut().zip(curves).zip(expected) {
                    let (count, distance) = (count * seen, x - mean);
                    sums[0] = count.mul_add_across(x.all(1.0), sums[0]);
                    sums[1] = count.mul_add_across(distance, sums[1]);
                    sums[2] = (count * distance).mul_add_across(distance, sums[2]);
                }
            }
            for (totals, sums) in totals.iter_mut().zip(&sums) {
                for (total, &sum) in totals.iter_mut().zip(sums) {
                    *total += sum;
                }
            }
            if !wanted {
                continue;
            }
            for ([seen, x, _], expected) in self.at(test, batch).zip(expected) {
                for ((totals, &(mean, shape)), &count) in totals.iter_mut().zip(curves).zip(expected) {
                    let z = (x - mean) * shape.inverse;
                    totals[3] = (count * seen).mul_add(tempered_square(z * z - 1.0, 1), totals[3]);
                }
            }
        }
    }
}

#[cold]
#[inline(never)]
fn gathered<'a>(results: &Results, chunk: &Chunk, batch: &Batch, spare: &'a mut Vec<Eight>) -> &'a [Eight] {
    spare.clear();
    spare.extend(
        chunk.steps[batch.steps.clone()].iter().map(|step| results.gather(step.patterns, &chunk.scattered)),
    );
    spare
}

#[inline(always)]
fn log_density<I: Isa>((mean, shape): Curve, x: Pack<I>) -> Pack<I> {
    shape.log_density((x - mean) * shape.inverse)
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
