//! The sweep of the forward-backward pass over a chunk, and the mixture over quadrature nodes.

use super::MOST_STATES;
use super::branch_pass::BranchPass;
use super::chunk::{Chunk, Tables};
use super::pass::{OpenTallies, Pass, Slots};
use super::steady::{self, Steady};
use super::sweep::{Sweep, Tallies};
use super::switching::{Likelihoods, Switching};
use crate::math::{ByRow, FewTable, InArrays, Isa, LANES, Lookup, NormalRule, Pack, PairSums, mix};

pub(super) struct Kernel<I: Isa> {
    isa: I,
    /// For each step, the forward probabilities and then the emissions, both as rescaled.
    trace: Vec<Pack<I>>,
    /// For each pack of nodes, its likelihoods and the logs of the factors taken out of them.
    by_node: Vec<Pack<I>>,
    log_scales: Vec<Pack<I>>,
    /// Without nodes, the batches that were rescaled, and those logs.
    taken_out: Vec<(usize, Pack<I>)>,
    copies: [ByRow; 3],
    few: FewTable,
    /// Transition matrices, and the derivatives by them that have yet to be tallied.
    matrices: Slots<I>,
    flows: Slots<I>,
    branches: BranchPass,
    short_cuts: ShortCuts<I>,
}

impl<I: Isa> Kernel<I> {
    pub fn new(isa: I) -> Self {
        Self {
            isa,
            trace: Vec::new(),
            by_node: Vec::new(),
            log_scales: Vec::new(),
            taken_out: Vec::new(),
            copies: Default::default(),
            few: FewTable::default(),
            matrices: Slots::new(),
            flows: Slots::new(),
            branches: BranchPass::default(),
            short_cuts: ShortCuts { switching: Switching::new(), undone: Vec::new() },
        }
    }

    pub fn run(&mut self, mut sweep: Sweep) {
        if sweep.chunk.branches.as_ref().is_some_and(|trees| self.branches.run(self.isa, trees, &mut sweep)) {
            return take_logs(self.isa, sweep.values);
        }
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
        let least = sweep.least();
        let Sweep { states, chunk, tables, rates, rule, values, floor, mut backward } = sweep;
        let (isa, packs, is_one_node) = (self.isa, rule.len().div_ceil(LANES), rule.len() == 1);
        let (few, few_sums) = if chunk.has_few_patterns {
            self.few.reset::<I>(tables.emission, states, chunk.patterns.len());
            (&self.few.values[..], &mut self.few.sums[..])
        } else {
            Default::default()
        };
        let [initial, moves, emission] = &mut self.copies;
        let scattered_moves = if rates.is_some() { 0 } else { chunk.scattered_uses.moves };
        let tables = Tables {
            initial: Lookup::new(isa, tables.initial, states, chunk.scattered_uses.initial, initial),
            moves: Lookup::new(isa, tables.moves, states * states, scattered_moves, moves),
            emission: Lookup::new(isa, tables.emission, states, chunk.scattered_uses.emission, emission),
        };
        let pass = Pass::<I, ROOM, FULL> { isa, states, scattered: &chunk.scattered, tables, few };
        let room = 2 * states * chunk.longest();
        self.trace.resize(room * packs, Pack::splat(isa, 0.0));
        self.by_node.resize(packs, Pack::splat(isa, 0.0));
        self.log_scales.resize(packs, Pack::splat(isa, 0.0));
        self.matrices.clear(isa, states);
        self.flows.clear(isa, states);
        let back = backward.as_mut().map(|(weights, tallies)| (*weights, &mut **tallies, &mut *few_sums));
        let found = (&mut *values, &mut self.taken_out);
        let undone = self.short_cuts.run(pass, (chunk, rates, least), &mut self.trace, found, back);
        let (matrices, flows, taken_out) = (&mut self.matrices, &mut self.flows, &mut self.taken_out);
        let (trace, by_node, log_scales) =
            (&mut self.trace[..], &mut self.by_node[..], &mut self.log_scales[..]);
        isa.enter(
            #[inline(always)]
            || {
                let (pass, zero) = (pass, Pack::splat(isa, 0.0));
                let mut backward = backward
                    .as_mut()
                    .map(|(weights, tallies)| (*weights, OpenTallies::new(isa, tallies, few_sums)));
                for &index in undone {
                    let batch = &chunk.batches[index];
                    let (steps, mut rescaled) = (&chunk.steps[batch.steps.clone()], false);
                    for (pack, (value, log_scale)) in
                        by_node.iter_mut().zip(log_scales.iter_mut()).enumerate()
                    {
                        let (likelihood, logged) = pass.forward(
                            (batch.initial, steps),
                            pack * LANES,
                            &mut trace[pack * room..],
                            matrices,
                        );
                        (*value, *log_scale, rescaled) =
                            (likelihood, logged.unwrap_or(zero), rescaled || logged.is_some());
                    }
                    if is_one_node {
                        // The logarithms are taken afterwards, so that the backward pass need not wait for them.
                        by_node[0].store(values, index * LANES);
                        let is_kept = zero.all(1.0);
                        if rescaled {
                            taken_out.push((index, log_scales[0]));
                        }
                        by_node[0] = if rescaled && floor.is_finite() {
                            (by_node[0].cold_ln() + log_scales[0]).if_below(floor, zero, is_kept)
                        } else {
                            is_kept
                        };
                    } else {
                        values[index] = mix_nodes(isa, by_node, rescaled.then_some(&*log_scales), rule);
                        if values[index] < floor {
                            continue;
                        }
                    }
                    let Some((weights, sums)) = &mut backward else { continue };
                    let copies = if is_one_node {
                        Pack::load(isa, weights, index * LANES)
                    } else {
                        zero.all(weights[index])
                    };
                    for (pack, &shares) in by_node.iter().enumerate() {
                        if (-shares * copies).any_below(0.0) {
                            pass.backward(
                                (batch, steps),
                                pack * LANES,
                                &mut trace[pack * room..],
                                shares * copies,
                                [matrices, flows],
                                sums,
                            );
                        }
                    }
                }
                if is_one_node {
                    take_logs(isa, values);
                    for (index, log_scale) in taken_out.drain(..) {
                        log_scale.add_to(values, index * LANES);
                    }
                }
                if let Some((_, sums)) = &mut backward {
                    let k = pass.k();
                    pass.flush(sums.rows, &sums.initial[..k], &mut sums.tables.initial);
                }
            },
        );
        if let Some((_, tallies)) = backward {
            self.flows.flush(isa, &chunk.scattered, &mut tallies.moves);
            if chunk.has_few_patterns {
                self.few.add_sums_to(&mut tallies.states.sums);
            }
            tallies.initial.finish(isa);
            tallies.moves.finish(isa);
        }
    }
}

