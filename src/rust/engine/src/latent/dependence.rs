//! The probabilities of joint results, from those of single results and the pairs' shares.

use super::joints::{Clique, Joint};
use super::structure::Structure;
use crate::math::{LogLinear, Table, add_scaled, dot};

/// A two by two table, numbered `first + 2 * second`, and the slopes of its "both positive" cell by
/// the two probabilities of a positive result. The margins settle the other cells' slopes.
struct TwoByTwo {
    cells: [f64; 4],
    slopes: [f64; 2],
}

/// The least and the most dependent tables with margins `p` and `q`, each given as (negative, positive).
fn extremes(p: [f64; 2], q: [f64; 2], positive: bool) -> [TwoByTwo; 2] {
    let least = if positive {
        TwoByTwo { cells: [p[0] * q[0], p[1] * q[0], p[0] * q[1], p[1] * q[1]], slopes: [q[1], p[1]] }
    } else if p[1] > q[0] {
        TwoByTwo { cells: [0.0, q[0], p[0], p[1] - q[0]], slopes: [1.0, 1.0] }
    } else {
        TwoByTwo { cells: [q[0] - p[1], p[1], q[1], 0.0], slopes: [0.0, 0.0] }
    };
    let most = if p[1] < q[1] {
        TwoByTwo { cells: [q[0], 0.0, q[1] - p[1], p[1]], slopes: [1.0, 0.0] }
    } else {
        TwoByTwo { cells: [p[0], p[1] - q[1], 0.0, q[1]], slopes: [0.0, 1.0] }
    };
    [least, most]
}

pub(super) fn ratio(count: f64, probability: f64) -> f64 {
    if probability > 0.0 { count / probability } else { 0.0 }
}

/// Adds to a binary result's counts a `total` whose log-likelihood has this `slope` by P(positive).
pub(super) fn add_binary(
    counts: &mut Table,
    cells: [usize; 2],
    point: usize,
    p: [f64; 2],
    total: f64,
    slope: f64,
) {
    *counts.at(cells[0], point) += p[0] * (total - p[1] * slope);
    *counts.at(cells[1], point) += p[1] * (total + p[0] * slope);
}

/// Beyond this, a log odds ratio changes no probability that could be told.
const LARGEST_LOG_RATIO: f64 = 40.0;

/// One clique in one state, at one point of the table of outcomes.
#[derive(Clone, Copy)]
struct Site<'a> {
    model: &'a Structure,
    joint: &'a Joint,
    clique: &'a Clique,
    state: usize,
    setting: usize,
    point: usize,
}

impl Site<'_> {
    fn test_cells(&self, member: usize) -> [usize; 2] {
        [0, 1].map(|result| {
            self.model.result_cell(self.joint.tests[self.clique.places[member]], result) + self.state
        })
    }

    fn margin(&self, member: usize, outcomes: &Table) -> [f64; 2] {
        self.test_cells(member).map(|cell| outcomes.get(cell, self.point))
    }

    fn share_cells(&self, pair: usize) -> [usize; 2] {
        [0, 1].map(|end| (2 * pair + end) * self.model.states + self.state)
    }

    fn shares(&self, pair: usize, shares: &Table) -> [f64; 2] {
        self.share_cells(pair).map(|cell| shares.get(cell, self.setting))
    }

    fn is_positive(&self, pair: usize) -> bool {
        self.model.joints.pairs[pair].positive[self.state]
    }

    fn ends(&self, pair: usize, outcomes: &Table) -> [TwoByTwo; 2] {
        extremes(self.margin(0, outcomes), self.margin(1, outcomes), self.is_positive(pair))
    }

    /// A lone pair's table, from the shares of its two ends.
    fn mixed(ends: &[TwoByTwo; 2], share: [f64; 2]) -> [f64; 4] {
        [0, 1, 2, 3].map(|cell| share[0] * ends[0].cells[cell] + share[1] * ends[1].cells[cell])
    }

    fn joint_cell(&self, result: usize) -> usize {
        self.model.joint_cell(self.joint, result) + self.state
    }
}

/// Calls `visit` at every site, and says whether its clique is the first in its state.
fn each_site(model: &Structure, (settings, nodes): (usize, usize), mut visit: impl FnMut(Site, bool)) {
    for joint in &model.joints.sets {
        for (state, cliques) in joint.cliques.iter().enumerate() {
            for (index, clique) in cliques.iter().enumerate() {
                for setting in 0..settings {
                    for point in setting * nodes..(setting + 1) * nodes {
                        visit(Site { model, joint, clique, state, setting, point }, index == 0);
                    }
                }
            }
        }
    }
}

