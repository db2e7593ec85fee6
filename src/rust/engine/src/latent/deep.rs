//! The forward-backward pass in logarithms, for a history whose results are too far apart for the scaled one.
//!
//! Two samples of one person can each favour another state, or another node, by more than a double can hold.

use super::chunk::{Chunk, Tables};
use super::logs::IMPOSSIBLE;
use super::sweep::Tallies;
use crate::math::{NormalRule, Table, normalise_logs};

/// The scaled pass drops what falls 500 below a pattern's best state. That cannot matter to a history which ends
/// above this floor, where a long one is allowed a little for each step.
pub(super) fn floor(chunk: &Chunk) -> f64 {
    -300.0 - chunk.longest() as f64
}

/// Derivatives by a probability of zero have no bound, and are then multiplied by it.
const LARGEST_LOG: f64 = 300.0;

pub(super) struct DeepPass<'a> {
    pub states: usize,
    pub rule: &'a NormalRule,
    /// The emissions are logarithms.
    pub tables: Tables<&'a Table>,
    pub initial: usize,
    /// The move and the pattern at each step.
    pub steps: Vec<(usize, usize)>,
}

impl DeepPass<'_> {
    fn emission(&self, time: usize, state: usize, node: usize) -> f64 {
        self.tables.emission.get(state, self.steps[time].1 * self.rule.len() + node)
    }

    /// The log forward probabilities by step and state, given the `moves` by step, destination and origin.
    fn forward(&self, node: usize, moves: &[f64]) -> Vec<f64> {
        let k = self.states;
        let (mut alpha, mut terms) = (vec![0.0; self.steps.len() * k], vec![0.0; k]);
        for (time, to) in (0..alpha.len()).map(|index| (index / k, index % k)) {
            let arrival = if time == 0 {
                self.tables.initial.get(to, self.initial).ln()
            } else {
                (0..k).for_each(|from| {
                    terms[from] = alpha[(time - 1) * k + from] + moves[(time * k + to) * k + from]
                });
                normalise_logs(&mut terms)
            };
            alpha[time * k + to] = arrival + self.emission(time, to, node);
        }
        alpha
    }

    /// Adds one node's share to the tallies. `start` is the log of its weight over its likelihood.
    fn backward(&self, node: usize, moves: &[f64], start: f64, tallies: &mut Tallies) {
        let (k, alpha) = (self.states, self.forward(node, moves));
        let (mut beta, mut terms) = (vec![start; k], vec![0.0; k]);
        for (time, &(moved, pattern)) in self.steps.iter().enumerate().rev() {
            let ahead: Vec<f64> =
                (0..k).map(|state| self.emission(time, state, node) + beta[state]).collect();
            for state in 0..k {
                *tallies.states.sums.at(state, pattern * self.rule.len() + node) +=
                    (alpha[time * k + state] + beta[state]).exp();
                if time == 0 {
                    *tallies.initial.sums.at(state, self.initial) += ahead[state].min(LARGEST_LOG).exp();
                }
            }
            for from in (0..k).filter(|_| time > 0) {
                for to in 0..k {
                    let log = alpha[(time - 1) * k + from] + ahead[to];
                    *tallies.moves.sums.at(to * k + from, moved) += log.min(LARGEST_LOG).exp();
                    terms[to] = moves[(time * k + to) * k + from] + ahead[to];
                }
                beta[from] = normalise_logs(&mut terms);
            }
        }
    }

    /// The log-likelihood. With a weight and tallies, it adds what the kernel's backward pass would.
    pub fn run(&self, backward: Option<(f64, &mut Tallies)>) -> f64 {
        let k = self.states;
        let matrix = |&(moved, _): &(usize, usize)| {
            (0..k * k).map(move |cell| self.tables.moves.get(cell, moved).max(0.0).ln())
        };
        let moves: Vec<f64> = self.steps.iter().flat_map(matrix).collect();
        let at_node = |node: usize| {
            normalise_logs(&mut self.forward(node, &moves)[(self.steps.len() - 1) * k..])
                + self.rule.log_weights[node]
        };
        let mut shares: Vec<f64> = (0..self.rule.len()).map(at_node).collect();
        let value = normalise_logs(&mut shares);
        if value < IMPOSSIBLE {
            return f64::NEG_INFINITY;
        }
        if let Some((weight, tallies)) = backward.filter(|(weight, _)| *weight > 0.0) {
            for node in (0..shares.len()).filter(|&node| shares[node] > 1e-16) {
                self.backward(node, &moves, weight.ln() + self.rule.log_weights[node] - value, tallies);
            }
        }
        value
    }
}
