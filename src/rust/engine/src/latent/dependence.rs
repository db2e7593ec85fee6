//! The probabilities of joint results, from those of single results and the pairs' shares.

use super::joints::{Clique, Joint};
use super::structure::Structure;
use crate::math::{LogLinear, Table, dot};

/// A two by two table, numbered `first + 2 * second`, and the slopes of its "both positive" cell by
/// the two probabilities of a positive result. The margins settle the other cells' slopes.
struct TwoByTwo {
    cells: [f64; 4],
    slopes: [f64; 2],
}

/// The least and the most dependent tables with margins `p` and `q`, each given as (negative, positive).
#[inline(always)]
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
#[inline(always)]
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

/// One clique in one state: the cells that it reads and writes.
struct Site<'a> {
    model: &'a Structure,
    joint: &'a Joint,
    clique: &'a Clique,
    state: usize,
    /// Whether no other clique of its joint comes before it.
    is_first: bool,
}

fn sites(model: &Structure) -> impl Iterator<Item = Site<'_>> {
    model.joints.sets.iter().flat_map(move |joint| {
        joint.cliques.iter().enumerate().flat_map(move |(state, cliques)| {
            cliques.iter().enumerate().map(move |(index, clique)| Site {
                model,
                joint,
                clique,
                state,
                is_first: index == 0,
            })
        })
    })
}

/// Each setting with each of its points in the table of outcomes.
fn points((settings, nodes): (usize, usize)) -> impl Iterator<Item = (usize, usize)> {
    (0..settings)
        .flat_map(move |setting| (setting * nodes..(setting + 1) * nodes).map(move |point| (setting, point)))
}

#[inline(always)]
fn read(table: &Table, cells: [usize; 2], row: usize) -> [f64; 2] {
    [table.get(cells[0], row), table.get(cells[1], row)]
}

impl Site<'_> {
    fn test_cells(&self, member: usize) -> [usize; 2] {
        let test = self.joint.tests[self.clique.places[member]];
        [0, 1].map(|result| self.model.result_cell(test, result) + self.state)
    }

    fn share_cells(&self, pair: usize) -> [usize; 2] {
        [0, 1].map(|end| (2 * pair + end) * self.model.states + self.state)
    }

    fn is_positive(&self, pair: usize) -> bool {
        self.model.joints.pairs[pair].positive[self.state]
    }

    /// Each joint result's cell, and the clique's own share of that result.
    #[inline(always)]
    fn results(&self) -> impl Iterator<Item = (usize, usize)> + Clone {
        let (first, k) = (self.model.joint_cell(self.joint, 0) + self.state, self.model.states);
        self.clique.results.iter().enumerate().map(move |(result, &own)| (first + result * k, own))
    }

    /// Multiplies the joint results at a point by the clique's `chance` of each of its own.
    #[inline(always)]
    fn multiply(&self, outcomes: &mut Table, point: usize, chance: impl Fn(usize) -> f64) {
        for (cell, own) in self.results() {
            let product = outcomes.at(cell, point);
            *product = if self.is_first { chance(own) } else { *product * chance(own) };
        }
    }

    /// Adds up the counts of the clique's own results at a point, and returns their total.
    #[inline(always)]
    fn count(&self, counts: &Table, point: usize, seen: &mut [f64]) -> f64 {
        seen.fill(0.0);
        self.results().for_each(|(cell, own)| seen[own] += counts.get(cell, point));
        seen.iter().sum()
    }

    /// The cells of a lone pair's four results, if its joint has no other test. That is the usual case, and the hot one.
    fn own_cells(&self) -> Option<[usize; 4]> {
        (self.joint.tests.len() == 2)
            .then(|| [0, 1, 2, 3].map(|result| self.model.joint_cell(self.joint, result) + self.state))
    }

    /// A lone pair's table is a mixture of the two [`extremes`].
    fn pair_forward(
        &self,
        pair: usize,
        (settings, nodes): (usize, usize),
        shares: &Table,
        outcomes: &mut Table,
    ) {
        let (tests, ends, positive) =
            ([0, 1].map(|member| self.test_cells(member)), self.share_cells(pair), self.is_positive(pair));
        let own_cells = self.own_cells();
        for point in 0..settings * nodes {
            let [least, most] =
                extremes(read(outcomes, tests[0], point), read(outcomes, tests[1], point), positive);
            let share = read(shares, ends, point / nodes);
            let mixed = [0, 1, 2, 3].map(|own| share[0] * least.cells[own] + share[1] * most.cells[own]);
            match own_cells {
                Some(cells) => (0..4).for_each(|own| *outcomes.at(cells[own], point) = mixed[own]),
                None => self.multiply(outcomes, point, move |own| mixed[own]),
            }
        }
    }

    fn pair_backward(
        &self,
        pair: usize,
        (settings, nodes): (usize, usize),
        [shares, outcomes]: [&Table; 2],
        [share_counts, counts]: [&mut Table; 2],
    ) {
        let (tests, ends, positive) =
            ([0, 1].map(|member| self.test_cells(member)), self.share_cells(pair), self.is_positive(pair));
        let own_cells = self.own_cells();
        for point in 0..settings * nodes {
            let (p, q, share) = (
                read(outcomes, tests[0], point),
                read(outcomes, tests[1], point),
                read(shares, ends, point / nodes),
            );
            let [least, most] = extremes(p, q, positive);
            let seen = if let Some([a, b, c, d]) = own_cells {
                [counts.get(a, point), counts.get(b, point), counts.get(c, point), counts.get(d, point)]
            } else {
                let mut seen = [0.0; 4];
                self.count(counts, point, &mut seen);
                seen
            };
            let by = |own: usize| ratio(seen[own], share[0] * least.cells[own] + share[1] * most.cells[own]);
            let by_cell = [by(0), by(1), by(2), by(3)];
            let (by_both, total) = (by_cell[0] - by_cell[1] - by_cell[2] + by_cell[3], seen.iter().sum());
            *share_counts.at(ends[0], point / nodes) += share[0] * dot(&least.cells, &by_cell);
            *share_counts.at(ends[1], point / nodes) += share[1] * dot(&most.cells, &by_cell);
            let slope = |test: usize| {
                by_cell[1 + test] - by_cell[0]
                    + by_both * (share[0] * least.slopes[test] + share[1] * most.slopes[test])
            };
            add_binary(counts, tests[0], point, p, total, slope(0));
            add_binary(counts, tests[1], point, q, total, slope(1));
        }
    }
}