#[derive(Default)]
pub(super) struct Dependence {
    log_linear: LogLinear,
    margins: Vec<[f64; 2]>,
    /// For each result of the clique in hand, its probability or its count.
    by_result: Vec<f64>,
}

impl Dependence {
    fn fit(&mut self, at: Site, shares: &Table, outcomes: &Table) {
        self.margins.clear();
        self.margins.extend((0..at.clique.places.len()).map(|member| at.margin(member, outcomes)));
        let log_ratio = |&(pair, members): &(usize, [usize; 2])| {
            let [low, high] = at.shares(pair, shares);
            let log = if at.is_positive(pair) { (high / low).ln_1p() } else { (high / low).ln() };
            (members, log.clamp(-LARGEST_LOG_RATIO, LARGEST_LOG_RATIO))
        };
        self.log_linear.fit(&self.margins, at.clique.pairs.iter().map(log_ratio));
    }

    /// Fills in the joint results of `outcomes`, each a product over its state's cliques.
    pub fn forward(&mut self, model: &Structure, size: (usize, usize), shares: &Table, outcomes: &mut Table) {
        each_site(model, size, |at, is_first| {
            self.by_result.clear();
            match at.clique.pairs[..] {
                [] => self.by_result.extend(at.margin(0, outcomes)),
                [(pair, _)] => {
                    self.by_result.extend(Site::mixed(&at.ends(pair, outcomes), at.shares(pair, shares)))
                }
                _ => {
                    self.fit(at, shares, outcomes);
                    self.by_result.extend(
                        (0..1 << self.margins.len()).map(|result| self.log_linear.probability(result)),
                    );
                }
            }
            for result in 0..at.joint.results() {
                let cell = outcomes.at(at.joint_cell(result), at.point);
                *cell = self.by_result[at.clique.result(result)] * if is_first { 1.0 } else { *cell };
            }
        });
    }

    /// Passes the `counts` of joint results on to those of single results, and to those of the pairs' shares.
    pub fn backward(
        &mut self,
        model: &Structure,
        size: (usize, usize),
        [shares, outcomes]: [&Table; 2],
        [share_counts, counts]: [&mut Table; 2],
    ) {
        each_site(model, size, |at, _| {
            self.by_result.clear();
            self.by_result.resize(1 << at.clique.places.len(), 0.0);
            for result in 0..at.joint.results() {
                self.by_result[at.clique.result(result)] += counts.get(at.joint_cell(result), at.point);
            }
            let total: f64 = self.by_result.iter().sum();
            let mut add = |member: usize, slope: f64| {
                add_binary(counts, at.test_cells(member), at.point, at.margin(member, outcomes), total, slope)
            };
            match at.clique.pairs[..] {
                _ if total == 0.0 => {}
                [] => (0..2).for_each(|result| {
                    *counts.at(at.test_cells(0)[result], at.point) += self.by_result[result]
                }),
                [(pair, _)] => {
                    let (ends, share) = (at.ends(pair, outcomes), at.shares(pair, shares));
                    let cells = Site::mixed(&ends, share);
                    let by_cell = [0, 1, 2, 3].map(|result| ratio(self.by_result[result], cells[result]));
                    let by_both = by_cell[0] - by_cell[1] - by_cell[2] + by_cell[3];
                    let mut slopes = [by_cell[1] - by_cell[0], by_cell[2] - by_cell[0]];
                    for ((end, share), cell) in ends.iter().zip(share).zip(at.share_cells(pair)) {
                        *share_counts.at(cell, at.setting) += share * dot(&end.cells, &by_cell);
                        add_scaled(&mut slopes, share * by_both, &end.slopes);
                    }
                    (0..2).for_each(|member| add(member, slopes[member]));
                }
                _ => {
                    self.fit(at, shares, outcomes);
                    let slopes = self.log_linear.slopes(&self.by_result);
                    (0..self.margins.len()).for_each(|member| add(member, slopes[member]));
                    for (&(pair, _), slope) in at.clique.pairs.iter().zip(&slopes[self.margins.len()..]) {
                        let share = at.shares(pair, shares);
                        let by_share =
                            ratio(*slope, share[0] * if at.is_positive(pair) { 1.0 } else { share[1] });
                        add_binary(share_counts, at.share_cells(pair), at.setting, share, total, by_share);
                    }
                }
            }
        });
    }
}
