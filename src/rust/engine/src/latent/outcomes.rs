//! The probability of each outcome in each state: of single results, of results that pool several
//! samples, and of the joint results of tests with a covariance. The table also has the cells of numeric tests, and
//! their correlations.

use super::dependence::{Dependence, add_binary, ratio};
use super::panel::Settings;
use super::structure::Structure;
use crate::estimate::{Sums, Want};
use crate::math::{Isa, NormalRule, Table};
use crate::regression::PartTables;

#[derive(Default)]
pub(super) struct Outcomes {
    response: PartTables,
    covariance: PartTables,
    shares: Table,
    dependence: Dependence,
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

    pub fn forward<I: Isa>(
        &mut self,
        isa: I,
        model: &Structure,
        settings: &Settings,
        rule: &NormalRule,
        theta: &[f64],
    ) {
        let (nodes, cells) = (rule.len(), model.outcomes());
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
        self.dependence.forward(model, (settings.len(), nodes), &self.covariance.p, &mut self.response.p);
        for (cells, shares, positive) in Self::correlations(model) {
            for (setting, point) in (0..settings.len() * nodes).map(|point| (point / nodes, point)) {
                let [low, high] = shares.map(|cell| self.covariance.p.get(cell, setting));
                let (rho, rest) =
                    if positive { (high, low * (1.0 + high)) } else { (high - low, 4.0 * low * high) };
                *self.response.p.at(cells[0], point) = rho;
                *self.response.p.at(cells[1], point) = rest.max(1e-12);
            }
        }
    }

    /// Each correlation in each state: its cells, those of its shares, and whether its range begins at zero.
    /// Where the tests are independent, the shares are fixed at a half.
    fn correlations(model: &Structure) -> impl Iterator<Item = ([usize; 2], [usize; 2], bool)> {
        let k = model.states;
        model.joints.correlations().flat_map(move |(place, pair)| {
            (0..k).map(move |state| {
                let shares = [0, 1].map(|end| (2 * model.joints.correlated[place] + end) * k + state);
                (model.correlation_cells(place, state), shares, pair.positive[state] && pair.dependent[state])
            })
        })
    }

    /// The table, and an empty one for the information on the cells of numeric tests.
    pub fn information(&mut self, model: &Structure) -> (&Table, &mut Table) {
        self.response.information(&model.response)
    }

    /// Adds the gradient from the expected count of each outcome. The cells of a correlation hold the slope by it, and
    /// the count of its pairs of results.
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
            let tables = [&self.covariance.p, &self.response.p];
            self.dependence.backward(model, (settings.len(), nodes), tables, [&mut self.shares, counts]);
            for (cells, shares, positive) in Self::correlations(model) {
                for setting in 0..settings.len() {
                    let [slope, total] =
                        cells.map(|cell| counts.cell(cell)[setting * nodes..][..nodes].iter().sum::<f64>());
                    let p = shares.map(|cell| self.covariance.p.get(cell, setting));
                    add_binary(
                        &mut self.shares,
                        shares,
                        setting,
                        p,
                        total,
                        if positive { slope } else { 2.0 * slope },
                    );
                }
            }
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

    /// The table averaged over the nodes of `rule`, by setting and then cell.
    pub fn averages<I: Isa>(
        &mut self,
        isa: I,
        model: &Structure,
        settings: &Settings,
        rule: &NormalRule,
        theta: &[f64],
    ) -> Vec<f64> {
        let total: f64 = rule.weights.iter().sum();
        let mut averages = Vec::with_capacity(settings.len() * model.outcomes());
        self.each_setting(isa, model, settings, rule, theta, |table, first| {
            averages.extend(
                (0..model.outcomes())
                    .map(|cell| crate::math::dot(&table.cell(cell)[first..], &rule.weights) / total),
            );
        });
        averages
    }

    /// Shows `visit` a table and the row of the first node, for each setting in turn.
    pub fn each_setting<I: Isa>(
        &mut self,
        isa: I,
        model: &Structure,
        settings: &Settings,
        rule: &NormalRule,
        theta: &[f64],
        mut visit: impl FnMut(&Table, usize),
    ) {
        const AT_ONCE: usize = 512;
        for first in (0..settings.len()).step_by(AT_ONCE) {
            let mut some = Settings::default();
            (first..settings.len().min(first + AT_ONCE)).for_each(|index| some.push(settings, index));
            self.forward(isa, model, &some, rule, theta);
            (0..some.len()).for_each(|setting| visit(&self.response.p, setting * rule.len()));
        }
    }
}
