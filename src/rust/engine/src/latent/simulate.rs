//! New states and results for the people and visits of a panel.

use super::chain::Chain;
use super::outcomes::Outcomes;
use super::panel::Panel;
use super::structure::{Clusters, Structure};
use crate::math::{Isa, NormalRule, generator, pick, with_isa};
use crate::{Monitor, Result};
use rand::{RngExt, rngs::ChaCha8Rng};
use rand_distr::{Exp1, StandardNormal};

pub struct Simulated {
    /// The state at each step, from 0, and by test the result that its kind drew there.
    pub states: Vec<u8>,
    pub results: Vec<Vec<f64>>,
    /// How long before each step an exactly timed absorbing state was entered; NaN at other steps.
    pub entered: Vec<f64>,
}

/// More jumps than this in one gap are not followed.
const MOST_JUMPS: usize = 100_000;

struct Simulator<'a, I: Isa> {
    isa: I,
    model: &'a Structure,
    panel: &'a Panel,
    theta: &'a [f64],
    exact: &'a [usize],
    rng: ChaCha8Rng,
    chain: Chain<I>,
    outcomes: Outcomes,
    out: Simulated,
}

impl<I: Isa> Simulator<'_, I> {
    fn household_factors(&mut self, unit: usize) -> Vec<f64> {
        if let Clusters::Normal(_) = self.model.clusters {
            return vec![self.rng.sample(StandardNormal)];
        }
        let mut levels = self.model.levels();
        let shares = self.model.level_shares(self.isa, self.panel, unit, &levels, self.theta);
        levels.swap_remove(pick(&mut self.rng, shares.len(), |level| shares[level])).factors
    }

    /// Follows the jumps through a gap. Returns the last state and the time left after the last jump.
    fn jump(&mut self, mut state: usize, index: usize, mut left: f64) -> (usize, f64) {
        let (k, rates) = (self.model.states, self.chain.rates());
        for _ in 0..MOST_JUMPS {
            let wait = self.rng.sample::<f64, _>(Exp1) / rates.get(state * (k + 1), index).abs();
            if wait >= left {
                break;
            }
            left -= wait;
            state = pick(&mut self.rng, k, |to| rates.get(to * k + state, index).max(0.0));
        }
        (state, left)
    }

    fn person(&mut self, person: usize, factors: &[f64]) {
        let (model, panel, k) = (self.model, self.panel, self.model.states);
        let (moves, settings) = panel.own_steps(person);
        let effects: Vec<f64> =
            (0..model.effects.dimensions).map(|_| self.rng.sample(StandardNormal)).collect();
        self.outcomes.forward(self.isa, model, &settings, &NormalRule::at(&effects), self.theta);
        self.chain.forward_start(model, &panel.initial_row[person..=person], factors, self.theta);
        let moving = panel.steps(person).any(|step| panel.step_move[step] > 0);
        if moving {
            self.chain.forward_steps(model, &moves, factors, self.theta);
        }
        let mut state = pick(&mut self.rng, k, |state| self.chain.start(model).get(state, 0));
        let mut cells = Vec::new();
        for (time, step) in panel.steps(person).enumerate() {
            if panel.step_move[step] > 0 && self.exact.is_empty() {
                state = pick(&mut self.rng, k, |to| self.chain.steps(model).get(to * k + state, time + 1));
            } else if panel.step_move[step] > 0 && !self.exact.contains(&state) {
                let earlier =
                    moves.pieces(time + 1).map(|piece| (moves.row.len() + piece, moves.earlier[piece].gap));
                let mut left = 0.0;
                for (index, gap) in earlier.chain([(time + 1, moves.gap[time + 1])]) {
                    (state, left) = if self.exact.contains(&state) {
                        (state, left + gap)
                    } else {
                        self.jump(state, index, gap)
                    };
                }
                self.out.entered[step] = if self.exact.contains(&state) { left } else { f64::NAN };
            }
            self.out.states[step] = state as u8;
            let table = self.outcomes.table();
            for (test, block) in model.response.blocks.iter().enumerate() {
                cells.clear();
                cells.extend(
                    (0..block.categories).map(|cell| table.get(model.result_cell(test, cell) + state, time)),
                );
                let own = model.kinds[test]
                    .numeric()
                    .and_then(|_| panel.reading(test, panel.step_pattern[step] as usize));
                let size = own.map_or(model.observed[test].usual_size(), |reading| reading.size);
                self.out.results[test][step] = model.kinds[test].draw(&cells, size, &mut self.rng);
            }
            // The second of two correlated results is drawn again, given the first.
            for (place, pair) in model.joints.correlations() {
                let [first, second] = pair.tests.map(|test| model.numeric_cells(table, test, state, time));
                let z = model.standardised(pair.tests[0], self.out.results[pair.tests[0]][step], first);
                let [rho, rest] = model.correlation_cells(place, state).map(|cell| table.get(cell, time));
                let given = [second[0] + rho * z * second[1].exp(), second[1] + 0.5 * rest.ln()];
                self.out.results[pair.tests[1]][step] =
                    model.kinds[pair.tests[1]].draw(&given, 1.0, &mut self.rng);
            }
            for joint in &model.joints.sets {
                let drawn = pick(&mut self.rng, joint.results(), |result| {
                    table.get(model.joint_cell(joint, result) + state, time)
                });
                for (place, &test) in joint.tests.iter().enumerate() {
                    self.out.results[test][step] = (drawn >> place & 1) as f64;
                }
            }
        }
    }
}

/// Simulates one copy of each person. Entry times are drawn for the `exact` absorbing states.
pub fn simulate(
    model: &Structure,
    panel: &Panel,
    theta: &[f64],
    exact: &[usize],
    seed: u64,
    monitor: &Monitor,
) -> Result<Simulated> {
    let steps = panel.step_move.len();
    let out = Simulated {
        states: vec![0; steps],
        results: vec![vec![0.0; steps]; model.tests()],
        entered: vec![f64::NAN; steps],
    };
    with_isa!(model.instructions, isa => {
        let (rng, chain, outcomes) = (generator(seed, 0), Chain::new(isa, model.states), Outcomes::default());
        let mut simulator = Simulator { isa, model, panel, theta, exact, rng, chain, outcomes, out };
        for unit in 0..panel.units() as u32 {
            monitor.check()?;
            let factors = simulator.household_factors(unit as usize);
            panel.members(&unit).iter().for_each(|&person| simulator.person(person as usize, &factors));
        }
        Ok(simulator.out)
    })
}
