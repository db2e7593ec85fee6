//! The likelihood and gradient of a chunk: tables, passes, and the mixture over household levels.

use super::chain::Chain;
use super::chunk::{Chunk, Tables};
use super::cohort::Cohort;
use super::deep::{self, DeepPass};
use super::emission::Emission;
use super::kernel::Kernel;
use super::normal_pass::{Densities, Moving, NormalPass};
use super::rates::SharedRates;
use super::structure::Clusters;
use super::sweep::{Sweep, Tallies};
use crate::estimate::{Evaluator, Sums, Want};
use crate::math::{Isa, Table, normalise_logs};
use crate::regression::PartTables;
use std::ops::Range;

/// A household level this improbable adds nothing to the gradient.
const NEGLIGIBLE: f64 = 1e-18;

pub(super) struct Workspace<'a, I: Isa> {
    isa: I,
    pub cohort: &'a Cohort,
    pub chain: Chain<I>,
    pub emission: Emission,
    /// The rates of the last sweep, if it did without the chain's table of moves.
    rates: SharedRates,
    is_switching: bool,
    kernel: Kernel<I>,
    normal_pass: NormalPass<I>,
    tallies: Tallies,
    membership: PartTables,
    membership_counts: Table,
    /// By household level and history: the log-likelihood, and the expected number of people.
    pub values: Table,
    pub weights: Table,
    /// By history, what the emissions left out of that log-likelihood; empty if they left nothing out.
    log_scales: Vec<f64>,
    /// For each household, its log-likelihood, and the posterior probability of each level.
    household_values: Vec<f64>,
    pub posterior: Vec<f64>,
}

impl<'a, I: Isa> Workspace<'a, I> {
    pub fn new(isa: I, cohort: &'a Cohort) -> Self {
        Self {
            isa,
            cohort,
            chain: Chain::new(isa, cohort.model.states),
            emission: Emission::default(),
            rates: SharedRates::default(),
            is_switching: false,
            kernel: Kernel::new(isa),
            normal_pass: NormalPass::new(isa),
            tallies: Tallies::default(),
            membership: PartTables::default(),
            membership_counts: Table::default(),
            values: Table::default(),
            weights: Table::default(),
            log_scales: Vec::new(),
            household_values: Vec::new(),
            posterior: Vec::new(),
        }
    }

    /// Fills the chain's tables for one household level.
    pub fn set_level(&mut self, chunk: &Chunk, level: usize, theta: &[f64]) {
        let (model, factors) = (&self.cohort.model, &self.cohort.levels[level].factors);
        self.chain.forward_start(model, &chunk.initial_rows, factors, theta);
        self.chain.forward_steps(model, &chunk.moves, factors, theta);
    }

    /// A pass over all histories at one level; `backward` with that level's weights.
    fn sweep(&mut self, chunk: &Chunk, level: usize, theta: &[f64], backward: bool) {
        let (model, rule, k) = (&self.cohort.model, &self.cohort.rule, self.cohort.model.states);
        let factors = &self.cohort.levels[level].factors;
        self.is_switching =
            model.transition.as_ref().filter(|_| !chunk.gaps.is_empty()).is_some_and(|part| {
                self.rates.evaluate(self.isa, part, factors, theta);
                self.rates.have_closed_form::<I>(part, chunk.longest_gap)
            });
        let (moves, scattered_moves) = if self.is_switching {
            self.chain.forward_start(model, &chunk.initial_rows, factors, theta);
            (0, 0)
        } else {
            self.set_level(chunk, level, theta);
            (chunk.moves.row.len(), chunk.scattered_uses.moves)
        };
        if backward {
            self.tallies.initial.reset(k, chunk.initial_rows.len(), chunk.scattered_uses.initial);
            self.tallies.moves.reset(k * k, moves, scattered_moves);
        }
        let values = self.values.cell_mut(level);
        let tables = Tables {
            initial: self.chain.start(model),
            moves: self.chain.steps(model),
            emission: &self.emission.table,
        };
        let floor = self.emission.logs.as_ref().map_or(f64::NEG_INFINITY, |_| deep::floor(chunk));
        let weights = self.weights.cell(level);
        self.kernel.run(Sweep {
            states: k,
            chunk,
            tables,
            rates: self.is_switching.then_some(&mut self.rates.few),
            rule,
            values,
            floor,
            backward: backward.then_some((weights, &mut self.tallies)),
        });
        if let Some(emission) = &self.emission.logs {
            for (history, value) in
                values[..chunk.people.len()].iter_mut().enumerate().filter(|(_, value)| **value < floor)
            {
                let (initial, steps) = chunk.history(history, rule.len());
                let pass = DeepPass {
                    states: k,
                    rule,
                    tables: Tables { emission, ..tables },
                    initial,
                    steps: steps.collect(),
                };
                *value = pass.run(backward.then_some((weights[history], &mut self.tallies)))
                    - self.log_scales[history];
            }
        }
        crate::math::add_scaled(values, 1.0, &self.log_scales);
        if !chunk.arrivals.is_empty() {
            crate::math::add_scaled(values, self.chain.care.scale.max(1e-100).ln(), &chunk.arrivals);
        }
    }

