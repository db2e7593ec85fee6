//! The pass for normal results without covariates or limits, where all moves have one matrix.
//!
//! A batch's densities are worked out as they are needed, and its expected counts go straight into the slopes, so no
//! table by pattern is made. Nothing is rescaled. A history that has ended goes on moving unseen, which adds nothing.

use super::chunk::{Batch, Chunk, Step};
use super::logs::{IMPOSSIBLE, NEGLIGIBLE};
use super::numbers::tempered_square;
use super::outcomes::Outcomes;
use super::steady::{self, Matrix, Vector, back_alone, through, times};
use super::structure::Structure;
use super::sweep::{LEAST_UNSCALED, Tallies};
use crate::estimate::{Sums, Want};
use crate::math::{ByRow, InArrays, Isa, LANES, Lookup, NormalRule, Pack, Rows, Table};
use crate::measurement::{NormalShape, Results};

/// Whether the model and the results suit this pass. It repays only where few patterns repeat.
pub(super) fn suits(model: &Structure, chunk: &Chunk) -> bool {
    let (moves, patterns) = (&chunk.moves, &chunk.patterns);
    model.kinds.iter().all(|kind| kind.numeric().is_some_and(|kind| kind.is_normal()))
        && model.joints.correlated.is_empty()
        && patterns.settings.len() == 1
        && !patterns.numbers.iter().any(|results| results.has_limits)
        && 2 * patterns.len() > LANES * chunk.steps.len()
        && chunk.households.is_empty()
        && chunk.longest() <= *steady::STEPS.end()
        && (moves.row.len() == 2 && moves.care.is_empty() && moves.entries().next().is_none())
}

/// The chain's tables, and for the way back, the tallies of their derivatives.
pub(super) struct Moving<'a> {
    pub initial: &'a Table,
    pub moves: &'a Table,
    pub tallies: &'a mut Tallies,
}

/// Of a test in a state: the expected number of results, the sums of their distances from the mean and of the squares
/// of those, and the information on the shape.
type Totals<I> = [Pack<I>; 4];

pub(super) struct NormalPass<I: Isa> {
    isa: I,
    outcomes: Outcomes,
    initial: ByRow,
    /// The mean and the shape, by test and then state.
    curves: Vec<(f64, NormalShape)>,
    totals: Vec<Totals<I>>,
    /// For each step of a batch: two vectors for the recursions, and one for its shares and then its expected counts.
    trace: Vec<Pack<I>>,
    own: Vec<Pack<I>>,
    counts: Table,
}

impl<I: Isa> NormalPass<I> {
    pub fn new(isa: I) -> Self {
        Self {
            isa,
            outcomes: Outcomes::default(),
            initial: ByRow::default(),
            curves: Vec::new(),
            totals: Vec::new(),
            trace: Vec::new(),
            own: Vec::new(),
            counts: Table::default(),
        }
    }

    /// The chunk's log-likelihood, unless it is beyond this pass.
    pub fn run(
        &mut self,
        (model, rule): (&Structure, &NormalRule),
        chunk: &Chunk,
        (theta, want): (&[f64], Want),
        moving: Moving,
    ) -> Option<f64> {
        if const { steady::most_states::<I>() == 0 } {
            return None;
        }
        let (k, zero) = (model.states, Pack::splat(self.isa, 0.0));
        self.outcomes.forward(self.isa, model, &chunk.patterns.settings, rule, theta);
        self.curves.clear();
        for index in 0..model.tests() * k {
            let [mean, shape] = model.numeric_cells(self.outcomes.table(), index / k, index % k, 0);
            self.curves.push((mean, (mean + shape).is_finite().then(|| NormalShape::new(shape))?));
        }
        self.totals.clear();
        self.totals.resize(self.curves.len(), [zero; 4]);
        self.trace.resize(2 * k * chunk.longest(), zero);
        self.own.resize(k * chunk.longest(), zero);
        match k {
            2 => self.run_sized::<2>(chunk, want, moving),
            3 => self.run_sized::<3>(chunk, want, moving),
            4 => self.run_sized::<4>(chunk, want, moving),
            _ => None,
        }
    }

    #[inline(never)]
    fn run_sized<const K: usize>(&mut self, chunk: &Chunk, want: Want, moving: Moving) -> Option<f64> {
        let (isa, scattered, Moving { initial, moves, tallies }) = (self.isa, &chunk.scattered[..], moving);
        let initial = Lookup::new(isa, initial, K, chunk.scattered_uses.initial, &mut self.initial);
        let tests =
            Tests::<I, K> { isa, results: &chunk.patterns.numbers, curves: self.curves.arrays(), scattered };
        let (trace, own) = (self.trace.arrays_mut::<K>().arrays_mut(), self.own.arrays_mut::<K>());
        let totals = self.totals.arrays_mut();
        isa.enter(
            #[inline(always)]
            move || {
                let (tests, zero) = (tests, Pack::splat(isa, 0.0));
                let (mut matrix, mut flows, mut value) = ([[zero; K]; K], [[zero; K]; K], zero);
                for (cell, entry) in matrix.as_flattened_mut().iter_mut().enumerate() {
                    *entry = zero.all(moves.get(cell, 1));
                }
                for (Batch { initial: rows, steps, .. }, &weights) in
                    chunk.batches.iter().zip(chunk.weights.lanes())
                {
                    // The matrix is read from memory at each step, which leaves the registers to the vectors.
                    let (steps, matrix) = (&chunk.steps[steps.clone()], std::hint::black_box(&matrix));
                    let (trace, own, mut start) =
                        (&mut trace[..steps.len()], &mut own[..steps.len()], [zero; K]);
                    let log_scale = tests.write_shares(steps, trace, own);
                    initial.gather(isa, *rows, scattered, &mut start);
                    let likelihood = forward(start, matrix, trace, own);
                    if likelihood.any_below(LEAST_UNSCALED) || log_scale.any_below(IMPOSSIBLE) {
                        return None;
                    }
                    value = (likelihood.ln() + log_scale).mul_add(zero.like(weights), value);
                    if want == Want::Value {
                        continue;
                    }
                    let beta = back_alone(
                        own[1..].iter_mut(),
                        matrix,
                        trace,
                        ([zero.like(weights) / likelihood; K], &mut flows),
                        #[inline(always)]
                        |place, counts| *place = counts,
                    );
                    own[0] = times(trace[0][0], &beta);
                    tallies.initial.adder().add(*rows, scattered, &times(beta, &trace[0][1]));
                    tests.add_moments(steps, own, totals);
                    if want == Want::Exposure {
                        tests.add_information(steps, own, totals);
                    }
                }
                tallies.moves.adder().add(Rows::Same(1), scattered, flows.as_flattened());
                tallies.initial.finish(isa);
                Some(value.sum())
            },
        )
    }

