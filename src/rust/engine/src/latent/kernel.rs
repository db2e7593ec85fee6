//! The scaled forward-backward pass, with people or quadrature nodes in the vector lanes.

use super::MOST_STATES;
use super::chunk::{Batch, Chunk, Step, Tables};
use crate::math::{ByRow, Isa, LANES, Lookup, NormalRule, Pack, Rows, Table, Tally, mix};

/// The forward probabilities are rescaled when their sum falls below `LOW`, by a factor floored at `TINY`.
/// A short history never is, so its pass has no division.
const LOW: f64 = 1e-40;
const TINY: f64 = 1e-140;

/// Derivatives by the initial and transition probabilities, and the expected count of each state
/// at each pattern.
#[derive(Default)]
pub(super) struct Tallies {
    pub initial: Tally,
    pub moves: Tally,
    pub states: Tally,
}

/// One pass over a chunk.
pub(super) struct Sweep<'a> {
    pub states: usize,
    pub chunk: &'a Chunk,
    pub tables: Tables<&'a Table>,
    /// The nodes of the random effects.
    pub rule: &'a NormalRule,
    /// The log-likelihood of each history goes here.
    pub values: &'a mut [f64],
    /// A history whose log-likelihood is below this is left out of the backward pass.
    pub floor: f64,
    /// For a backward pass too, the weight of each history.
    pub backward: Option<(&'a [f64], &'a mut Tallies)>,
}

pub(super) struct Kernel<I: Isa> {
    isa: I,
    /// For each step, the forward probabilities and then the emissions, both as rescaled.
    trace: Vec<Pack<I>>,
    /// For each pack of nodes, its likelihoods and the logs of the factors taken out of them.
    by_node: Vec<Pack<I>>,
    log_scales: Vec<Pack<I>>,
    copies: [ByRow; 3],
    /// Transition matrices, and the derivatives by them that have yet to be tallied.
    matrices: Slots<I>,
    flows: Slots<I>,
}

/// A matrix for each of a history's changes of move, and the rows that it is of. Like histories
/// are neighbours, so the next batch often finds its matrices in place, as the backward pass always does.
struct Slots<I: Isa> {
    rows: [Option<Rows>; SLOTS],
    packs: Vec<Pack<I>>,
}

const SLOTS: usize = 16;

impl<I: Isa> Slots<I> {
    fn new() -> Self {
        Self { rows: [None; SLOTS], packs: Vec::new() }
    }

    /// The slot of a step and, unless it held the step's rows already, what it did hold.
    #[inline(always)]
    fn claim(&mut self, step: &Step, size: usize) -> (&mut [Pack<I>], Option<Option<Rows>>) {
        let slot = step.change as usize % SLOTS;
        let held = &mut self.rows[slot];
        (
            &mut self.packs[slot * size..][..size],
            (*held != Some(step.moves)).then(|| held.replace(step.moves)),
        )
    }
}

/// A pass with room for `ROOM` states on the stack. With `FULL` there are exactly that many, and
/// its loops unroll.
#[derive(Clone, Copy)]
struct Pass<'a, I: Isa, const ROOM: usize, const FULL: bool> {
    isa: I,
    states: usize,
    chunk: &'a Chunk,
    tables: Tables<Lookup<'a>>,
}

