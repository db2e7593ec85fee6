//! The pass through histories that have few patterns and one matrix throughout.
//!
//! In wide registers the steps are paired: the forward and backward recursions start together, meet in the middle and
//! pass each other, so that neither waits for its own results. Where a pack is two halves, those take turns instead,
//! and every step is lone. Nothing is rescaled.

use super::chunk::{Batch, Step, Tables};
use super::sweep::Tallies;
use crate::math::{FewValues, InArrays, Isa, LANES, Lookup, Pack, PairSums, Rows};
use std::hint::black_box;
use std::ops::RangeInclusive;

/// Shorter histories gain nothing, and longer ones would often underflow.
pub(super) const STEPS: RangeInclusive<usize> = 6..=128;

/// With more states, the derivatives by the matrix outgrow the registers. Portable code gains nothing, but is tested.
pub(super) const fn most_states<I: Isa>() -> usize {
    match (I::IS_WIDE, I::HAS_HALVES) {
        (_, true) => 3,
        (false, _) if !cfg!(test) => 0,
        _ => 4,
    }
}

/// The rows of a batch's one matrix, if it suits this pass.
#[inline(always)]
pub(super) fn steady_rows(batch: &Batch, steps: &[Step]) -> Option<Rows> {
    (batch.runs == 1 && STEPS.contains(&batch.steps.len())).then(|| steps[batch.steps.start + 1].moves)
}

pub(super) type Vector<I, const K: usize> = [Pack<I>; K];
/// By destination, and then by origin.
pub(super) type Matrix<I, const K: usize> = [Vector<I, K>; K];

#[derive(Clone, Copy)]
pub(super) struct Steady<'a, I: Isa, const K: usize> {
    pub isa: I,
    pub steps: &'a [Step],
    pub scattered: &'a [[u32; LANES]],
    pub tables: Tables<Lookup<'a>>,
    pub few: &'a [FewValues; 1],
    /// A batch with a likelihood below this is left undone.
    pub least: f64,
}

/// What the way back needs: the weight of each history, the tallies, and the expected counts.
pub(super) type Back<'a> = (&'a [f64], &'a mut Tallies, &'a mut [PairSums; 1]);

#[inline(always)]
pub(super) fn times<I: Isa, const K: usize>(mut a: Vector<I, K>, b: &Vector<I, K>) -> Vector<I, K> {
    for state in 0..K {
        a[state] = a[state] * b[state];
    }
    a
}

/// The matrix times a vector or, for the way `back`, its transpose.
#[inline(always)]
pub(super) fn through<I: Isa, const K: usize>(
    matrix: &Matrix<I, K>,
    vector: &Vector<I, K>,
    back: bool,
) -> Vector<I, K> {
    let mut product = *vector;
    for (own, sum) in product.iter_mut().enumerate() {
        for other in 0..K {
            let entry = if back { matrix[other][own] } else { matrix[own][other] }.alike();
            *sum = if other == 0 { vector[0] * entry } else { vector[other].mul_add(entry, *sum) };
        }
    }
    product
}

#[inline(always)]
fn add_flows<I: Isa, const K: usize>(before: &Vector<I, K>, after: &Vector<I, K>, flows: &mut Matrix<I, K>) {
    for to in 0..K {
        for from in 0..K {
            flows[to][from] = before[from].mul_add_across(after[to], flows[to][from]);
        }
    }
}

