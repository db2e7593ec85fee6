//! The scaled forward-backward pass through one batch, with people or quadrature nodes in the vector lanes.

use super::chunk::{Batch, Step, Tables};
use super::sweep::Tallies;
use crate::math::{Adder, FewValues, Isa, LANES, Lookup, Pack, PairSums, Rows, Tally};
use std::f64::consts::LN_2;

/// The forward probabilities are rescaled when their sum falls below `LOW`, by a power of two near that sum or `TINY`.
const LOW: f64 = 1e-40;
const TINY: f64 = 1e-140;

/// A matrix for each of a history's runs of like moves, and the rows that it is of. Like histories
/// are neighbours, so the next batch often finds its matrices in place, as the backward pass does for the
/// last [`SLOTS`] runs.
pub(super) struct Slots<I: Isa> {
    rows: [Option<Rows>; SLOTS],
    packs: Vec<Pack<I>>,
}

const SLOTS: usize = 16;
/// The most states whose emissions are held in the registers.
const NEAR: usize = 5;
/// The most states whose derivatives by a matrix are held in wide registers.
const HELD: usize = 4;

impl<I: Isa> Slots<I> {
    pub fn new() -> Self {
        Self { rows: [None; SLOTS], packs: Vec::new() }
    }

    pub fn clear(&mut self, isa: I, states: usize) {
        self.rows = [None; SLOTS];
        self.packs.resize(SLOTS * states * states, Pack::splat(isa, 0.0));
    }

    /// The slot of a history's `run` and, unless it held these `rows` already, what it did hold.
    #[inline(always)]
    fn claim(&mut self, run: usize, rows: Rows, size: usize) -> (&mut [Pack<I>], Option<Option<Rows>>) {
        let held = &mut self.rows[run % SLOTS];
        (&mut self.packs[run % SLOTS * size..][..size], (*held != Some(rows)).then(|| held.replace(rows)))
    }

    /// Tallies what is still pending at the end of a chunk.
    #[inline(never)]
    pub fn flush(&self, isa: I, scattered: &[[u32; LANES]], tally: &mut Tally) {
        isa.enter(
            #[inline(always)]
            || {
                for (rows, pending) in self.rows.iter().zip(self.packs.chunks_exact(self.packs.len() / SLOTS))
                {
                    let Some(rows) = *rows else { continue };
                    tally.adder().add(rows, scattered, pending);
                }
            },
        );
    }
}

/// The tallies while a chunk is swept, with the derivatives by the initial probabilities of the latest `rows`.
pub(super) struct OpenTallies<'a, I: Isa, const ROOM: usize> {
    pub tables: Tables<Adder<'a>>,
    /// Empty, or the expected counts in a chunk with few patterns.
    pub few: &'a mut [PairSums],
    pub rows: Option<Rows>,
    pub initial: [Pack<I>; ROOM],
}

impl<'a, I: Isa, const ROOM: usize> OpenTallies<'a, I, ROOM> {
    #[inline(always)]
    pub fn new(isa: I, Tallies { initial, moves, states }: &'a mut Tallies, few: &'a mut [PairSums]) -> Self {
        let tables = Tables { initial: initial.adder(), moves: moves.adder(), emission: states.adder() };
        Self { tables, few, rows: None, initial: [Pack::splat(isa, 0.0); ROOM] }
    }
}

/// A pass with room for `ROOM` states on the stack. With `FULL` there are exactly that many, and
/// its loops unroll.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a, I: Isa, const ROOM: usize, const FULL: bool> {
    pub isa: I,
    pub states: usize,
    pub scattered: &'a [[u32; LANES]],
    pub tables: Tables<Lookup<'a>>,
    /// Empty, or the emissions of a chunk with few patterns.
    pub few: &'a [FewValues],
}

