//! The pass for two states in continuous time, where rates are few and gaps are many.
//!
//! A step's matrix is worked out from its gaps as it is needed, which takes less than to look it up in a table.

use super::chunk::{Chunk, Gaps};
use super::pass::{OpenTallies, Pass};
use crate::math::{FewTable, InArrays, Isa, LANES, Pack, TwoStates};

/// Working memory: for each step of a batch after the first, its matrix and the closed form of that.
pub(super) struct Switching<I: Isa>(Vec<([Pack<I>; 4], TwoStates<I>)>);

/// What the pass leaves: each history's likelihood, and for the batches that were rescaled, the logs taken out.
pub(super) type Likelihoods<'a, I> = (&'a mut [f64], &'a mut Vec<(usize, Pack<I>)>);

impl<I: Isa> Switching<I> {
    pub fn new() -> Self {
        Self(Vec::new())
    }

    /// With the weights and sums for the way `back`, the derivatives by the `rates` go to the sums of that table.
    /// `ROOM` must be two.
    #[inline(never)]
    pub fn run<const ROOM: usize, const FULL: bool>(
        &mut self,
        pass: Pass<I, ROOM, FULL>,
        (chunk, rates): (&Chunk, &mut FewTable),
        trace: &mut [Pack<I>],
        (values, taken_out): Likelihoods<I>,
        back: Option<(&[f64], OpenTallies<I, ROOM>)>,
    ) {
        pass.isa.enter(
            #[inline(always)]
            move || {
                let (pass, isa, mut back, zero) = (pass, pass.isa, back, Pack::splat(pass.isa, 0.0));
                let (by_row, by_rate, forms) = (&rates.values[..1], &mut rates.sums[..1], &mut self.0);
                for (index, batch) in chunk.batches.iter().enumerate() {
                    let (steps, gaps) =
                        (&chunk.steps[batch.steps.clone()], &chunk.gaps[batch.steps.clone()][1..]);
                    let (first, trace) = trace.arrays_mut::<4>()[..steps.len()].split_at_mut(1);
                    forms.clear();
                    for Gaps { rows, lengths } in gaps {
                        let mut matrix = [zero; 4];
                        rows.gather(isa, by_row, &mut matrix);
                        let form = TwoStates::new(&mut matrix, Pack::new(isa, *lengths), true);
                        forms.push((matrix, form));
                    }
                    let (mut alpha, mut logged) = ([zero; ROOM], None);
                    pass.tables.initial.gather(isa, batch.initial, pass.scattered, &mut alpha);
                    let mut total = pass.emit((&steps[0], 0), &mut alpha, &mut first[0], &mut logged);
                    for ((step, (matrix, _)), kept) in steps[1..].iter().zip(&*forms).zip(&mut *trace) {
                        (alpha[0], alpha[1]) = (
                            alpha[1].mul_add(matrix[1], alpha[0] * matrix[0]),
                            alpha[1].mul_add(matrix[3], alpha[0] * matrix[2]),
                        );
                        total = pass.emit((step, 0), &mut alpha, kept, &mut logged);
                    }
                    total.store(values, index * LANES);
                    taken_out.extend(logged.map(|log| (index, log)));
                    let Some((weights, sums)) = &mut back else { continue };
                    let mut beta = pass.last_beta(Pack::load(isa, weights, index * LANES), total);
                    for (time, (matrix, form)) in forms.iter().enumerate().rev() {
                        let before = if time == 0 { &first[0] } else { &trace[time - 1] };
                        pass.count((&steps[time + 1], 0), &trace[time], [&mut beta, &mut alpha], sums);
                        let mut flows = [
                            before[0] * beta[0],
                            before[1] * beta[0],
                            before[0] * beta[1],
                            before[1] * beta[1],
                        ];
                        pass.step_back(matrix, [&mut beta, &mut alpha]);
                        form.backward(&mut flows);
                        gaps[time].rows.add(&flows, by_rate);
                    }
                    pass.count((&steps[0], 0), &first[0], [&mut beta, &mut alpha], sums);
                    sums.tables.initial.add(batch.initial, pass.scattered, &beta);
                }
            },
        );
    }
}
