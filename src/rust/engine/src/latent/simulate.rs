//! New states and results for the people and visits of a panel, with any unscheduled visits and treatment.

use super::chain::Chain;
use super::outcomes::Outcomes;
use super::panel::{Moves, Panel};
use super::policy::Policy;
use super::spread::draw_states;
use super::structure::{Clusters, Structure};
use crate::math::{Isa, NormalRule, Table, generator, pick, with_isa};
use crate::{Error, Monitor, Result};
use rand::{RngExt, rngs::ChaCha8Rng};
use rand_distr::{Exp1, StandardNormal};

/// What is simulated. The panel has the scheduled visits.
pub struct Design {
    pub model: Structure,
    pub panel: Panel,
    /// The absorbing states whose entry times are drawn.
    pub exact: Vec<usize>,
    /// The same steps, each with the setting and the tests of any unscheduled visits before it.
    pub unscheduled: Option<(Structure, Panel)>,
    pub policy: Option<Policy>,
}

/// The panel's steps come first, and then the unscheduled visits.
#[derive(Default)]
pub struct Simulated {
    /// The state at each visit, from 0; by test the result that its kind drew there; and whether it was treated.
    pub states: Vec<u8>,
    pub results: Vec<Vec<f64>>,
    pub treated: Vec<bool>,
    /// How long before each step an exactly timed absorbing state was entered; NaN at other steps.
    pub entered: Vec<f64>,
    /// For each unscheduled visit, the step that it comes before, and by how long.
    pub before: Vec<usize>,
    pub early: Vec<f64>,
}

/// More jumps than this in one gap are not followed.
const MOST_JUMPS: usize = 100_000;
const MOST_VISITS: usize = 20_000_000;

/// Draws the results in a state at one of a person's steps, whose outcomes are row `time` of the `table`.
pub(super) fn draw_results(
    (model, panel): (&Structure, &Panel),
    (table, time): (&Table, usize),
    (step, state): (usize, usize),
    rng: &mut ChaCha8Rng,
) -> Vec<f64> {
    let (mut cells, mut results) = (Vec::new(), Vec::with_capacity(model.tests()));
    for (test, block) in model.response.blocks.iter().enumerate() {
        cells.clear();
        cells
            .extend((0..block.categories).map(|cell| table.get(model.result_cell(test, cell) + state, time)));
        let own =
            model.kinds[test].numeric().and_then(|_| panel.reading(test, panel.step_pattern[step] as usize));
        let size = own.map_or(model.observed[test].usual_size(), |reading| reading.size);
        results.push(model.kinds[test].draw(&cells, size, rng));
    }
    // The second of two correlated results is drawn again, given the first.
    for (place, pair) in model.joints.correlations() {
        let [first, second] = pair.tests.map(|test| model.numeric_cells(table, test, state, time));
        let z = model.standardised(pair.tests[0], results[pair.tests[0]], first);
        let [rho, rest] = model.correlation_cells(place, state).map(|cell| table.get(cell, time));
        let given = [second[0] + rho * z * second[1].exp(), second[1] + 0.5 * rest.ln()];
        results[pair.tests[1]] = model.kinds[pair.tests[1]].draw(&given, 1.0, rng);
    }
    for joint in &model.joints.sets {
        let drawn =
            pick(rng, joint.results(), |result| table.get(model.joint_cell(joint, result) + state, time));
        for (place, &test) in joint.tests.iter().enumerate() {
            results[test] = (drawn >> place & 1) as f64;
        }
    }
    results
}

struct Simulator<'a, I: Isa> {
    isa: I,
    design: &'a Design,
    theta: &'a [f64],
    rng: ChaCha8Rng,
    chain: Chain<I>,
    /// Those of the current person's scheduled and unscheduled visits, and what the policy remembers of them.
    outcomes: [Outcomes; 2],
    past: Vec<usize>,
    out: Simulated,
}

