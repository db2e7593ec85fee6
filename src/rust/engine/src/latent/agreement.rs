//! Observed and expected counts of results, for checking a model's fit.

use super::chain::Chain;
use super::outcomes::{Outcomes, Settings};
use super::panel::Panel;
use super::structure::Structure;
use crate::math::{Isa, NormalRule, Table, with_isa};
use crate::{Monitor, Result};
use rustc_hash::FxHashMap;

/// Two by two tables are numbered `first + 2 * second`; the observed counts come before the expected.
pub struct Agreement {
    /// For each test and each earlier test, at the same visit.
    pub pairs: Vec<[f64; 8]>,
    /// For each test, between one of its results and its next.
    pub lags: Vec<[f64; 8]>,
    /// The expected count of each pattern asked for, among the visits with the same tests missing.
    pub patterns: Vec<f64>,
}

struct Counter<'a, I: Isa> {
    isa: I,
    model: &'a Structure,
    panel: &'a Panel,
    theta: &'a [f64],
    /// By test, the first category that counts as positive, from 0.
    cuts: &'a [usize],
    rule: NormalRule,
    /// The expected number of visits in each state, by pattern.
    mass: Vec<f64>,
    found: Agreement,
}

impl<I: Isa> Counter<'_, I> {
    fn result(&self, test: usize, pattern: usize) -> Option<usize> {
        usize::from(self.panel.results[test][pattern])
            .checked_sub(1)
            .map(|category| usize::from(category >= self.cuts[test]))
    }

    /// The probabilities of a negative and a positive result.
    fn chances(&self, table: &Table, test: usize, state: usize, point: usize) -> [f64; 2] {
        let negative = (0..self.cuts[test])
            .map(|category| table.get(self.model.result_cell(test, category) + state, point))
            .sum();
        [negative, 1.0 - negative]
    }

    /// Adds one person at one household level, whose tables `chain` and `table` hold.
    fn follow(&mut self, person: usize, weight: f64, chain: &Chain<I>, table: &Table) {
        let (model, k, nodes) = (self.model, self.model.states, self.rule.len());
        let mut shares: Vec<f64> = (0..k).map(|state| weight * chain.start(model).get(state, 0)).collect();
        // For each test: its last result, and by node, value of that result and state now, the joint probability.
        let mut last: Vec<Option<(usize, Vec<f64>)>> = vec![None; model.tests()];
        let mut moved = vec![0.0; k];
        for (time, step) in self.panel.steps(person).enumerate() {
            let pattern = self.panel.step_pattern[step] as usize;
            let vectors =
                last.iter_mut().flatten().flat_map(|(_, joint)| joint.chunks_mut(k)).chain([&mut shares[..]]);
            for vector in vectors.filter(|_| self.panel.step_move[step] > 0) {
                for (to, moved) in moved.iter_mut().enumerate() {
                    *moved = (0..k)
                        .map(|from| vector[from] * chain.steps(model).get(to * k + from, time + 1))
                        .sum();
                }
                vector.copy_from_slice(&moved);
            }
            crate::math::add_scaled(&mut self.mass[pattern * k..], 1.0, &shares);
            for (test, last) in last.iter_mut().enumerate() {
                let Some(result) = self.result(test, pattern) else { continue };
                let (before, mut joint) = last
                    .take()
                    .map_or((None, vec![0.0; nodes * 2 * k]), |(before, joint)| (Some(before), joint));
                before.into_iter().for_each(|before| self.found.lags[test][before + 2 * result] += weight);
                for (node, state) in (0..nodes).flat_map(|node| (0..k).map(move |state| (node, state))) {
                    let chances = self.chances(table, test, state, time * nodes + node);
                    for earlier in 0..2 {
                        let slot = &mut joint[(2 * node + earlier) * k + state];
                        (0..2).for_each(|now| {
                            self.found.lags[test][4 + earlier + 2 * now] += *slot * chances[now]
                        });
                        *slot = shares[state] * self.rule.weights[node] * chances[earlier];
                    }
                }
                *last = Some((result, joint));
            }
        }
    }

    /// Adds the visits with the setting and the missing results of `pattern`, which have `mass` by state.
    fn within_visits(&mut self, pattern: usize, mass: &[f64], wanted: &[Vec<u8>], outcomes: &mut Outcomes) {
        let (model, panel, mut settings) = (self.model, self.panel, Settings::default());
        settings.push(&panel.settings, panel.pattern_setting[pattern] as usize);
        outcomes.forward(self.isa, model, &settings, &self.rule, self.theta);
        let seen: Vec<usize> = (0..model.tests()).filter(|&test| panel.results[test][pattern] > 0).collect();
        let alike = |results: &[u8]| {
            results.iter().zip(&panel.results).all(|(&result, own)| (result > 0) == (own[pattern] > 0))
        };
        let cells: Vec<(usize, Vec<usize>)> = wanted
            .iter()
            .enumerate()
            .filter(|(_, results)| alike(results))
            .map(|(index, results)| (index, model.outcome_cells(|test| results[test]).collect()))
            .collect();
        for (node, state) in
            (0..self.rule.len()).flat_map(|node| (0..model.states).map(move |state| (node, state)))
        {
            let (table, weight) = (outcomes.table(), self.rule.weights[node] * mass[state]);
            for (index, cells) in &cells {
                self.found.patterns[*index] +=
                    weight * cells.iter().map(|cell| table.get(cell + state, node)).product::<f64>();
            }
            for (position, &second) in seen.iter().enumerate() {
                for &first in &seen[..position] {
                    let (p, q) =
                        (self.chances(table, first, state, node), self.chances(table, second, state, node));
                    let pair = model
                        .pairs
                        .iter()
                        .position(|pair| pair.tests.contains(&first) && pair.tests.contains(&second));
                    let covariance = pair
                        .map_or(0.0, |pair| table.get(model.pair_cell(pair, 3) + state, node) - p[1] * q[1]);
                    let joint = [
                        p[0] * q[0] + covariance,
                        p[1] * q[0] - covariance,
                        p[0] * q[1] - covariance,
                        p[1] * q[1] + covariance,
                    ];
                    crate::math::add_scaled(
                        &mut self.found.pairs[second * (second - 1) / 2 + first][4..],
                        weight,
                        &joint,
                    );
                }
            }
        }
    }

    fn run(mut self, wanted: &[Vec<u8>], monitor: &Monitor) -> Result<Agreement> {
        let (model, panel, k) = (self.model, self.panel, self.model.states);
        let (mut chain, mut outcomes, levels) =
            (Chain::new(self.isa, k), Outcomes::default(), model.levels());
        for unit in 0..panel.units() as u32 {
            monitor.check()?;
            let copies = panel.households.as_ref().map_or(1.0, |households| households.weight[unit as usize]);
            let shares = model.level_shares(self.isa, panel, unit as usize, &levels, self.theta);
            for person in panel.members(&unit).iter().map(|&person| person as usize) {
                let (moves, settings) = panel.own_steps(person);
                outcomes.forward(self.isa, model, &settings, &self.rule, self.theta);
                for (level, share) in levels.iter().zip(&shares) {
                    chain.forward_start(
                        model,
                        &panel.initial_row[person..=person],
                        &level.factors,
                        self.theta,
                    );
                    chain.forward_steps(model, &moves, &level.factors, self.theta);
                    self.follow(person, copies * panel.weight[person] * share, &chain, outcomes.table());
                }
            }
        }
        let (mut strata, mut order) = (FxHashMap::default(), Vec::new());
        for (pattern, mass) in std::mem::take(&mut self.mass).chunks(k).enumerate() {
            for (second, first) in
                (0..model.tests()).flat_map(|second| (0..second).map(move |first| (second, first)))
            {
                if let (Some(a), Some(b)) = (self.result(first, pattern), self.result(second, pattern)) {
                    self.found.pairs[second * (second - 1) / 2 + first][a + 2 * b] +=
                        mass.iter().sum::<f64>();
                }
            }
            let key = (
                panel.pattern_setting[pattern],
                panel.results.iter().map(|test| test[pattern] > 0).collect::<Vec<_>>(),
            );
            let stratum = *strata.entry(key).or_insert_with(|| {
                order.push((pattern, vec![0.0; k]));
                order.len() - 1
            });
            crate::math::add_scaled(&mut order[stratum].1, 1.0, mass);
        }
        for (pattern, mass) in order {
            monitor.check()?;
            self.within_visits(pattern, &mass, wanted, &mut outcomes);
        }
        Ok(self.found)
    }
}

/// `cuts` has each test's first category that counts as positive, and `wanted` the result of every
/// test in each of some patterns.
pub fn agreement(
    model: &Structure,
    panel: &Panel,
    theta: &[f64],
    cuts: &[usize],
    wanted: &[Vec<u8>],
    monitor: &Monitor,
) -> Result<Agreement> {
    let (tests, rule) = (model.tests(), model.effect_rule());
    let found = Agreement {
        pairs: vec![[0.0; 8]; tests * (tests - 1) / 2],
        lags: vec![[0.0; 8]; tests],
        patterns: vec![0.0; wanted.len()],
    };
    let mass = vec![0.0; panel.pattern_setting.len() * model.states];
    with_isa!(model.instructions, isa => {
        Counter { isa, model, panel, theta, cuts, rule, mass, found }.run(wanted, monitor)
    })
}
