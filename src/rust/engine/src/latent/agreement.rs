//! Observed and expected counts of results, for checking a model's fit.
//!
//! Whether a test is done may depend on earlier results, and on other results of the same visit. An
//! expected count that is conditional on those results is right whatever that dependence is.

use super::chain::Chain;
use super::joints::Joint;
use super::outcomes::Outcomes;
use super::panel::{Panel, Settings};
use super::spread::states_ahead;
use super::structure::{Level, Structure};
use crate::math::{Isa, NormalRule, Table, add_scaled, normalise, with_isa};
use crate::{Monitor, Result};
use rustc_hash::FxHashMap;
use std::sync::Arc;

/// What to count, and given what.
pub struct Comparison {
    /// By test, the first category that counts as positive, from 0.
    pub cuts: Vec<usize>,
    /// The result of every test in each of some patterns.
    pub wanted: Vec<Vec<u8>>,
    /// Whether a visit is expected given the person's earlier results.
    pub given_past: bool,
    /// Sets of tests, as flags, whose results at the same visit are given; and which set the patterns,
    /// each pair, and each test's next result are given.
    pub sets: Vec<Vec<bool>>,
    pub pattern_set: usize,
    pub pair_sets: Vec<usize>,
    pub lag_sets: Vec<usize>,
    /// The exactly timed states and, if there are any, the one that each step enters.
    pub exact: Vec<usize>,
    pub entered: Vec<Option<usize>>,
}

/// Two by two tables are numbered `first + 2 * second`; the observed counts come before the expected.
pub struct Agreement {
    /// For each test and each earlier test, at the same visit.
    pub pairs: Vec<[f64; 8]>,
    /// For each test, between one of its results and its next.
    pub lags: Vec<[f64; 8]>,
    /// The expected count of each pattern asked for, among the visits with the same tests missing.
    pub patterns: Vec<f64>,
    /// The expected entries into each exactly timed state: its hazard, summed over the time at risk.
    pub entries: Vec<f64>,
}

/// The visits with one setting, the same tests missing, and the same results in one of the sets.
struct Stratum {
    set: usize,
    /// One of their patterns, and their expected number by node and state.
    pattern: usize,
    mass: Vec<f64>,
}

/// One state and node of the random effects, at one setting of a table of outcomes.
#[derive(Clone, Copy)]
struct Point<'a> {
    table: &'a Table,
    state: usize,
    row: usize,
}

struct Counter<'a> {
    model: &'a Structure,
    panel: &'a Panel,
    asked: &'a Comparison,
    rule: NormalRule,
    strata: Vec<Stratum>,
    /// By pattern and then set.
    stratum_of: Vec<usize>,
    /// Those of unscheduled visits, by state.
    rates: Vec<f64>,
    /// Under transmission, the chance of each state at each step, given the household's past.
    together: Option<Vec<f64>>,
    found: Agreement,
}

fn pair_number(first: usize, second: usize) -> usize {
    second * (second - 1) / 2 + first
}

