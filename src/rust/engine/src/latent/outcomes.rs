//! The probability of each outcome in each state: of single results, of results that pool several
//! samples, and of the joint results of tests with a covariance.

use super::panel::Settings;
use super::structure::Structure;
use crate::estimate::{Sums, Want};
use crate::math::{Isa, NormalRule, Table};
use crate::regression::PartTables;

/// A two by two table, numbered `first + 2 * second`, and the slopes of its "both positive" cell by
/// the two probabilities of a positive result. The margins settle the other cells' slopes.
struct Joint {
    cells: [f64; 4],
    slopes: [f64; 2],
}

/// The least and the most dependent tables with margins `p` and `q`, each given as (negative, positive).
fn extremes(p: [f64; 2], q: [f64; 2], positive: bool) -> [Joint; 2] {
    let least = if positive {
        Joint { cells: [p[0] * q[0], p[1] * q[0], p[0] * q[1], p[1] * q[1]], slopes: [q[1], p[1]] }
    } else if p[1] > q[0] {
        Joint { cells: [0.0, q[0], p[0], p[1] - q[0]], slopes: [1.0, 1.0] }
    } else {
        Joint { cells: [q[0] - p[1], p[1], q[1], 0.0], slopes: [0.0, 0.0] }
    };
    let most = if p[1] < q[1] {
        Joint { cells: [q[0], 0.0, q[1] - p[1], p[1]], slopes: [1.0, 0.0] }
    } else {
        Joint { cells: [p[0], p[1] - q[1], 0.0, q[1]], slopes: [0.0, 1.0] }
    };
    [least, most]
}

fn ratio(count: f64, probability: f64) -> f64 {
    if probability > 0.0 { count / probability } else { 0.0 }
}

/// Adds to a binary result's counts a `total` whose log-likelihood has this `slope` by P(positive).
fn add_binary(counts: &mut Table, cells: [usize; 2], point: usize, p: [f64; 2], total: f64, slope: f64) {
    *counts.at(cells[0], point) += p[0] * (total - p[1] * slope);
    *counts.at(cells[1], point) += p[1] * (total + p[0] * slope);
}

#[derive(Default)]
pub(super) struct Outcomes {
    response: PartTables,
    covariance: PartTables,
    shares: Table,
}

impl Outcomes {
    /// Probabilities by cell, as numbered by [`Structure::result_cell`], and by setting and node.
    pub fn table(&self) -> &Table {
        &self.response.p
    }

    fn binary(&self, cells: [usize; 2], point: usize) -> [f64; 2] {
        cells.map(|cell| self.response.p.get(cell, point))
    }

    /// The cells of the negative and positive result of a single sample, for every test and state.
    fn single_cells(model: &Structure) -> impl Iterator<Item = [usize; 2]> {
        let k = model.states;
        model
            .response
            .blocks
            .iter()
            .flat_map(move |block| (0..k).map(move |state| [block.first + state, block.first + k + state]))
    }

    /// For every pair and state: both, and the cells of the two tests' results.
    fn pair_cells(model: &Structure) -> impl Iterator<Item = (usize, usize, [[usize; 2]; 2])> {
        let cells = move |pair: usize, state: usize| {
            model.pairs[pair].tests.map(|test| [0, 1].map(|result| model.result_cell(test, result) + state))
        };
        (0..model.pairs.len())
            .flat_map(move |pair| (0..model.states).map(move |state| (pair, state, cells(pair, state))))
    }

    pub fn forward<I: Isa>(
        &mut self,
        isa: I,
        model: &Structure,
        settings: &Settings,
        rule: &NormalRule,
        theta: &[f64],
    ) {
        let (k, nodes, cells) = (model.states, rule.len(), model.pair_cell(model.pairs.len(), 0));
        self.response.place(&model.response, &settings.response_row, nodes, cells, |node, which| {
            rule.point(node)[which]
        });
        self.response.forward(isa, &model.response, theta);
        for single in Self::single_cells(model).filter(|_| model.pooled) {
            for point in 0..settings.len() * nodes {
                let (p, samples) = (self.binary(single, point), settings.samples[point / nodes]);
                let negative = p[0].powi(samples as i32);
                let positive = if negative < 0.5 {
                    1.0 - negative
                } else {
                    -(f64::from(samples) * (-p[1]).ln_1p()).exp_m1()
                };
                *self.response.p.at(model.response.cells + single[0], point) = negative;
                *self.response.p.at(model.response.cells + single[1], point) = positive;
            }
        }
        let Some(covariance) = &model.covariance else { return };
        self.covariance.evaluate(isa, covariance, &settings.covariance_row, &[], theta);
        for (pair, state, [first, second]) in Self::pair_cells(model) {
            for point in 0..settings.len() * nodes {
                let [least, most] = extremes(
                    self.binary(first, point),
                    self.binary(second, point),
                    model.pairs[pair].positive,
                );
                let share =
                    [0, 1].map(|end| self.covariance.p.get((2 * pair + end) * k + state, point / nodes));
                for joint in 0..4 {
                    *self.response.p.at(model.pair_cell(pair, joint) + state, point) =
                        share[0] * least.cells[joint] + share[1] * most.cells[joint];
                }
            }
        }
    }

