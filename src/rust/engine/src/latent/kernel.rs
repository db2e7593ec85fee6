//! The scaled forward-backward pass, with people or quadrature nodes in the vector lanes.

use super::MOST_STATES;
use super::chunk::{Batch, Chunk};
use crate::math::{Isa, LANES, Pack, Rows, Table, Tally, mix};

/// Scale factors are floored here, and their running product is logged once it falls below it.
const TINY: f64 = 1e-100;

/// The probabilities that a pass reads.
#[derive(Clone, Copy)]
pub(super) struct Tables<'a> {
    pub initial: &'a Table,
    pub moves: &'a Table,
    pub emission: &'a Table,
}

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
    pub tables: Tables<'a>,
    /// The log weights of the nodes of the random effects.
    pub log_weights: &'a [f64],
    /// The log-likelihood of each history goes here.
    pub values: &'a mut [f64],
    /// For a backward pass too, the weight of each history.
    pub backward: Option<(&'a [f64], &'a mut Tallies)>,
}

pub(super) struct Kernel<I: Isa> {
    isa: I,
    /// For each step, the filtered probabilities and then the emissions over the scale factor.
    trace: Vec<Pack<I>>,
    by_node: Vec<Pack<I>>,
}

/// A pass with room for `ROOM` states on the stack. With `FULL` there are exactly that many, and
/// its loops unroll.
#[derive(Clone, Copy)]
struct Pass<'a, I: Isa, const ROOM: usize, const FULL: bool> {
    isa: I,
    states: usize,
    chunk: &'a Chunk,
    tables: Tables<'a>,
}

impl<I: Isa, const ROOM: usize, const FULL: bool> Pass<'_, I, ROOM, FULL> {
    #[inline(always)]
    fn k(&self) -> usize {
        if FULL { ROOM } else { self.states.min(ROOM) }
    }

    /// The log-likelihood of each lane, at the nodes from `node`.
    #[inline(always)]
    fn forward(&self, batch: &Batch, node: usize, trace: &mut [Pack<I>]) -> Pack<I> {
        let (isa, k, scattered, zero) = (self.isa, self.k(), &self.chunk.scattered[..], Pack::splat(self.isa, 0.0));
        let (mut alpha, mut next, mut emission, mut matrix) = ([zero; ROOM], [zero; ROOM], [zero; ROOM], [[zero; ROOM]; ROOM]);
        let matrix = &mut matrix.as_flattened_mut()[..k * k];
        let (mut product, mut logged, mut loaded) = (zero.all(1.0), zero, None);
        self.tables.initial.gather(isa, batch.initial, scattered, &mut next[..k]);
        for (time, (step, trace)) in self.chunk.steps[batch.steps.clone()].iter().zip(trace.chunks_exact_mut(2 * k)).enumerate() {
            self.tables.emission.gather(isa, step.patterns.shifted(node), scattered, &mut emission[..k]);
            if time > 0 {
                if loaded.replace(step.moves) != Some(step.moves) {
                    self.tables.moves.gather(isa, step.moves, scattered, matrix);
                }
                for to in 0..k {
                    next[to] = alpha[0] * matrix[to * k];
                    for from in 1..k {
                        next[to] = alpha[from].mul_add(matrix[to * k + from], next[to]);
                    }
                }
            }
            let mut total = next[0] * emission[0];
            for state in 1..k {
                total = next[state].mul_add(emission[state], total);
            }
            total = total.at_least(TINY);
            let inverse = 1.0 / total;
            for state in 0..k {
                trace[k + state] = emission[state] * inverse;
                alpha[state] = next[state] * emission[state] * inverse;
                trace[state] = alpha[state];
            }
            product = product * total;
            // Densities of exact entry times can exceed one.
            if product.any_below(TINY) || time % 16 == 15 {
                (logged, product) = (logged + product.ln(), zero.all(1.0));
            }
        }
        // The filtered probabilities sum to one unless a scale factor was floored.
        let mut rest = zero;
        for &alpha in &alpha[..k] {
            rest += alpha;
        }
        logged + (product * rest).ln()
    }

    #[inline(always)]
    fn backward(&self, batch: &Batch, node: usize, trace: &[Pack<I>], weight: Pack<I>, tallies: &mut Tallies) {
        let (isa, k, scattered, zero) = (self.isa, self.k(), &self.chunk.scattered[..], Pack::splat(self.isa, 0.0));
        let (mut ahead, mut counts, mut matrix, mut flows) = ([zero; ROOM], [zero; ROOM], [[zero; ROOM]; ROOM], [[zero; ROOM]; ROOM]);
        let (matrix, flows) = (&mut matrix.as_flattened_mut()[..k * k], &mut flows.as_flattened_mut()[..k * k]);
        let steps = &self.chunk.steps[batch.steps.clone()];
        let mut rest = zero;
        for &alpha in &trace[(steps.len() - 1) * 2 * k..][..k] {
            rest += alpha;
        }
        let (mut beta, mut loaded) = ([weight / rest.at_least(TINY); ROOM], None::<Rows>);
        for (time, step) in steps.iter().enumerate().rev() {
            let here = &trace[time * 2 * k..][..2 * k];
            for state in 0..k {
                counts[state] = here[state] * beta[state];
                // A state that cannot be reached may explain the future ever better, without bound.
                ahead[state] = (here[k + state] * beta[state]).at_most(1e200);
            }
            tallies.states.add(step.patterns.shifted(node), scattered, &counts[..k]);
            if time == 0 {
                break;
            }
            if loaded != Some(step.moves) {
                if let Some(rows) = loaded.replace(step.moves) {
                    tallies.moves.add(rows, scattered, flows);
                    flows.fill(zero);
                }
                self.tables.moves.gather(isa, step.moves, scattered, matrix);
            }
            for (from, &before) in trace[(time - 1) * 2 * k..][..k].iter().enumerate() {
                beta[from] = zero;
                for to in 0..k {
                    flows[to * k + from] = before.mul_add(ahead[to], flows[to * k + from]);
                    beta[from] = matrix[to * k + from].mul_add(ahead[to], beta[from]);
                }
            }
        }
        if let Some(rows) = loaded {
            tallies.moves.add(rows, scattered, flows);
        }
        tallies.initial.add(batch.initial, scattered, &ahead[..k]);
    }
}