impl Counter<'_> {
    fn code(&self, test: usize, pattern: usize) -> u8 {
        self.panel.results[test][pattern] as u8
    }

    fn result(&self, test: usize, pattern: usize) -> Option<usize> {
        let category = usize::from(self.code(test, pattern)).checked_sub(1)?;
        Some(usize::from(category >= self.asked.cuts[test]))
    }

    /// A pattern's result of a test if that is in a set, or else 0.
    fn given(&self, set: usize, test: usize, pattern: usize) -> u8 {
        self.code(test, pattern) * u8::from(self.asked.sets[set][test])
    }

    /// By node and state, at the `setting` of a table.
    fn points<'t>(
        &self,
        table: &'t Table,
        setting: usize,
    ) -> impl Iterator<Item = Point<'t>> + Clone + use<'t> {
        let (nodes, k) = (self.rule.len(), self.model.states);
        (0..nodes * k).map(move |i| Point { table, state: i % k, row: setting * nodes + i / k })
    }

    /// The probability of some results at each point.
    fn likelihoods<'t>(
        &self,
        points: impl Iterator<Item = Point<'t>> + Clone,
        code: impl Fn(usize) -> u8,
    ) -> Vec<f64> {
        let mut products: Vec<f64> = points.clone().map(|_| 1.0).collect();
        self.model.factors(
            |test| code(test).into(),
            |cells| {
                for (product, at) in products.iter_mut().zip(points.clone()) {
                    *product *= cells.iter().map(|cell| at.table.get(cell + at.state, at.row)).sum::<f64>();
                }
            },
        );
        products
    }

    /// The probability that some tests of a joint all have this `code`, given a pattern's results in a set.
    fn jointly(
        &self,
        at: Point,
        joint: &Joint,
        (tests, code): (&[usize], u32),
        set: usize,
        pattern: usize,
    ) -> f64 {
        let given = |test: usize| u32::from(self.given(set, test, pattern));
        let get = |cell: usize| at.table.get(cell + at.state, at.row);
        self.model.joint_chance(joint, |test| if tests.contains(&test) { code } else { given(test) }, get)
            / self.model.joint_chance(joint, given, get).max(1e-300)
    }

    /// The probabilities of a negative and a positive result, given a pattern's results in a set.
    fn chances(&self, at: Point, test: usize, set: usize, pattern: usize) -> [f64; 2] {
        let (model, get) = (self.model, |cell: usize| at.table.get(cell + at.state, at.row));
        let with_partner =
            model.joints.of(test).map(|joint| self.jointly(at, joint, (&[test], 1), set, pattern));
        let negative = if self.given(set, test, pattern) > 0 {
            f64::from(u8::from(self.result(test, pattern) == Some(0)))
        } else {
            with_partner.unwrap_or_else(|| {
                (0..self.asked.cuts[test]).map(|category| get(model.result_cell(test, category))).sum()
            })
        };
        [negative, 1.0 - negative]
    }

    fn find_strata(&mut self) {
        let (mut numbers, tests) = (FxHashMap::default(), self.model.tests());
        for (pattern, &setting) in self.panel.pattern_setting.iter().enumerate() {
            for set in 0..self.asked.sets.len() {
                let known = |test: usize| (self.code(test, pattern) > 0, self.given(set, test, pattern));
                let key = (set, setting, (0..tests).map(known).collect::<Vec<_>>());
                self.stratum_of.push(*numbers.entry(key).or_insert_with(|| {
                    self.strata.push(Stratum {
                        set,
                        pattern,
                        mass: vec![0.0; self.rule.len() * self.model.states],
                    });
                    self.strata.len() - 1
                }));
            }
        }
    }

    /// Counts the entries that the gap before a step should have had, and then conditions on what it had.
    fn settle_entry(&mut self, step: usize, weight: f64, shares: &mut [f64]) {
        let (k, exact) = (self.model.states, &self.asked.exact);
        let share = |state: usize| shares.iter().skip(state).step_by(k).sum::<f64>();
        let entering: f64 = exact.iter().map(|&state| share(state)).sum();
        let staying: f64 = (0..k).filter(|state| !exact.contains(state)).map(share).sum();
        if staying == 0.0 || entering == 0.0 {
            return;
        }
        // The gap could also have ended in an unscheduled visit.
        let leaving = if self.rates.is_empty() { entering } else { entering.max(1.0 - staying) };
        for (entries, &state) in self.found.entries.iter_mut().zip(exact) {
            *entries += weight * (leaving / staying).ln_1p() * share(state) / leaving;
        }
        let is_possible = |state: usize| {
            self.asked.entered[step].map_or(!exact.contains(&state), |entered| entered == state)
        };
        shares
            .iter_mut()
            .enumerate()
            .filter(|(i, _)| !is_possible(i % k))
            .for_each(|(_, share)| *share = 0.0);
        normalise(shares);
    }

    /// Adds one person, from their `shares` by household level, node and state at the start. `moves` has
    /// their matrices by level, then step, then cell; `table` their outcomes.
    fn follow(
        &mut self,
        person: usize,
        weight: f64,
        mut shares: Vec<f64>,
        moves: &[Vec<f64>],
        table: &Table,
    ) {
        let (asked, k) = (self.asked, self.model.states);
        let size = self.rule.len() * k;
        let over_levels = |shares: &[f64]| {
            let mut sum = vec![0.0; size];
            shares.chunks(size).for_each(|level| add_scaled(&mut sum, 1.0, level));
            sum
        };
        // For each test, its last result and, unless the past is given, the shares jointly with each value of it.
        let mut last: Vec<Option<(usize, Vec<Vec<f64>>)>> = vec![None; self.model.tests()];
        let mut moved = vec![0.0; k];
        for (time, step) in self.panel.steps(person).enumerate() {
            let (pattern, points) = (self.panel.step_pattern[step] as usize, self.points(table, time));
            if self.panel.step_move[step] > 0 {
                for all in last.iter_mut().flatten().flat_map(|(_, joint)| joint).chain([&mut shares]) {
                    for (index, vector) in all.chunks_mut(k).enumerate() {
                        let matrix = moves[index * k / size][time * k * k..].chunks(k);
                        moved
                            .iter_mut()
                            .zip(matrix)
                            .for_each(|(to, column)| *to = crate::math::dot(vector, column));
                        vector.copy_from_slice(&moved);
                    }
                }
                if !asked.exact.is_empty() {
                    self.settle_entry(step, weight, &mut shares);
                }
                if self.panel.arrives(step) {
                    shares.iter_mut().zip(self.rates.iter().cycle()).for_each(|(share, rate)| *share *= rate);
                }
            }
            if let Some(together) = &self.together {
                shares.copy_from_slice(&together[step * k..][..k]);
            }
            let ahead = over_levels(&shares);
            let mut by_set = Vec::new();
            for set in 0..asked.sets.len() {
                let mut mass = self.likelihoods(points.clone(), |test| self.given(set, test, pattern));
                mass.iter_mut().zip(&ahead).for_each(|(mass, share)| *mass *= share);
                normalise(&mut mass);
                add_scaled(
                    &mut self.strata[self.stratum_of[pattern * asked.sets.len() + set]].mass,
                    weight,
                    &mass,
                );
                by_set.push(mass);
            }
            for (test, last) in last.iter_mut().enumerate() {
                let Some(result) = self.result(test, pattern) else { continue };
                for earlier in 0..test {
                    if let Some(other) = self.result(earlier, pattern) {
                        self.found.pairs[pair_number(earlier, test)][other + 2 * result] += weight;
                    }
                }
                let set = asked.lag_sets[test];
                let chances: Vec<[f64; 2]> =
                    points.clone().map(|at| self.chances(at, test, set, pattern)).collect();
                let mut expect = |before: usize, mass: &[f64]| {
                    for (mass, chances) in mass.iter().zip(chances.iter().cycle()) {
                        (0..2).for_each(|now| {
                            self.found.lags[test][4 + before + 2 * now] += weight * mass * chances[now]
                        });
                    }
                };
                if let Some((before, joint)) = last.take() {
                    joint.iter().enumerate().for_each(|(before, mass)| expect(before, mass));
                    if asked.given_past {
                        expect(before, &by_set[set]);
                    }
                    self.found.lags[test][before + 2 * result] += weight;
                }
                let jointly = |value: usize| {
                    shares.iter().zip(chances.iter().cycle()).map(|(share, p)| share * p[value]).collect()
                };
                *last = Some((result, (0..2).filter(|_| !asked.given_past).map(jointly).collect()));
            }
            if asked.given_past {
                let seen = self.likelihoods(points, |test| self.code(test, pattern));
                shares.iter_mut().zip(seen.iter().cycle()).for_each(|(share, seen)| *share *= seen);
                normalise(&mut shares);
            }
        }
    }

    /// Adds the expected patterns and pairs of a stratum, whose outcomes `table` holds.
    fn within_visits(&mut self, &Stratum { set, pattern, ref mass }: &Stratum, table: &Table) {
        let (model, asked, points) = (self.model, self.asked, self.points(table, 0));
        if set == asked.pattern_set {
            let given = self.likelihoods(points.clone(), |test| self.given(set, test, pattern));
            for (index, results) in asked.wanted.iter().enumerate() {
                let is_alike = |(test, &result): (usize, &u8)| {
                    let own = self.code(test, pattern);
                    if asked.sets[set][test] { result == own } else { (result > 0) == (own > 0) }
                };
                if results.iter().enumerate().all(is_alike) {
                    let whole = self.likelihoods(points.clone(), |test| results[test]);
                    self.found.patterns[index] +=
                        (0..mass.len()).map(|i| mass[i] * whole[i] / given[i].max(1e-300)).sum::<f64>();
                }
            }
        }
        let seen: Vec<usize> = (0..model.tests()).filter(|&test| self.code(test, pattern) > 0).collect();
        for (at, &weight) in points.zip(mass) {
            let chances: Vec<[f64; 2]> =
                seen.iter().map(|&test| self.chances(at, test, set, pattern)).collect();
            for (position, (&second, q)) in seen.iter().zip(&chances).enumerate() {
                for (&first, p) in seen[..position].iter().zip(&chances) {
                    if asked.pair_sets[pair_number(first, second)] != set {
                        continue;
                    }
                    let are_open = !asked.sets[set][first] && !asked.sets[set][second];
                    let shared =
                        model.joints.of(first).filter(|joint| are_open && joint.tests.contains(&second));
                    let c = shared.map_or(0.0, |joint| {
                        self.jointly(at, joint, (&[first, second], 2), set, pattern) - p[1] * q[1]
                    });
                    let joint = [p[0] * q[0] + c, p[1] * q[0] - c, p[0] * q[1] - c, p[1] * q[1] + c];
                    add_scaled(&mut self.found.pairs[pair_number(first, second)][4..], weight, &joint);
                }
            }
        }
    }

    fn run<I: Isa>(mut self, isa: I, theta: &[f64], monitor: &Monitor) -> Result<Agreement> {
        let (model, panel, k) = (self.model, self.panel, self.model.states);
        let (mut chain, mut outcomes, levels) = (Chain::new(isa, k), Outcomes::default(), model.levels());
        self.find_strata();
        chain.care.evaluate(isa, model, theta);
        self.rates.clone_from(&chain.care.rates);
        for unit in 0..panel.units() as u32 {
            monitor.check()?;
            let copies = panel.households.as_ref().map_or(1.0, |households| households.weight[unit as usize]);
            let level_shares = model.level_shares(isa, panel, unit as usize, &levels, theta);
            for person in panel.members(&unit).iter().map(|&person| person as usize) {
                let ((moves, settings), mut shares) = (panel.own_steps(person), Vec::new());
                let moves = moves.before_arrivals();
                let at_level = |(level, share): (&Level, &f64)| {
                    chain.forward_start(model, &panel.initial_row[person..=person], &level.factors, theta);
                    chain.forward_steps(model, &moves, &level.factors, theta);
                    let (start, steps) = (chain.start(model), chain.steps(model));
                    shares.extend(
                        (0..self.rule.len() * k)
                            .map(|i| share * self.rule.weights[i / k] * start.get(i % k, 0)),
                    );
                    let cells = if model.transition.is_some() { settings.len() * k * k } else { 0 };
                    (0..cells).map(|i| steps.get(i % (k * k), 1 + i / (k * k))).collect()
                };
                let matrices: Vec<Vec<f64>> = levels.iter().zip(&level_shares).map(at_level).collect();
                outcomes.forward(isa, model, &settings, &self.rule, theta);
                self.follow(person, copies * panel.weight[person], shares, &matrices, outcomes.table());
            }
        }
        for stratum in std::mem::take(&mut self.strata) {
            monitor.check()?;
            let mut settings = Settings::default();
            settings.push(&panel.settings, panel.pattern_setting[stratum.pattern] as usize);
            outcomes.forward(isa, model, &settings, &self.rule, theta);
            self.within_visits(&stratum, outcomes.table());
        }
        Ok(self.found)
    }
}

pub fn agreement(
    model: &Structure,
    panel: &Arc<Panel>,
    theta: &[f64],
    asked: &Comparison,
    monitor: &Monitor,
) -> Result<Agreement> {
    let found = Agreement {
        pairs: vec![[0.0; 8]; asked.pair_sets.len()],
        lags: vec![[0.0; 8]; model.tests()],
        patterns: vec![0.0; asked.wanted.len()],
        entries: vec![0.0; asked.exact.len()],
    };
    let counter = Counter {
        model,
        panel,
        asked,
        rule: model.effect_rule(),
        strata: Vec::new(),
        stratum_of: Vec::new(),
        rates: Vec::new(),
        together: states_ahead(model, panel, theta, monitor)?,
        found,
    };
    with_isa!(model.instructions, isa => counter.run(isa, theta, monitor))
}