    /// Mixes each household over the levels, and shares its members' weights among them.
    fn mix_households(&mut self, chunk: &Chunk, theta: &[f64]) {
        let levels = &self.cohort.levels;
        let membership = self.cohort.membership();
        if let Some(part) = membership {
            self.membership.evaluate(self.isa, part, &chunk.membership_rows, &[], theta);
        }
        self.membership_counts.reset(levels.len(), chunk.membership_rows.len());
        self.posterior.resize(chunk.households.len() * levels.len(), 0.0);
        self.household_values.clear();
        for (household, posterior) in chunk.households.iter().zip(self.posterior.chunks_mut(levels.len())) {
            for (level, share) in posterior.iter_mut().enumerate() {
                let prior = if membership.is_some() {
                    self.membership.p.get(level, household.row).ln()
                } else {
                    levels[level].log_weight
                };
                *share = prior
                    + household
                        .members
                        .iter()
                        .map(|&(history, copies)| copies * self.values.get(level, history as usize))
                        .sum::<f64>();
            }
            self.household_values.push(normalise_logs(posterior));
            for (level, share) in posterior.iter().enumerate().filter(|(_, share)| **share > NEGLIGIBLE) {
                *self.membership_counts.at(level, household.row) += household.weight * share;
                for &(history, copies) in &household.members {
                    *self.weights.at(level, history as usize) += household.weight * share * copies;
                }
            }
        }
    }

    fn begin(&mut self, chunk: &Chunk, theta: &[f64]) {
        let cohort = self.cohort;
        self.emission.forward(self.isa, &cohort.model, &chunk.patterns, &cohort.rule, theta);
        self.log_scales.clear();
        if !self.emission.log_scale.is_empty() {
            self.isa.enter(
                #[inline(always)]
                || {
                    chunk.add_over_steps(
                        self.isa,
                        &self.emission.log_scale,
                        cohort.rule.len(),
                        &mut self.log_scales,
                    )
                },
            );
        }
        self.values.reshape(cohort.levels.len(), chunk.people.len());
        self.weights.reset(cohort.levels.len(), chunk.people.len());
    }

    /// Both passes at each of some `levels` that has any weight, with `after_level` called after each.
    fn sweep_back(
        &mut self,
        chunk: &Chunk,
        levels: Range<usize>,
        theta: &[f64],
        mut after_level: impl FnMut(&mut Self),
    ) {
        let (cohort, isa) = (self.cohort, self.isa);
        self.tallies.states.reset(
            cohort.model.states,
            chunk.patterns.len() * cohort.rule.len(),
            chunk.scattered_uses.emission * levels.len(),
        );
        for level in levels {
            if chunk.households.is_empty() || self.weights.cell(level).iter().any(|&weight| weight > 0.0) {
                self.sweep(chunk, level, theta, true);
                after_level(self);
            }
        }
        self.tallies.states.finish(isa);
    }

    /// Returns the chunk's log-likelihood. With `backward`, it is called after each level's backward pass.
    fn run(&mut self, chunk: &Chunk, theta: &[f64], backward: Option<impl FnMut(&mut Self)>) -> f64 {
        let levels = self.cohort.levels.len();
        self.begin(chunk, theta);
        let clustered = !chunk.households.is_empty();
        if clustered || backward.is_none() {
            (0..levels).for_each(|level| self.sweep(chunk, level, theta, false));
        }
        if clustered {
            self.mix_households(chunk, theta);
        } else {
            self.weights.values.copy_from_slice(&chunk.weights);
        }
        if let Some(after_level) = backward {
            self.sweep_back(chunk, 0..levels, theta, after_level);
        }
        if clustered {
            chunk
                .households
                .iter()
                .zip(&self.household_values)
                .map(|(household, value)| household.weight * value)
                .sum()
        } else {
            let histories = chunk.people.len();
            crate::math::long_dot(&chunk.weights[..histories], &self.values.values[..histories])
        }
    }

    fn value(&mut self, chunk: &Chunk, theta: &[f64]) -> f64 {
        self.run(chunk, theta, None::<fn(&mut Self)>)
    }

    /// Calls `found(pattern's source, state, count)` with the expected counts given the data.
    pub fn expected_counts(&mut self, chunk: &Chunk, theta: &[f64], found: impl FnMut(usize, usize, f64)) {
        self.run(chunk, theta, Some(|_: &mut Self| {}));
        self.report_counts(chunk, found);
    }

    /// The same where there are no households, and everyone is at one `level`.
    pub fn counts_at_level(
        &mut self,
        chunk: &Chunk,
        level: usize,
        theta: &[f64],
        found: impl FnMut(usize, usize, f64),
    ) {
        self.begin(chunk, theta);
        self.weights.cell_mut(level).copy_from_slice(&chunk.weights);
        self.sweep_back(chunk, level..level + 1, theta, |_| {});
        self.report_counts(chunk, found);
    }