impl<I: Isa, const ROOM: usize, const FULL: bool> Pass<'_, I, ROOM, FULL> {
    #[inline(always)]
    pub fn k(&self) -> usize {
        if FULL { ROOM } else { self.states.min(ROOM) }
    }

    #[inline(always)]
    fn matrix<'m>(&self, run: usize, rows: Rows, matrices: &'m mut Slots<I>) -> &'m [Pack<I>] {
        let (matrix, replaced) = matrices.claim(run, rows, self.k() * self.k());
        if replaced.is_some() {
            self.tables.moves.gather(self.isa, rows, self.scattered, matrix);
        }
        matrix
    }

    /// Adds `pending` sums to a tally, if they are of any `rows`.
    #[inline(always)]
    pub fn flush(&self, rows: Option<Rows>, pending: &[Pack<I>], tally: &mut Adder) {
        if let Some(rows) = rows {
            tally.add(rows, self.scattered, pending);
        }
    }

    /// Multiplies `alpha` by a step's emissions, keeps both in its `trace`, and returns the sum of the product.
    #[inline(always)]
    pub fn emit(
        &self,
        (step, node): (&Step, usize),
        alpha: &mut [Pack<I>; ROOM],
        trace: &mut [Pack<I>],
        logged: &mut Option<Pack<I>>,
    ) -> Pack<I> {
        let (k, zero) = (self.k(), Pack::splat(self.isa, 0.0));
        let (mut near, mut total) = ([zero; NEAR], zero);
        let (kept, far) = trace[..2 * k].split_at_mut(k);
        let emission = if ROOM <= NEAR { &mut near[..k] } else { &mut *far };
        match self.few.get(..k.div_ceil(4)) {
            Some(cells) => step.few.gather(self.isa, cells, emission),
            None => {
                self.tables.emission.gather(self.isa, step.patterns.shifted(node), self.scattered, emission)
            }
        }
        for state in 0..k {
            alpha[state] = alpha[state] * emission[state];
            total = if state == 0 { alpha[0] } else { total + alpha[state] };
        }
        // Densities of exact entry times can exceed one, but each person has one at most.
        if total.any_below(LOW) {
            let exponent = total.at_least(TINY).exponent();
            let inverse = exponent.half_to_the();
            (*logged, total) =
                (Some(exponent.mul_add(zero.all(LN_2), logged.unwrap_or(zero))), total * inverse);
            for state in 0..k {
                (alpha[state], emission[state]) = (alpha[state] * inverse, emission[state] * inverse);
            }
        }
        kept.copy_from_slice(&alpha[..k]);
        if ROOM <= NEAR {
            far.copy_from_slice(&near[..k]);
        }
        total
    }

    /// The likelihood of each lane at the nodes from `node`, and the log of any factor taken out of it.
    ///
    /// `alpha[to] = emission[to] * sum(alpha[from] * matrix[to * k + from])` at each step. The `trace` keeps `k`
    /// alphas and then `k` emissions a step.
    #[inline(always)]
    pub fn forward(
        &self,
        (initial, steps): (Rows, &[Step]),
        node: usize,
        trace: &mut [Pack<I>],
        matrices: &mut Slots<I>,
    ) -> (Pack<I>, Option<Pack<I>>) {
        let (k, zero) = (self.k(), Pack::splat(self.isa, 0.0));
        let (mut alpha, mut next, mut logged, mut time, mut run) = ([zero; ROOM], [zero; ROOM], None, 1, 0);
        self.tables.initial.gather(self.isa, initial, self.scattered, &mut alpha[..k]);
        let mut total = self.emit((&steps[0], node), &mut alpha, trace, &mut logged);
        while let Some(first) = steps.get(time) {
            let (matrix, end) = (self.matrix(run, first.moves, matrices), time + first.run as usize);
            for (step, trace) in
                steps[time..end].iter().zip(trace[time * 2 * k..end * 2 * k].chunks_exact_mut(2 * k))
            {
                for to in 0..k {
                    next[to] = alpha[0] * matrix[to * k];
                    for from in 1..k {
                        next[to] = alpha[from].mul_add(matrix[to * k + from], next[to]);
                    }
                }
                alpha[..k].copy_from_slice(&next[..k]);
                total = self.emit((step, node), &mut alpha, trace, &mut logged);
            }
            (time, run) = (end, run + 1);
        }
        (total, logged)
    }

    /// Tallies a step's expected counts, `alpha * beta`, and multiplies `beta` by its emissions.
    #[inline(always)]
    pub fn count(
        &self,
        (step, node): (&Step, usize),
        trace: &[Pack<I>],
        [beta, counts]: [&mut [Pack<I>; ROOM]; 2],
        sums: &mut OpenTallies<I, ROOM>,
    ) {
        let (k, trace) = (self.k(), &trace[..2 * self.k()]);
        for state in 0..k {
            counts[state] = trace[state] * beta[state];
        }
        match sums.few.get_mut(..k.div_ceil(4)) {
            Some(few) => step.few.add(&counts[..k], few),
            None => sums.tables.emission.add(step.patterns.shifted(node), self.scattered, &counts[..k]),
        }
        for state in 0..k {
            // A state that cannot be reached may explain the future ever better, without bound.
            beta[state] = (trace[k + state] * beta[state]).at_most(1e160);
        }
    }

    /// Adds to the derivative by each entry of a run's matrix: `alpha[from]` at the step before, times
    /// `emission[to] * beta[to]`. The `trace` starts at that earlier step, and has the product in place of the emissions.
    #[inline(always)]
    fn add_flows(&self, trace: &[Pack<I>], flows: &mut [Pack<I>], own: &mut [Pack<I>; ROOM]) {
        let k = self.k();
        // The sums for one destination fit the registers.
        for to in 0..k {
            own[..k].copy_from_slice(&flows[to * k..][..k]);
            for (before, here) in trace.chunks_exact(2 * k).zip(trace[2 * k..].chunks_exact(2 * k)) {
                for from in 0..k {
                    own[from] = before[from].mul_add(here[k + to], own[from]);
                }
            }
            flows[to * k..][..k].copy_from_slice(&own[..k]);
        }
    }

    /// `beta[from] = sum(matrix[to * k + from] * beta[to])`.
    #[inline(always)]
    pub fn step_back(&self, matrix: &[Pack<I>], [beta, spare]: [&mut [Pack<I>; ROOM]; 2]) {
        let k = self.k();
        for from in 0..k {
            spare[from] = matrix[from] * beta[0];
            for to in 1..k {
                spare[from] = matrix[to * k + from].mul_add(beta[to], spare[from]);
            }
        }
        beta[..k].copy_from_slice(&spare[..k]);
    }

    /// The way back starts from the `weight` over the `likelihood`, as rescaled.
    #[inline(always)]
    pub fn last_beta(&self, weight: Pack<I>, likelihood: Pack<I>) -> [Pack<I>; ROOM] {
        [weight / likelihood.at_least(TINY); ROOM]
    }

    /// Tallies all derivatives for histories of this `weight`. This uses up the `trace`.
    #[inline(always)]
    pub fn backward(
        &self,
        (batch, steps): (&Batch, &[Step]),
        node: usize,
        trace: &mut [Pack<I>],
        weight: Pack<I>,
        [matrices, pending]: [&mut Slots<I>; 2],
        sums: &mut OpenTallies<I, ROOM>,
    ) {
        let (k, zero, mut end, mut run) = (self.k(), Pack::splat(self.isa, 0.0), steps.len(), batch.runs);
        let (mut spare, mut rest) = ([zero; ROOM], zero);
        for &alpha in &trace[(end - 1) * 2 * k..][..k] {
            rest += alpha;
        }
        let mut beta = self.last_beta(weight, rest);
        while end > 1 {
            let Step { moves, run: length, .. } = steps[end - 1];
            let start = end - length as usize;
            run -= 1;
            let (matrix, (flows, replaced)) =
                (self.matrix(run, moves, matrices), pending.claim(run, moves, k * k));
            self.flush(replaced.flatten(), flows, &mut sums.tables.moves);
            let (steps, trace) = (&steps[start..end], &mut trace[(start - 1) * 2 * k..end * 2 * k]);
            end = start;
            if I::IS_WIDE && ROOM <= HELD {
                let mut held = [zero; HELD * HELD];
                if replaced.is_none() {
                    held[..k * k].copy_from_slice(flows);
                }
                let pairs = trace[2 * k..].chunks_exact(2 * k).zip(trace.chunks_exact(2 * k));
                for (step, (here, before)) in steps.iter().zip(pairs).rev() {
                    self.count((step, node), here, [&mut beta, &mut spare], sums);
                    for cell in 0..k * k {
                        held[cell] = before[cell % k].mul_add(beta[cell / k], held[cell]);
                    }
                    self.step_back(matrix, [&mut beta, &mut spare]);
                }
                flows.copy_from_slice(&held[..k * k]);
                continue;
            }
            if replaced.is_some() {
                flows.fill(zero);
            }
            for (step, here) in steps.iter().zip(trace[2 * k..].chunks_exact_mut(2 * k)).rev() {
                self.count((step, node), here, [&mut beta, &mut spare], sums);
                here[k..].copy_from_slice(&beta[..k]);
                self.step_back(matrix, [&mut beta, &mut spare]);
            }
            self.add_flows(trace, flows, &mut spare);
        }
        self.count((&steps[0], node), trace, [&mut beta, &mut spare], sums);
        if sums.rows != Some(batch.initial) {
            self.flush(sums.rows.replace(batch.initial), &sums.initial[..k], &mut sums.tables.initial);
            return sums.initial[..k].copy_from_slice(&beta[..k]);
        }
        for (sum, &beta) in sums.initial[..k].iter_mut().zip(&beta) {
            *sum += beta;
        }
    }
}
