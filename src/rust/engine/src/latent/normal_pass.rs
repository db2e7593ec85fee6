//! The pass for normal results without covariates or limits, where all moves have one matrix.
//!
//! A batch's densities are worked out as they are needed, and its expected counts go straight into the slopes, so no
//! table by pattern is made. Nothing is rescaled. A history that has ended goes on moving unseen, which adds nothing.

use super::chunk::{Batch, Chunk};
use super::logs::IMPOSSIBLE;
use super::normal_results::{Curve, Tests, Totals, emissions_from};
use super::outcomes::Outcomes;
use super::steady::{self, Matrix, Vector, back_alone, through, times};
use super::structure::Structure;
use super::sweep::{LEAST_UNSCALED, Tallies};
use crate::estimate::{Sums, Want};
use crate::math::{ByRow, InArrays, Isa, LANES, Lookup, NormalRule, Pack, Rows, Table};
use crate::measurement::{Eight, NormalShape};

/// Whether the model and the results suit this pass. It repays only where few patterns repeat.
pub(super) fn suits(model: &Structure, chunk: &Chunk) -> bool {
    let (moves, patterns) = (&chunk.moves, &chunk.patterns);
    (2..=4).contains(&model.states)
        && model.kinds.iter().all(|kind| kind.numeric().is_some_and(|kind| kind.is_normal()))
        && model.joints.correlated.is_empty()
        && patterns.settings.len() == 1
        && !patterns.numbers.iter().any(|results| results.has_limits)
        && 2 * patterns.len() > LANES * chunk.steps.len()
        && chunk.households.is_empty()
        && chunk.longest() <= *steady::STEPS.end()
        && moves.row.len() == 2
        && moves.care.is_empty()
        && moves.entries().next().is_none()
}

/// The chain's tables, and for the way back, the tallies of their derivatives.
pub(super) struct Moving<'a> {
    pub initial: &'a Table,
    pub moves: &'a Table,
    pub tallies: &'a mut Tallies,
}

/// Where a pass finds its emissions.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Densities {
    Afresh,
    /// Afresh, and they are kept as those of a centre.
    AtCentre,
    /// Those of the centre in the same chunk, but for the states whose curves have moved.
    NearCentre,
}

/// A chunk's emissions at some curves: by step, with the largest log-density at each, and by batch, what was taken out.
struct Centre<I: Isa> {
    curves: Vec<Curve>,
    emissions: Vec<Pack<I>>,
    tops: Vec<Pack<I>>,
    log_scales: Vec<Pack<I>>,
}