    fn report_counts(&self, chunk: &Chunk, mut found: impl FnMut(usize, usize, f64)) {
        for state in 0..self.cohort.model.states {
            let by_pattern = self.counts().cell(state).chunks(self.cohort.rule.len());
            by_pattern
                .zip(&chunk.sources)
                .skip(1)
                .for_each(|(nodes, &source)| found(source as usize, state, nodes.iter().sum()));
        }
    }

    /// After a backward pass, the expected counts by state, and by pattern and node.
    pub fn counts(&self) -> &Table {
        &self.tallies.states.sums
    }

    /// By household and then level, the probability of the level given the members' results.
    pub fn level_posteriors(&mut self, theta: &[f64]) -> Vec<f64> {
        let (cohort, levels) = (self.cohort, self.cohort.levels.len());
        let mut all = vec![0.0; cohort.panel.units() * levels];
        for chunk in &cohort.chunks {
            self.value(chunk, theta);
            for &(unit, place) in &chunk.units {
                all[unit as usize * levels..][..levels]
                    .copy_from_slice(&self.posterior[place as usize * levels..][..levels]);
            }
        }
        all
    }

    fn back_through_chain(&mut self, chunk: &Chunk, want: Want, sums: &mut Sums) {
        let (model, Tallies { initial, moves, .. }) = (&self.cohort.model, &mut self.tallies);
        self.chain.backward_start(model, chunk.initial_rows.len(), &mut initial.sums, want, sums);
        match &model.transition {
            Some(part) if self.is_switching => self.rates.add_gradient(self.isa, part, want, sums),
            _ => self.chain.backward_steps(model, &chunk.moves, &mut moves.sums, want, sums),
        }
    }

    /// Returns whether the pass for such results could serve.
    fn add_plain_normals(&mut self, chunk: &Chunk, at: (&[f64], Want, Densities), sums: &mut Sums) -> bool {
        if !chunk.has_plain_normals {
            return false;
        }
        let (theta, want, _) = at;
        let (model, k) = (&self.cohort.model, self.cohort.model.states);
        self.is_switching = false;
        self.set_level(chunk, 0, theta);
        self.tallies.initial.reset(k, chunk.initial_rows.len(), chunk.scattered_uses.initial);
        self.tallies.moves.reset(k * k, chunk.moves.row.len(), 0);
        let moving = Moving {
            initial: self.chain.start(model),
            moves: self.chain.steps(model),
            tallies: &mut self.tallies,
        };
        let Some(value) = self.normal_pass.run((model, &self.cohort.rule), chunk, at, moving) else {
            return false;
        };
        sums.value += value;
        if want > Want::Value {
            self.back_through_chain(chunk, want, sums);
            self.normal_pass.add_gradient(model, chunk, want, sums);
        }
        true
    }

    fn add(&mut self, chunk: &Chunk, theta: &[f64], want: Want, sums: &mut Sums) {
        let (cohort, model) = (self.cohort, &self.cohort.model);
        if self.add_plain_normals(chunk, (theta, want, Densities::Afresh), sums) {
            return;
        }
        if want == Want::Value {
            sums.value += self.value(chunk, theta);
            return;
        }
        let value =
            self.run(chunk, theta, Some(|this: &mut Self| this.back_through_chain(chunk, want, sums)));
        sums.value += value;
        self.emission.backward(
            self.isa,
            model,
            (&chunk.patterns, cohort.rule.len()),
            &self.tallies.states.sums,
            want,
            sums,
        );
        if let Clusters::Classes(part) = &model.clusters {
            self.membership.add_counts(self.isa, part, &mut self.membership_counts, want, sums);
        }
    }
}

impl<I: Isa> Evaluator for Workspace<'_, I> {
    fn add_chunk(&mut self, chunk: usize, theta: &[f64], want: Want, sums: &mut Sums) {
        self.add(&self.cohort.chunks[chunk], theta, want, sums);
    }

    fn add_chunk_near(&mut self, chunk: usize, centre: &[f64], points: &[Vec<f64>], sums: &mut [Sums]) {
        let chunk = &self.cohort.chunks[chunk];
        let is_kept =
            self.add_plain_normals(chunk, (centre, Want::Value, Densities::AtCentre), &mut Sums::default());
        for (point, sums) in points.iter().zip(sums) {
            if !(is_kept
                && self.add_plain_normals(chunk, (point, Want::Gradient, Densities::NearCentre), sums))
            {
                self.add(chunk, point, Want::Gradient, sums);
            }
        }
    }

    fn unit_values(&mut self, chunk: usize, theta: &[f64], out: &mut [f64]) {
        let chunk = &self.cohort.chunks[chunk];
        self.value(chunk, theta);
        let values = if chunk.households.is_empty() { self.values.cell(0) } else { &self.household_values };
        chunk.units.iter().for_each(|&(unit, place)| out[unit as usize] = values[place as usize]);
    }

    fn add_unit(&mut self, unit: usize, theta: &[f64], sums: &mut Sums) {
        let mut chunk = self.cohort.arrangement().chunk(&[unit as u32], |person| person);
        chunk.households.iter_mut().for_each(|household| household.weight = 1.0);
        chunk.weights[0] = 1.0;
        self.add(&chunk, theta, Want::Gradient, sums);
    }
}