impl<I: Isa> Kernel<I> {
    pub fn new(isa: I) -> Self {
        Self { isa, trace: Vec::new(), by_node: Vec::new() }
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
        let Sweep { states, chunk, tables, log_weights, values, mut backward } = sweep;
        let (isa, packs) = (self.isa, log_weights.len().div_ceil(LANES));
        let pass = Pass::<I, ROOM, FULL> { isa, states, chunk, tables };
        let room = 2 * states * chunk.batches.iter().map(|batch| batch.steps.len()).max().unwrap_or(0);
        self.trace.resize(room * packs, Pack::splat(isa, 0.0));
        self.by_node.resize(packs, Pack::splat(isa, 0.0));
        let (trace, by_node) = (&mut self.trace[..], &mut self.by_node[..]);
        isa.enter(
            #[inline(always)]
            || {
                for (index, batch) in chunk.batches.iter().enumerate() {
                    for (pack, value) in by_node.iter_mut().enumerate() {
                        *value = pass.forward(batch, pack * LANES, &mut trace[pack * room..]);
                    }
                    if log_weights.len() == 1 {
                        by_node[0].store(values, index * LANES);
                    } else {
                        values[index] = mix(isa, by_node, log_weights);
                    }
                    let Some((weights, tallies)) = &mut backward else { continue };
                    for (pack, &shares) in by_node.iter().enumerate() {
                        let weight = if log_weights.len() == 1 { Pack::load(isa, weights, index * LANES) } else { shares * weights[index] };
                        if (-weight).any_below(0.0) {
                            pass.backward(batch, pack * LANES, &trace[pack * room..], weight, tallies);
                        }
                    }
                }
                if let Some((_, tallies)) = backward {
                    tallies.initial.finish(isa);
                    tallies.moves.finish(isa);
                }
            },
        );
    }
}