pub(super) struct NormalPass<I: Isa> {
    isa: I,
    outcomes: Outcomes,
    initial: ByRow,
    /// Both are by test and then state.
    curves: Vec<Curve>,
    totals: Vec<Totals<I>>,
    /// For each step of a batch: two vectors for the recursions, and one for its shares and then its expected counts.
    trace: Vec<Pack<I>>,
    own: Vec<Pack<I>>,
    /// By batch.
    likelihoods: Vec<Pack<I>>,
    spare: Vec<Eight>,
    counts: Table,
    centre: Centre<I>,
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
            likelihoods: Vec::new(),
            spare: Vec::new(),
            counts: Table::default(),
            centre: Centre {
                curves: Vec::new(),
                emissions: Vec::new(),
                tops: Vec::new(),
                log_scales: Vec::new(),
            },
        }
    }

    /// The chunk's log-likelihood, unless it is beyond this pass.
    pub fn run(
        &mut self,
        (model, rule): (&Structure, &NormalRule),
        chunk: &Chunk,
        (theta, want, densities): (&[f64], Want, Densities),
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
        if densities == Densities::AtCentre {
            let Centre { curves, emissions, tops, log_scales } = &mut self.centre;
            curves.clone_from(&self.curves);
            [emissions, tops, log_scales].into_iter().for_each(Vec::clear);
        }
        match k {
            2 => self.run_sized::<2>(chunk, want, densities, moving),
            3 => self.run_sized::<3>(chunk, want, densities, moving),
            4 => self.run_sized::<4>(chunk, want, densities, moving),
            _ => None,
        }
    }

    #[inline(never)]
    fn run_sized<const K: usize>(
        &mut self,
        chunk: &Chunk,
        want: Want,
        densities: Densities,
        Moving { initial, moves, tallies }: Moving,
    ) -> Option<f64> {
        let (isa, scattered, centre) = (self.isa, &chunk.scattered[..], &mut self.centre);
        let initial = Lookup::new(isa, initial, K, chunk.scattered_uses.initial, &mut self.initial);
        let tests = Tests::<I, K> { isa, chunk, curves: self.curves.arrays(), spare: &mut self.spare };
        let (trace, own) = (self.trace.arrays_mut::<K>().arrays_mut(), self.own.arrays_mut::<K>());
        let (totals, likelihoods) = (self.totals.arrays_mut(), &mut self.likelihoods);
        likelihoods.clear();
        isa.enter(
            #[inline(always)]
            move || {
                let (mut tests, zero) = (tests, Pack::splat(isa, 0.0));
                let (mut matrix, mut flows, mut value) = ([[zero; K]; K], [[zero; K]; K], zero);
                for (cell, entry) in matrix.as_flattened_mut().iter_mut().enumerate() {
                    *entry = zero.all(moves.get(cell, 1));
                }
                for (index, (batch, &weights)) in chunk.batches.iter().zip(chunk.weights.lanes()).enumerate()
                {
                    // The matrix is read from memory at each step, which leaves the registers to the vectors.
                    let (steps, matrix) = (batch.steps.len(), std::hint::black_box(&matrix));
                    let (trace, own, mut start) = (&mut trace[..steps], &mut own[..steps], [zero; K]);
                    initial.gather(isa, batch.initial, scattered, &mut start);
                    let (log_scale, likelihood) = if densities == Densities::NearCentre {
                        centre.write_emissions(&mut tests, batch, own)?;
                        (centre.log_scales[index], forward::<I, K, false>(start, matrix, trace, own))
                    } else {
                        let log_scale = tests.write_shares(batch, trace, own);
                        (log_scale, forward::<I, K, true>(start, matrix, trace, own))
                    };
                    if likelihood.any_below(LEAST_UNSCALED) || log_scale.any_below(IMPOSSIBLE) {
                        return None;
                    }
                    if densities == Densities::AtCentre {
                        centre.keep(trace, own, log_scale);
                    }
                    likelihoods.push(likelihood);
                    value = log_scale.mul_add(zero.like(weights), value);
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
                    tallies.initial.adder().add(batch.initial, scattered, &times(beta, &trace[0][1]));
                    tests.add_totals(batch, own, want == Want::Exposure, totals);
                }
                // The logarithms are taken afterwards, so that the way back need not wait for them.
                for (likelihood, &weights) in likelihoods.iter().zip(chunk.weights.lanes()) {
                    value = likelihood.ln().mul_add(zero.like(weights), value);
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

impl<I: Isa> Centre<I> {
    /// Appends a batch, after its forward pass.
    #[inline(never)]
    fn keep<const K: usize>(
        &mut self,
        trace: &[[Vector<I, K>; 2]],
        shares: &[Vector<I, K>],
        log_scale: Pack<I>,
    ) {
        for ([_, emissions], shares) in trace.iter().zip(shares) {
            self.emissions.extend_from_slice(emissions);
            self.tops.push(shares[0]);
        }
        self.log_scales.push(log_scale);
    }

    /// The `emissions` under the curves of some `tests`, at a batch's steps, unless those have moved too far.
    #[inline(always)]
    fn write_emissions<const K: usize>(
        &self,
        tests: &mut Tests<I, K>,
        batch: &Batch,
        emissions: &mut [Vector<I, K>],
    ) -> Option<()> {
        emissions.copy_from_slice(&self.emissions.arrays()[batch.steps.clone()]);
        let (curves, tops) =
            (tests.curves.iter().zip(self.curves.arrays::<K>()), &self.tops[batch.steps.clone()]);
        for state in 0..K {
            if curves.clone().any(|(now, before)| now[state] != before[state]) {
                tests.write_state(batch, state, tops, emissions)?;
            }
        }
        Some(())
    }
}

/// Gives the `trace` each step's forward vector and emissions, and returns the likelihood. The steps' `own` vectors
/// are their emissions or, `FROM_SHARES`, what [`Tests::write_shares`] wrote.
#[inline(always)]
fn forward<I: Isa, const K: usize, const FROM_SHARES: bool>(
    mut ahead: Vector<I, K>,
    matrix: &Matrix<I, K>,
    trace: &mut [[Vector<I, K>; 2]],
    own: &[Vector<I, K>],
) -> Pack<I> {
    let mut alpha = ahead;
    for (kept, own) in trace.iter_mut().zip(own) {
        let emissions = if FROM_SHARES { emissions_from(&kept[0], own) } else { *own };
        alpha = times(ahead, &emissions);
        (ahead, *kept) = (through(matrix, &alpha, false), [alpha, emissions]);
    }
    let mut likelihood = alpha[0];
    for &more in &alpha[1..] {
        likelihood += more;
    }
    likelihood
}