/// The quicker passes through batches.
struct ShortCuts<I: Isa> {
    switching: Switching<I>,
    undone: Vec<usize>,
}

impl<I: Isa> ShortCuts<I> {
    /// Runs whichever suits the chunk, and returns the batches that are left to the general pass.
    fn run<const ROOM: usize, const FULL: bool>(
        &mut self,
        pass: Pass<I, ROOM, FULL>,
        (chunk, rates, least): (&Chunk, Option<&mut FewTable>, f64),
        trace: &mut [Pack<I>],
        found: Likelihoods<I>,
        back: Option<(&[f64], &mut Tallies, &mut [PairSums])>,
    ) -> &[usize] {
        let Pass { isa, scattered, tables, few, .. } = pass;
        if const { ROOM == 2 } {
            if let Some(rates) = rates {
                let back = back.map(|(weights, tallies, few)| (weights, OpenTallies::new(isa, tallies, few)));
                self.switching.run(pass, (chunk, rates), trace, found, back);
                return &[];
            }
        }
        self.undone.clear();
        self.undone.extend(0..chunk.batches.len());
        if const { ROOM <= steady::most_states::<I>() } {
            if let Some(few) = few.first_chunk() {
                let steady = Steady::<I, ROOM> { isa, steps: &chunk.steps, scattered, tables, few, least };
                let back =
                    back.and_then(|(weights, tallies, few)| Some((weights, tallies, few.first_chunk_mut()?)));
                steady.run((&chunk.batches, &mut self.undone), trace, found.0, back);
            }
        }
        &self.undone
    }
}

#[inline(never)]
fn take_logs<I: Isa>(isa: I, values: &mut [f64]) {
    isa.enter(
        #[inline(always)]
        || {
            for value in values.lanes_mut() {
                *value = Pack::new(isa, *value).ln().values();
            }
        },
    );
}

/// Turns likelihoods at the nodes, less any `log_scales`, into posterior weights. Returns the log of their mixture.
#[inline(never)]
fn mix_nodes<I: Isa>(
    isa: I,
    by_node: &mut [Pack<I>],
    log_scales: Option<&[Pack<I>]>,
    rule: &NormalRule,
) -> f64 {
    isa.enter(
        #[inline(always)]
        || {
            let Some(log_scales) = log_scales else { return mix_likelihoods(isa, by_node, &rule.weights) };
            for (value, &log_scale) in by_node.iter_mut().zip(log_scales) {
                *value = value.ln() + log_scale;
            }
            mix(isa, by_node, &rule.log_weights)
        },
    )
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