impl<I: Isa, const K: usize> Steady<'_, I, K> {
    #[inline(always)]
    fn emissions(&self, step: &Step) -> Vector<I, K> {
        let mut emissions = [Pack::splat(self.isa, 0.0); K];
        step.few.gather(self.isa, self.few, &mut emissions);
        emissions
    }

    /// Writes the likelihoods of the `batches` that suit this pass, and takes those out of the `undone`.
    #[inline(never)]
    pub fn run(
        self,
        (batches, undone): (&[Batch], &mut Vec<usize>),
        trace: &mut [Pack<I>],
        values: &mut [f64],
        back: Option<Back>,
    ) {
        self.isa.enter(
            #[inline(always)]
            move || {
                let (this, zero, trace) = (self, Pack::splat(self.isa, 0.0), trace.arrays_mut::<K>());
                let (mut matrix, mut flows, mut held) = ([[zero; K]; K], [[zero; K]; K], None::<Rows>);
                let (mut back, mut left) = (back, 0);
                // One turn more than there are batches tallies the last flows.
                for index in 0..=batches.len() {
                    let batch = batches.get(index);
                    // Two halves share the matrix and the sums of its derivatives, so all lanes must have the same one.
                    let rows = batch
                        .and_then(|batch| steady_rows(batch, this.steps))
                        .filter(|rows| !I::HAS_HALVES || matches!(rows, Rows::Same(_)));
                    if rows != held {
                        if let (Some(held), Some((_, tallies, _))) = (held, &mut back) {
                            let pending = std::mem::replace(&mut flows, [[zero; K]; K]);
                            tallies.moves.adder().add(held, this.scattered, pending.as_flattened());
                        }
                        if let Some(rows) = rows {
                            this.tables.moves.gather(
                                this.isa,
                                rows,
                                this.scattered,
                                matrix.as_flattened_mut(),
                            );
                        }
                        held = rows;
                    }
                    let Some(batch) = batch else { break };
                    // The matrix is read from memory at each step, which leaves the registers to the flows.
                    let (own, matrix) =
                        ((index, batch.initial, &this.steps[batch.steps.clone()]), black_box(&matrix));
                    if !(rows.is_some() && this.batch(own, matrix, trace, values, (&mut back, &mut flows))) {
                        undone[left] = index;
                        left += 1;
                    }
                }
                undone.truncate(left);
            },
        );
    }

    /// Returns whether the likelihoods were in range. The `trace` keeps two vectors for each lone step. For an early one
    /// it keeps the forward vector before it, and for a late one, the backward vector times its emissions.
    #[inline(always)]
    fn batch(
        &self,
        (index, initial, steps): (usize, Rows, &[Step]),
        matrix: &Matrix<I, K>,
        trace: &mut [Vector<I, K>],
        values: &mut [f64],
        (back, flows): (&mut Option<Back>, &mut Matrix<I, K>),
    ) -> bool {
        let (zero, half) =
            (Pack::splat(self.isa, 0.0), if I::HAS_HALVES { 0 } else { (steps.len() - 1) / 2 });
        let (lone, paired) = steps[1..].split_at(steps.len() - 1 - 2 * half);
        let (of_paired, of_lone) = trace.split_at_mut(2 * half);
        let ((early, late), (before, after)) = (paired.split_at(half), of_paired.split_at_mut(half));
        let of_lone = &mut of_lone.arrays_mut()[..=lone.len()];
        let (mut alpha, mut beta, first) = ([zero; K], [zero.all(1.0); K], self.emissions(&steps[0]));
        self.tables.initial.gather(self.isa, initial, self.scattered, &mut alpha);
        alpha = times(alpha, &first);
        of_lone[0][0] = alpha;
        for (step, kept) in lone.iter().zip(&mut of_lone[1..]) {
            let emissions = self.emissions(step);
            alpha = times(through(matrix, &alpha, false), &emissions);
            *kept = [alpha, emissions];
        }
        for (time, mirror) in (0..half).zip((0..half).rev()) {
            before[time] = alpha;
            alpha = times(through(matrix, &alpha, false), &self.emissions(&early[time]));
            beta = times(beta, &self.emissions(&late[mirror]));
            after[mirror] = beta;
            beta = through(matrix, &beta, true);
        }
        let mut likelihood = zero;
        for state in 0..K {
            likelihood = alpha[state].mul_add(beta[state], likelihood);
        }
        if likelihood.any_below(self.least) {
            return false;
        }
        likelihood.store(values, index * LANES);
        let Some((weights, tallies, counts)) = back else { return true };
        let (scale, counts) = ([Pack::load(self.isa, weights, index * LANES) / likelihood; K], &mut **counts);
        let mut here = alpha;
        (alpha, beta) = (times(alpha, &scale), times(beta, &scale));
        for (time, mirror) in (0..half).zip((0..half).rev()) {
            let (future, ahead) = (after[time], through(matrix, &alpha, false));
            add_flows(&alpha, &future, flows);
            late[time].few.add(&times(ahead, &future), counts);
            alpha = times(ahead, &self.emissions(&late[time]));
            early[mirror].few.add(&times(here, &beta), counts);
            (here, beta) = (before[mirror], times(beta, &self.emissions(&early[mirror])));
            add_flows(&here, &beta, flows);
            beta = through(matrix, &beta, true);
        }
        beta = back_alone(
            lone.iter(),
            matrix,
            of_lone,
            (beta, flows),
            #[inline(always)]
            |step, expected| step.few.add(&expected, counts),
        );
        steps[0].few.add(&times(of_lone[0][0], &beta), counts);
        tallies.initial.adder().add(initial, self.scattered, &times(beta, &first));
        true
    }
}

/// Goes back from the last `beta` through a step for each of some `places`, and returns the beta before the first.
/// The `trace` begins a step earlier, and has each one's forward vector and emissions. `count` must be
/// `#[inline(always)]`, and is given each place with its expected counts.
#[inline(always)]
pub(super) fn back_alone<I: Isa, const K: usize, Place>(
    places: impl DoubleEndedIterator<Item = Place> + ExactSizeIterator,
    matrix: &Matrix<I, K>,
    trace: &mut [[Vector<I, K>; 2]],
    (mut beta, flows): (Vector<I, K>, &mut Matrix<I, K>),
    mut count: impl FnMut(Place, Vector<I, K>),
) -> Vector<I, K> {
    for (place, [alpha, future]) in places.zip(&mut trace[1..]).rev() {
        count(place, times(*alpha, &beta));
        *future = times(beta, future);
        beta = through(matrix, future, true);
    }
    // In a loop of their own, the flows have the registers to themselves.
    let mut held = *flows;
    for ([before, _], [_, future]) in trace.iter().zip(&trace[1..]) {
        add_flows(before, future, &mut held);
    }
    *flows = held;
    beta
}