#[derive(Default)]
pub(super) struct Dependence {
    log_linear: LogLinear,
    margins: Vec<[f64; 2]>,
    seen: Vec<f64>,
}

impl Dependence {
    fn fit(&mut self, site: &Site, (setting, point): (usize, usize), [shares, outcomes]: [&Table; 2]) {
        self.margins.clear();
        self.margins.extend(
            (0..site.clique.places.len()).map(|member| read(outcomes, site.test_cells(member), point)),
        );
        let log_ratio = |&(pair, members): &(usize, [usize; 2])| {
            let [low, high] = read(shares, site.share_cells(pair), setting);
            let log = if site.is_positive(pair) { (high / low).ln_1p() } else { (high / low).ln() };
            (members, log.clamp(-LARGEST_LOG_RATIO, LARGEST_LOG_RATIO))
        };
        self.log_linear.fit(&self.margins, site.clique.pairs.iter().map(log_ratio));
    }

    /// Fills in the joint results of `outcomes`, each a product over its state's cliques.
    pub fn forward(&mut self, model: &Structure, size: (usize, usize), shares: &Table, outcomes: &mut Table) {
        for site in sites(model) {
            match site.clique.pairs[..] {
                [] => points(size).for_each(|(_, point)| {
                    let margin = read(outcomes, site.test_cells(0), point);
                    site.multiply(outcomes, point, |own| margin[own]);
                }),
                [(pair, _)] => site.pair_forward(pair, size, shares, outcomes),
                _ => points(size).for_each(|at| {
                    self.fit(&site, at, [shares, outcomes]);
                    site.multiply(outcomes, at.1, |own| self.log_linear.probability(own));
                }),
            }
        }
    }

    /// Passes the `counts` of joint results on to those of single results, and to those of the pairs' shares.
    pub fn backward(
        &mut self,
        model: &Structure,
        size: (usize, usize),
        tables: [&Table; 2],
        [share_counts, counts]: [&mut Table; 2],
    ) {
        for site in sites(model) {
            self.seen.resize(1 << site.clique.places.len(), 0.0);
            match site.clique.pairs[..] {
                [] => points(size).for_each(|(_, point)| {
                    site.count(counts, point, &mut self.seen);
                    site.test_cells(0)
                        .iter()
                        .zip(&self.seen)
                        .for_each(|(&cell, seen)| *counts.at(cell, point) += seen);
                }),
                [(pair, _)] => site.pair_backward(pair, size, tables, [share_counts, counts]),
                _ => {
                    points(size).for_each(|at| self.table_backward(&site, at, tables, [share_counts, counts]))
                }
            }
        }
    }

    fn table_backward(
        &mut self,
        site: &Site,
        (setting, point): (usize, usize),
        tables: [&Table; 2],
        [share_counts, counts]: [&mut Table; 2],
    ) {
        let total = site.count(counts, point, &mut self.seen);
        if total == 0.0 {
            return;
        }
        self.fit(site, (setting, point), tables);
        let slopes = self.log_linear.slopes(&self.seen);
        for (member, (&margin, &slope)) in self.margins.iter().zip(&slopes).enumerate() {
            add_binary(counts, site.test_cells(member), point, margin, total, slope);
        }
        for (&(pair, _), &slope) in site.clique.pairs.iter().zip(&slopes[self.margins.len()..]) {
            let share = read(tables[0], site.share_cells(pair), setting);
            let by_share = ratio(slope, share[0] * if site.is_positive(pair) { 1.0 } else { share[1] });
            add_binary(share_counts, site.share_cells(pair), setting, share, total, by_share);
        }
    }
}