impl<I: Isa, const ROOM: usize, const FULL: bool> Pass<'_, I, ROOM, FULL> {
    #[inline(always)]
    fn k(&self) -> usize {
        if FULL { ROOM } else { self.states.min(ROOM) }
    }

    #[inline(always)]
    fn matrix<'m>(&self, step: &Step, matrices: &'m mut Slots<I>) -> &'m [Pack<I>] {
        let (matrix, replaced) = matrices.claim(step, self.k() * self.k());
        if replaced.is_some() {
            self.tables.moves.gather(self.isa, step.moves, &self.chunk.scattered, matrix);
        }
        matrix
    }

    /// Moves a slot's flows into the tally.
    #[inline(always)]
    fn flush(&self, rows: Option<Rows>, flows: &mut [Pack<I>], tally: &mut Tally) {
        if let Some(rows) = rows {
            tally.add(rows, &self.chunk.scattered, flows);
            for flow in flows {
                *flow = flow.all(0.0);
            }
        }
    }

    /// The likelihood of each lane at the nodes from `node`, and the log of any factor taken out of it.
    ///
    /// `alpha[to] = emission[to] * sum(alpha[from] * matrix[to * k + from])` at each step. The `trace` keeps `k`
    /// alphas and then `k` emissions a step.
    #[inline(always)]
    fn forward(
        &self,
        batch: &Batch,
        node: usize,
        trace: &mut [Pack<I>],
        matrices: &mut Slots<I>,
    ) -> (Pack<I>, Option<Pack<I>>) {
        let (isa, k, scattered, zero) =
            (self.isa, self.k(), &self.chunk.scattered[..], Pack::splat(self.isa, 0.0));
        let (mut alpha, mut next, mut emission) = ([zero; ROOM], [zero; ROOM], [zero; ROOM]);
        let (mut total, mut logged) = (zero, None);
        self.tables.initial.gather(isa, batch.initial, scattered, &mut next[..k]);
        for (time, (step, trace)) in
            self.chunk.steps[batch.steps.clone()].iter().zip(trace.chunks_exact_mut(2 * k)).enumerate()
        {
            self.tables.emission.gather(isa, step.patterns.shifted(node), scattered, &mut emission[..k]);
            if time > 0 {
                let matrix = self.matrix(step, matrices);
                for to in 0..k {
                    next[to] = alpha[0] * matrix[to * k];
                    for from in 1..k {
                        next[to] = alpha[from].mul_add(matrix[to * k + from], next[to]);
                    }
                }
            }
            total = zero;
            for state in 0..k {
                alpha[state] = next[state] * emission[state];
                total = if state == 0 { alpha[0] } else { total + alpha[state] };
            }
            // Densities of exact entry times can exceed one, but each person has one at most.
            if total.any_below(LOW) {
                let factor = total.at_least(TINY);
                let inverse = 1.0 / factor;
                (logged, total) = (Some(logged.unwrap_or(zero) + factor.ln()), total * inverse);
                for state in 0..k {
                    (alpha[state], emission[state]) = (alpha[state] * inverse, emission[state] * inverse);
                }
            }
            trace[..k].copy_from_slice(&alpha[..k]);
            trace[k..].copy_from_slice(&emission[..k]);
        }
        (total, logged)
    }

    /// `beta[from] = sum(matrix[to * k + from] * emission[to] * beta[to])`, from `weight` over the likelihood.
    /// A state's expected count is then `alpha * beta`, and the derivative by a matrix's entry is
    /// `alpha[from]` at the step before times `emission[to] * beta[to]`.
    #[inline(always)]
    fn backward(
        &self,
        batch: &Batch,
        node: usize,
        trace: &[Pack<I>],
        weight: Pack<I>,
        [matrices, pending]: [&mut Slots<I>; 2],
        tallies: &mut Tallies,
    ) {
        let (k, scattered, zero) = (self.k(), &self.chunk.scattered[..], Pack::splat(self.isa, 0.0));
        let (mut ahead, mut counts) = ([zero; ROOM], [zero; ROOM]);
        let steps = &self.chunk.steps[batch.steps.clone()];
        let mut rest = zero;
        for &alpha in &trace[(steps.len() - 1) * 2 * k..][..k] {
            rest += alpha;
        }
        let mut beta = [weight / rest.at_least(TINY); ROOM];
        for (time, step) in steps.iter().enumerate().rev() {
            let here = &trace[time * 2 * k..][..2 * k];
            for state in 0..k {
                counts[state] = here[state] * beta[state];
                // A state that cannot be reached may explain the future ever better, without bound.
                ahead[state] = (here[k + state] * beta[state]).at_most(1e160);
            }
            tallies.states.add(step.patterns.shifted(node), scattered, &counts[..k]);
            if time == 0 {
                break;
            }
            let (matrix, (flows, replaced)) = (self.matrix(step, matrices), pending.claim(step, k * k));
            self.flush(replaced.flatten(), flows, &mut tallies.moves);
            for (from, &before) in trace[(time - 1) * 2 * k..][..k].iter().enumerate() {
                beta[from] = zero;
                for to in 0..k {
                    flows[to * k + from] = before.mul_add(ahead[to], flows[to * k + from]);
                    beta[from] = matrix[to * k + from].mul_add(ahead[to], beta[from]);
                }
            }
        }
        tallies.initial.add(batch.initial, scattered, &ahead[..k]);
    }
}

impl<I: Isa> Kernel<I> {
    pub fn new(isa: I) -> Self {
        Self {
            isa,
            trace: Vec::new(),
            by_node: Vec::new(),
            log_scales: Vec::new(),
            copies: Default::default(),
            matrices: Slots::new(),
            flows: Slots::new(),
        }
    }

