//! Where each result lies in its distribution, given all of the person's results before it.
//!
//! Under the model these places are independent and uniform, whatever the kinds of test.

use super::chain::Chain;
use super::outcomes::Outcomes;
use super::panel::Panel;
use super::spread::states_ahead;
use super::structure::Structure;
use crate::math::{Isa, NormalRule, Table, bivariate, dot, normalise_logs, with_isa};
use crate::measurement::{Densities, Places, Reading, Results};
use crate::{Monitor, Result};
use std::sync::Arc;

/// One result at one step, with the tests that came `before` it there.
struct Sight<'a> {
    model: &'a Structure,
    panel: &'a Panel,
    table: &'a Table,
    pattern: usize,
    test: usize,
    before: &'a [usize],
}

impl Sight<'_> {
    /// The probabilities of a lower category and of one that is no higher, and the log of that of this one.
    fn category(&self, state: usize, point: usize) -> [f64; 3] {
        let (model, own) = (self.model, self.panel.results[self.test][self.pattern]);
        let outcome = |cell: usize| self.table.get(cell + state, point);
        let chance = |code: u32| {
            let Some(joint) = model.joints.of(self.test) else {
                return outcome(model.result_cell(self.test, code as usize - 1));
            };
            let known = |test: usize| {
                if self.before.contains(&test) { self.panel.results[test][self.pattern] } else { 0 }
            };
            let with = |test: usize| if test == self.test { code } else { known(test) };
            model.joint_chance(joint, with, outcome) / model.joint_chance(joint, known, outcome).max(1e-300)
        };
        let below: f64 = (1..own).map(chance).sum();
        [below, below + chance(own), chance(own).ln()]
    }

    /// The same for a number, but with only what a correlated result before it adds to its log-density.
    fn number(&self, reading: Reading, state: usize, point: usize) -> [f64; 3] {
        let (model, Reading { value, side, size }) = (self.model, reading);
        let Some(kind) = model.kinds[self.test].numeric() else { return [f64::NAN; 3] };
        let cells = |test: usize| model.numeric_cells(self.table, test, state, point);
        let (mut through, mut gain) = (kind.tails(value, size, cells(self.test))[0], 0.0);
        if kind.continuous().is_none() {
            return [kind.tails(value - 1.0, size, cells(self.test))[0], through, 0.0];
        }
        for (place, pair) in model.joints.correlations().filter(|(_, pair)| pair.tests.contains(&self.test)) {
            let other = pair.tests[0] + pair.tests[1] - self.test;
            let Some(seen) = self.panel.reading(other, self.pattern).filter(|_| self.before.contains(&other))
            else {
                continue;
            };
            let z = [(other, seen.value), (self.test, value)]
                .map(|(test, value)| model.standardised(test, value, cells(test)));
            let correlation = model.correlation_cells(place, state).map(|cell| self.table.get(cell, point));
            through = (crate::math::normal::log_cdf(z[1])[0]
                + bivariate::gain(z, [seen.side, -1.0], correlation)[0])
                .exp();
            gain = bivariate::gain(z, [seen.side, side], correlation)[0];
        }
        [if side < 0.0 { 0.0 } else { through }, if side > 0.0 { 1.0 } else { through }, gain]
    }
}

struct Filter<'a, I: Isa> {
    isa: I,
    model: &'a Structure,
    panel: &'a Panel,
    theta: &'a [f64],
    rule: NormalRule,
    chain: Chain<I>,
    outcomes: Outcomes,
    densities: Densities,
    logs: Table,
    /// Under transmission, the chance of each state at each step, given the household's past.
    together: Option<Vec<f64>>,
}