    /// Adds the gradient by the tests' parameters, after a pass that went back.
    pub fn add_gradient(&mut self, model: &Structure, chunk: &Chunk, want: Want, sums: &mut Sums) {
        let (k, (_, information)) = (model.states, self.outcomes.information(model));
        self.counts.reset(model.outcomes(), 1);
        for (index, (totals, (_, shape))) in self.totals.iter().zip(&self.curves).enumerate() {
            let [mean, spread] = [0, 1].map(|cell| model.response.blocks[index / k].cell(cell, index % k));
            let ([count, distances, squares, on_shape], precision) =
                (totals.map(Pack::sum), shape.inverse.powi(2));
            (*self.counts.at(mean, 0), *self.counts.at(spread, 0)) =
                (distances * precision, squares * precision - count);
            (*information.at(mean, 0), *information.at(spread, 0)) = (count * precision, on_shape);
        }
        self.outcomes.backward(self.isa, model, (&chunk.patterns.settings, 1), &mut self.counts, want, sums);
    }
}

/// From what [`Tests::write_shares`] left, gives the `trace` each step's forward vector and emissions. Returns the
/// likelihood.
#[inline(always)]
fn forward<I: Isa, const K: usize>(
    mut ahead: Vector<I, K>,
    matrix: &Matrix<I, K>,
    trace: &mut [[Vector<I, K>; 2]],
    shares: &[Vector<I, K>],
) -> Pack<I> {
    let (one, mut alpha) = (ahead[0].all(1.0), ahead);
    for (kept, shares) in trace.iter_mut().zip(shares) {
        let (falls, mut emissions) = (kept[0], [one; K]);
        for state in 1..K {
            emissions[state] = falls[state].if_below(0.0, shares[state], one);
            emissions[0] = falls[state].if_below(0.0, emissions[0], shares[state]);
        }
        alpha = times(ahead, &emissions);
        (ahead, *kept) = (through(matrix, &alpha, false), [alpha, emissions]);
    }
    let mut likelihood = alpha[0];
    for &more in &alpha[1..] {
        likelihood += more;
    }
    likelihood
}

/// For each test, its results and each state's curve.
#[derive(Clone, Copy)]
struct Tests<'a, I: Isa, const K: usize> {
    isa: I,
    results: &'a [Results],
    curves: &'a [[(f64, NormalShape); K]],
    scattered: &'a [[u32; LANES]],
}

impl<I: Isa, const K: usize> Tests<'_, I, K> {
    /// For each later state at each step, writes how far its log-density falls short of the largest, and its share
    /// of that. The largest needs no exponential, so it has the first state's share. Returns the sum of the largest.
    #[inline(always)]
    fn write_shares(
        &self,
        steps: &[Step],
        trace: &mut [[Vector<I, K>; 2]],
        shares: &mut [Vector<I, K>],
    ) -> Pack<I> {
        let zero = Pack::splat(self.isa, 0.0);
        let mut log_scale = zero;
        for ((step, [falls, _]), shares) in steps.iter().zip(trace).zip(&mut *shares) {
            let mut logs = [zero; K];
            for (results, curves) in self.results.iter().zip(self.curves) {
                let [seen, x, _, constant] = results.at(self.isa, step.patterns, self.scattered);
                log_scale += constant;
                for (log, (mean, shape)) in logs.iter_mut().zip(curves) {
                    *log = shape.log_density((x - *mean) * shape.inverse).mul_add(seen, *log);
                }
            }
            let mut top = logs[0];
            for &log in &logs[1..] {
                top = top.max(log);
            }
            log_scale += top;
            for state in 1..K {
                falls[state] = logs[state] - top;
                shares[state] = (falls[state].if_below(0.0, logs[state], logs[0]) - top).at_least(NEGLIGIBLE);
            }
        }
        // In a loop of their own, one exponential need not wait for another.
        for shares in shares {
            for share in &mut shares[1..] {
                *share = share.exp();
            }
        }
        log_scale
    }

    /// Adds to the moments, given the `expected` counts at each step.
    #[inline(always)]
    fn add_moments(&self, steps: &[Step], expected: &[Vector<I, K>], totals: &mut [[Totals<I>; K]]) {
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
    fn add_information(&self, steps: &[Step], expected: &[Vector<I, K>], totals: &mut [[Totals<I>; K]]) {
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