    pub fn run(&mut self, sweep: Sweep) {
        match sweep.states {
            2 => self.run_sized::<2, true>(sweep),
            3 => self.run_sized::<3, true>(sweep),
            4 => self.run_sized::<4, true>(sweep),
            5 => self.run_sized::<5, true>(sweep),
            ..=8 => self.run_sized::<8, false>(sweep),
            _ => self.run_sized::<MOST_STATES, false>(sweep),
        }
    }

    fn run_sized<const ROOM: usize, const FULL: bool>(&mut self, sweep: Sweep) {
        let Sweep { states, chunk, tables, rule, values, floor, mut backward } = sweep;
        let log_weights = &rule.log_weights[..];
        let (isa, packs) = (self.isa, log_weights.len().div_ceil(LANES));
        let [initial, moves, emission] = &mut self.copies;
        let tables = Tables {
            initial: Lookup::new(tables.initial, states, chunk.scattered_uses.initial > 0, initial),
            moves: Lookup::new(tables.moves, states * states, chunk.scattered_uses.moves > 0, moves),
            emission: Lookup::new(tables.emission, states, chunk.scattered_uses.emission > 0, emission),
        };
        let pass = Pass::<I, ROOM, FULL> { isa, states, chunk, tables };
        let room = 2 * states * chunk.batches.iter().map(|batch| batch.steps.len()).max().unwrap_or(0);
        self.trace.resize(room * packs, Pack::splat(isa, 0.0));
        self.by_node.resize(packs, Pack::splat(isa, 0.0));
        self.log_scales.resize(packs, Pack::splat(isa, 0.0));
        for slots in [&mut self.matrices, &mut self.flows] {
            slots.rows = [None; SLOTS];
            slots.packs.resize(SLOTS * states * states, Pack::splat(isa, 0.0));
        }
        let (matrices, flows) = (&mut self.matrices, &mut self.flows);
        let (trace, by_node, log_scales) =
            (&mut self.trace[..], &mut self.by_node[..], &mut self.log_scales[..]);
        isa.enter(
            #[inline(always)]
            || {
                for (index, batch) in chunk.batches.iter().enumerate() {
                    let mut rescaled = false;
                    for (pack, (value, log_scale)) in
                        by_node.iter_mut().zip(log_scales.iter_mut()).enumerate()
                    {
                        let (likelihood, logged) =
                            pass.forward(batch, pack * LANES, &mut trace[pack * room..], matrices);
                        (*value, *log_scale, rescaled) =
                            (likelihood, logged.unwrap_or(likelihood.all(0.0)), rescaled || logged.is_some());
                    }
                    if log_weights.len() == 1 {
                        (by_node[0].ln() + log_scales[0]).store(values, index * LANES);
                    } else if rescaled {
                        for (value, &log_scale) in by_node.iter_mut().zip(&*log_scales) {
                            *value = value.ln() + log_scale;
                        }
                        values[index] = mix(isa, by_node, log_weights);
                    } else {
                        values[index] = mix_likelihoods(isa, by_node, &rule.weights);
                    }
                    let Some((weights, tallies)) = &mut backward else { continue };
                    for (pack, &shares) in by_node.iter().enumerate() {
                        let weight = if log_weights.len() == 1 {
                            let value = Pack::load(isa, values, index * LANES);
                            value.if_below(floor, value.all(0.0), Pack::load(isa, weights, index * LANES))
                        } else if values[index] < floor {
                            break;
                        } else {
                            shares * weights[index]
                        };
                        if (-weight).any_below(0.0) {
                            pass.backward(
                                batch,
                                pack * LANES,
                                &trace[pack * room..],
                                weight,
                                [matrices, flows],
                                tallies,
                            );
                        }
                    }
                }
                if let Some((_, tallies)) = backward {
                    for (&rows, flows) in
                        flows.rows.iter().zip(flows.packs.chunks_exact_mut(pass.k() * pass.k()))
                    {
                        pass.flush(rows, flows, &mut tallies.moves);
                    }
                    tallies.initial.finish(isa);
                    tallies.moves.finish(isa);
                }
            },
        );
    }
}

/// As [`mix`], for likelihoods that are in range as they stand.
#[inline(always)]
fn mix_likelihoods<I: Isa>(isa: I, by_node: &mut [Pack<I>], weights: &[f64]) -> f64 {
    let mut total = Pack::splat(isa, 0.0);
    for (pack, value) in by_node.iter_mut().enumerate() {
        *value = *value * Pack::load(isa, weights, pack * LANES);
        total += *value;
    }
    let total = total.sum();
    for value in by_node.iter_mut() {
        let share = *value * (1.0 / total);
        *value = share.if_below(1e-16, share.all(0.0), share);
    }
    total.ln()
}