    /// Adds the gradient from the expected count of each outcome.
    pub fn backward<I: Isa>(
        &mut self,
        isa: I,
        model: &Structure,
        (settings, nodes): (&Settings, usize),
        counts: &mut Table,
        want: Want,
        sums: &mut Sums,
    ) {
        if let Some(covariance) = &model.covariance {
            self.shares.reset(covariance.cells, settings.len());
            self.split_pairs(model, settings.len() * nodes, nodes, counts);
            self.covariance.add_counts(isa, covariance, &mut self.shares, want, sums);
        }
        for single in Self::single_cells(model).filter(|_| model.pooled) {
            let pooled = single.map(|cell| model.response.cells + cell);
            for point in 0..settings.len() * nodes {
                let (p, whole, samples) =
                    (self.binary(single, point), self.binary(pooled, point), settings.samples[point / nodes]);
                let seen = pooled.map(|cell| counts.get(cell, point));
                let slope = (ratio(seen[1], whole[1]) - ratio(seen[0], whole[0]))
                    * f64::from(samples)
                    * p[0].powi(samples as i32 - 1);
                add_binary(counts, single, point, p, f64::from(samples) * (seen[0] + seen[1]), slope);
            }
        }
        self.response.add_counts(isa, &model.response, counts, want, sums);
    }

    /// Passes the counts of joint results on to the two tests and to the shares of the extreme tables.
    fn split_pairs(&mut self, model: &Structure, points: usize, nodes: usize, counts: &mut Table) {
        for (pair, state, tests) in Self::pair_cells(model) {
            for point in 0..points {
                let margins = tests.map(|cells| self.binary(cells, point));
                let ends = extremes(margins[0], margins[1], model.pairs[pair].positive);
                let cells = [0, 1, 2, 3].map(|joint| model.pair_cell(pair, joint) + state);
                let total: f64 = cells.iter().map(|&cell| counts.get(cell, point)).sum();
                let by_cell =
                    cells.map(|cell| ratio(counts.get(cell, point), self.response.p.get(cell, point)));
                let by_both = by_cell[0] - by_cell[1] - by_cell[2] + by_cell[3];
                let mut slopes = [by_cell[1] - by_cell[0], by_cell[2] - by_cell[0]];
                for (end, joint) in ends.iter().enumerate() {
                    let cell = (2 * pair + end) * model.states + state;
                    let share = self.covariance.p.get(cell, point / nodes);
                    *self.shares.at(cell, point / nodes) += share * crate::math::dot(&joint.cells, &by_cell);
                    crate::math::add_scaled(&mut slopes, share * by_both, &joint.slopes);
                }
                (0..2).for_each(|test| {
                    add_binary(counts, tests[test], point, margins[test], total, slopes[test])
                });
            }
        }
    }

    /// The table averaged over the nodes of `rule`, by setting and then cell.
    pub fn averages<I: Isa>(
        &mut self,
        isa: I,
        model: &Structure,
        settings: &Settings,
        rule: &NormalRule,
        theta: &[f64],
    ) -> Vec<f64> {
        const AT_ONCE: usize = 512;
        let (cells, nodes) = (model.pair_cell(model.pairs.len(), 0), rule.len());
        let total: f64 = rule.weights.iter().sum();
        let mut averages = Vec::with_capacity(settings.len() * cells);
        for first in (0..settings.len()).step_by(AT_ONCE) {
            let mut some = Settings::default();
            (first..settings.len().min(first + AT_ONCE)).for_each(|index| some.push(settings, index));
            self.forward(isa, model, &some, rule, theta);
            for setting in 0..some.len() {
                averages.extend((0..cells).map(|cell| {
                    crate::math::dot(&self.response.p.cell(cell)[setting * nodes..], &rule.weights) / total
                }));
            }
        }
        averages
    }
}