impl<I: Isa> Simulator<'_, I> {
    fn household_factors(&mut self, unit: usize) -> Vec<f64> {
        let Design { model, panel, .. } = self.design;
        if let Clusters::Normal(_) = model.clusters {
            return vec![self.rng.sample(StandardNormal)];
        }
        let mut levels = model.levels();
        let shares = model.level_shares(self.isa, panel, unit, &levels, self.theta);
        levels.swap_remove(pick(&mut self.rng, shares.len(), |level| shares[level])).factors
    }

    /// Records a step, which is a person's number `time`, or an unscheduled visit `early` before it. Returns the state
    /// after any treatment.
    fn visit(&mut self, [step, time]: [usize; 2], state: usize, early: Option<f64>) -> usize {
        let (design, out) = (self.design, &mut self.out);
        let (model, panel) = match (&design.unscheduled, early) {
            (Some((model, panel)), Some(_)) => (model, panel),
            _ => (&design.model, &design.panel),
        };
        let table = self.outcomes[usize::from(early.is_some())].table();
        let results = draw_results((model, panel), (table, time), (step, state), &mut self.rng);
        let treated = design.policy.as_ref().is_some_and(|policy| {
            let (stratum, low, high) = match early {
                Some(_) => (policy.unscheduled[step], 0.0, 1.0),
                None => (policy.scheduled[step], policy.low[step], policy.high[step]),
            };
            let is_done = |test: usize| panel.results[test][panel.step_pattern[step] as usize] > 0;
            let chance = policy.chance(stratum, |test| is_done(test).then(|| results[test]), &mut self.past);
            low + (high - low) * self.rng.random::<f64>() < chance && !design.exact.contains(&state)
        });
        if let Some(early) = early {
            out.before.push(step);
            out.early.push(early);
            out.states.push(state as u8);
            out.treated.push(treated);
            out.results.iter_mut().zip(results).for_each(|(all, result)| all.push(result));
        } else {
            (out.states[step], out.treated[step]) = (state as u8, treated);
            out.results.iter_mut().zip(results).for_each(|(all, result)| all[step] = result);
        }
        let k = model.states;
        if treated { pick(&mut self.rng, k, |to| self.chain.care.outcome(k, state, to)) } else { state }
    }

    /// Follows the jumps and unscheduled visits through the gap before a step, and returns the last state.
    fn jump(&mut self, [step, time]: [usize; 2], mut state: usize, moves: &Moves) -> usize {
        let (k, exact) = (self.design.model.states, &self.design.exact);
        let earlier = moves.pieces(time + 1).map(|piece| (moves.row.len() + piece, moves.earlier[piece].gap));
        let pieces = earlier.chain([(time + 1, moves.gap[time + 1])]);
        let mut later: f64 = pieces.clone().map(|(_, gap)| gap).sum();
        for (index, mut left) in pieces {
            later -= left;
            for _ in 0..MOST_JUMPS {
                let (rates, arrival) = (self.chain.rates(), self.chain.care.rates.get(state).copied());
                let total = rates.get(state * (k + 1), index).abs() + arrival.unwrap_or(0.0);
                let wait = self.rng.sample::<f64, _>(Exp1) / total;
                if exact.contains(&state) {
                    self.out.entered[step] = left + later.max(0.0);
                    return state;
                } else if wait >= left {
                    break;
                }
                left -= wait;
                let rate = |to: usize| {
                    if to < k { rates.get(to * k + state, index).max(0.0) } else { arrival.unwrap_or(0.0) }
                };
                let next = pick(&mut self.rng, k + usize::from(arrival.is_some()), rate);
                state = if next < k {
                    next
                } else {
                    self.visit([step, time], state, Some(left + later.max(0.0)))
                };
            }
        }
        state
    }

    fn person(&mut self, person: usize, factors: &[f64]) {
        let (Design { model, panel, exact, unscheduled, policy }, k) =
            (self.design, self.design.model.states);
        let (moves, settings) = panel.own_steps(person);
        let effects: Vec<f64> =
            (0..model.effects.dimensions).map(|_| self.rng.sample(StandardNormal)).collect();
        let rule = NormalRule::at(&effects);
        self.outcomes[0].forward(self.isa, model, &settings, &rule, self.theta);
        if let Some((model, panel)) = unscheduled {
            self.outcomes[1].forward(self.isa, model, &panel.own_steps(person).1, &rule, self.theta);
        }
        self.past = vec![0; policy.as_ref().map_or(0, |policy| policy.deciders.len())];
        self.chain.forward_start(model, &panel.initial_row[person..=person], factors, self.theta);
        if panel.steps(person).any(|step| panel.step_move[step] > 0) {
            self.chain.forward_steps(model, &moves, factors, self.theta);
        }
        let mut state = pick(&mut self.rng, k, |state| self.chain.start(model).get(state, 0));
        for (time, step) in panel.steps(person).enumerate() {
            if model.transmission.is_some() {
                state = self.out.states[step].into();
            } else if panel.step_move[step] > 0 && exact.is_empty() && unscheduled.is_none() {
                state = pick(&mut self.rng, k, |to| self.chain.steps(model).get(to * k + state, time + 1));
            } else if panel.step_move[step] > 0 && !exact.contains(&state) {
                state = self.jump([step, time], state, &moves);
            }
            state = self.visit([step, time], state, None);
        }
    }
}

/// Simulates one copy of each person.
pub fn simulate(design: &Design, theta: &[f64], seed: u64, monitor: &Monitor) -> Result<Simulated> {
    let (Design { model, panel, .. }, steps) = (design, design.panel.step_move.len());
    let out = Simulated {
        states: vec![0; steps],
        results: vec![vec![0.0; steps]; model.tests()],
        treated: vec![false; steps],
        entered: vec![f64::NAN; steps],
        ..Simulated::default()
    };
    with_isa!(model.instructions, isa => {
        let (rng, chain, (outcomes, past)) = (generator(seed, 0), Chain::new(isa, model.states), Default::default());
        let mut simulator = Simulator { isa, design, theta, rng, chain, outcomes, past, out };
        simulator.chain.care.evaluate(isa, model, theta);
        for unit in 0..panel.units() as u32 {
            monitor.check()?;
            let factors = simulator.household_factors(unit as usize);
            draw_states(isa, (model, panel), panel.members(&unit), theta, &mut simulator.rng, &mut simulator.out.states);
            for &person in panel.members(&unit) {
                simulator.person(person as usize, &factors);
                if simulator.out.before.len() > MOST_VISITS.min(1000 * steps) {
                    return Err(Error::Invalid("the rates give too many unscheduled visits; check their unit of time".into()));
                }
            }
        }
        Ok(simulator.out)
    })
}