impl<I: Isa> Filter<'_, I> {
    /// Takes one result into the `weights`, by level, state and node, and returns its two places.
    fn observe(&mut self, sight: &Sight, time: usize, weights: &mut [f64]) -> [f64; 2] {
        let (model, nodes, size) = (self.model, self.rule.len(), self.model.states * self.rule.len());
        let reading =
            model.kinds[sight.test].numeric().and_then(|_| self.panel.reading(sight.test, sight.pattern));
        self.logs.reset(model.states, nodes);
        if reading.is_some() {
            let mut results = Results::default();
            model.kinds[sight.test].append(&mut results, reading);
            let at = (&results, Places { setting: &[time as u32], nodes });
            self.densities.add_logs(
                model.instructions,
                model.test(sight.test),
                at,
                sight.table,
                &mut self.logs,
            );
        }
        let mut places = [0.0; 2];
        for (index, state, node) in (0..size).map(|index| (index, index / nodes, index % nodes)) {
            let (weight, point) = (weights[index..].iter().step_by(size).sum::<f64>(), time * nodes + node);
            let [below, through, log] = match reading {
                _ if weight == 0.0 => [0.0; 3],
                Some(&reading) => sight.number(reading, state, point),
                None => sight.category(state, point),
            };
            places = [places[0] + weight * below, places[1] + weight * through];
            let log = log + self.logs.get(state, node);
            weights[index..].iter_mut().step_by(size).for_each(|weight| *weight = weight.ln() + log);
        }
        normalise_logs(weights);
        places
    }

    fn person(&mut self, person: usize, shares: &[f64], order: &[usize], found: &mut Residuals) {
        let (model, panel, k, nodes) = (self.model, self.panel, self.model.states, self.rule.len());
        let ((moves, settings), steps) = (panel.own_steps(person), panel.steps(person));
        let (moves, mut outcomes) = (moves.before_arrivals(), std::mem::take(&mut self.outcomes));
        outcomes.forward(self.isa, model, &settings, &self.rule, self.theta);
        // The matrices are by level, step, destination and origin.
        let (mut weights, mut matrices) = (Vec::new(), Vec::new());
        for (level, share) in model.levels().iter().zip(shares) {
            self.chain.forward_start(model, &panel.initial_row[person..=person], &level.factors, self.theta);
            for start in (0..k).map(|state| share * self.chain.start(model).get(state, 0)) {
                weights.extend(self.rule.weights.iter().map(|weight| weight * start));
            }
            if model.transition.is_some() {
                self.chain.forward_steps(model, &moves, &level.factors, self.theta);
                matrices.extend(
                    (0..steps.len() * k * k)
                        .map(|i| self.chain.steps(model).get(i % (k * k), 1 + i / (k * k)).max(0.0)),
                );
            }
        }
        for (time, step) in steps.clone().enumerate() {
            for (level, own) in
                weights.chunks_mut(k * nodes).enumerate().filter(|_| panel.step_move[step] > 0)
            {
                for node in 0..nodes {
                    let before: Vec<f64> = (0..k).map(|state| own[state * nodes + node]).collect();
                    (0..k).for_each(|to| {
                        own[to * nodes + node] =
                            dot(&before, &matrices[((level * steps.len() + time) * k + to) * k..])
                    });
                }
            }
            if let Some(together) = &self.together {
                weights.copy_from_slice(&together[step * k..][..k]);
            }
            if model.visits.is_some() {
                found.visits[step] = -weights.iter().sum::<f64>().max(1e-300).ln();
                for (index, weight) in weights.iter_mut().enumerate() {
                    let rate =
                        if panel.arrives(step) { self.chain.care.rates[index / nodes % k] } else { 1.0 };
                    *weight = (*weight * rate).ln();
                }
                normalise_logs(&mut weights);
            }
            let pattern = panel.step_pattern[step] as usize;
            for (turn, &test) in
                order.iter().enumerate().filter(|&(_, &test)| panel.results[test][pattern] > 0)
            {
                let sight =
                    Sight { model, panel, table: outcomes.table(), pattern, test, before: &order[..turn] };
                found.places[test][step] = self.observe(&sight, time, &mut weights);
            }
        }
        self.outcomes = outcomes;
    }
}

pub struct Residuals {
    /// By test and step: the probability of a lower result, and of one that is no higher; NaN where there is none.
    pub places: Vec<Vec<[f64; 2]>>,
    /// By step, the unscheduled visits expected in the gap before it: their rate given the past, summed over the gap.
    pub visits: Vec<f64>,
}

/// The tests of a step come in this `order`. People are taken one by one, without their housemates' results
/// unless those infect them.
pub fn residuals(
    model: &Structure,
    panel: &Arc<Panel>,
    theta: &[f64],
    order: &[usize],
    monitor: &Monitor,
) -> Result<Residuals> {
    let (steps, levels) = (panel.step_move.len(), model.levels());
    let mut found =
        Residuals { places: vec![vec![[f64::NAN; 2]; steps]; model.tests()], visits: vec![0.0; steps] };
    with_isa!(model.instructions, isa => {
        let (rule, chain, (outcomes, densities, logs)) = (model.effect_rule(), Chain::new(isa, model.states), Default::default());
        let together = states_ahead(model, panel, theta, monitor)?;
        let mut filter = Filter { isa, model, panel, theta, rule, chain, outcomes, densities, logs, together };
        for unit in 0..panel.units() as u32 {
            monitor.check()?;
            let shares = model.level_shares(isa, panel, unit as usize, &levels, theta);
            panel.members(&unit).iter().for_each(|&person| filter.person(person as usize, &shares, order, &mut found));
        }
    });
    Ok(found)
}
