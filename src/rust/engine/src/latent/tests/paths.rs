//! The likelihood as a sum over every path of states, with none of the engine's tables.

use super::example::{COVARIATE, Example, Linear, Shared, Visit};
use super::numeric::correlated;
use crate::regression::Link;
use crate::testing::normal_mean;
use ndarray::Array2;
use statrs::distribution::{ContinuousCDF, Normal};

/// The paths of longer histories are too many to list, and are summed a visit at a time.
const LISTED_VISITS: usize = 4;

/// The table of three tests with these odds ratios, scaled again and again to these margins.
fn proportional_fit(margins: [f64; 3], ratios: &[([usize; 2], f64)]) -> [f64; 8] {
    let mut table: [f64; 8] = std::array::from_fn(|cell| {
        ratios.iter().filter(|([a, b], _)| cell >> a & cell >> b & 1 == 1).map(|(_, ratio)| ratio).product()
    });
    for (test, value) in (0..360).map(|turn| (turn / 2 % 3, turn % 2)) {
        let cells = || (0..8).filter(move |cell| cell >> test & 1 == value);
        let scale =
            [1.0 - margins[test], margins[test]][value] / cells().map(|cell| table[cell]).sum::<f64>();
        cells().for_each(|cell| table[cell] *= scale);
    }
    table
}

impl Example {
    /// A group's probabilities, rates or linear predictors.
    pub fn cells(&self, block: &Linear, group: usize, row: usize, factor: f64) -> Vec<f64> {
        let predictor = |category: usize| -> f64 {
            let own = block
                .parameters
                .iter()
                .skip(category * block.groups + group)
                .step_by(block.groups * block.categories);
            own.zip([1.0, COVARIATE[row], factor]).map(|(i, x)| i.map_or(0.0, |i| self.theta[i] * x)).sum()
        };
        let eta: Vec<f64> = (0..block.categories).map(predictor).collect();
        let total: f64 = eta.iter().map(|eta| eta.exp()).sum();
        match block.link {
            Link::Identity => eta,
            Link::Log => vec![total],
            Link::Ordinal => {
                let reached = |grade: usize| match grade {
                    0 => 1.0,
                    _ if grade == eta.len() => 0.0,
                    _ => crate::math::logistic(
                        eta[1] - eta[2..grade + 1].iter().map(|gap| gap.exp()).sum::<f64>(),
                    ),
                };
                (0..eta.len()).map(|grade| reached(grade) - reached(grade + 1)).collect()
            }
            Link::Logit => eta.iter().map(|eta| eta.exp() / total).collect(),
            Link::Probit => [-eta[1], eta[1]].map(|eta| Normal::standard().cdf(eta)).into(),
            Link::Rate => {
                (0..eta.len()).map(|to| if to == group { 1.0 - total } else { eta[to].exp() }).collect()
            }
        }
    }

    fn step(&self, visit: &Visit, household: f64) -> Array2<f64> {
        let last = self.piece(visit.row, visit.gap, household);
        let pieces = visit.earlier.iter().rev();
        let mut whole = pieces.fold(last, |later, &(row, gap)| self.piece(row, gap, household).dot(&later));
        if let (Some(block), true) = (&self.treatment, visit.care[0]) {
            whole = Array2::from_shape_fn(whole.dim(), |(from, to)| self.cells(block, from, 0, 0.0)[to])
                .dot(&whole);
        }
        if visit.care[1] { whole.dot(&self.visit_rates()) } else { whole }
    }

    fn visit_rates(&self) -> Array2<f64> {
        let rate =
            |state: usize| self.visits.as_ref().map_or(0.0, |block| self.cells(block, state, 0, 0.0)[0]);
        Array2::from_diag(&ndarray::Array1::from_shape_fn(self.states, rate))
    }

    fn piece(&self, row: usize, gap: f64, household: f64) -> Array2<f64> {
        let k = self.states;
        let Some(block) = &self.transition else { return Array2::eye(k) };
        let matrix = Array2::from_shape_fn((k, k), |(from, to)| self.cells(block, from, row, household)[to]);
        if block.link != Link::Rate {
            return matrix;
        }
        let small = (matrix - self.visit_rates()) * gap / 1024.0;
        let series =
            (1..=8).rev().fold(Array2::eye(k), |rest, n| Array2::eye(k) + small.dot(&rest) / f64::from(n));
        (0..10).fold(series, |power, _| power.dot(&power))
    }

    pub fn emission(&self, visit: &Visit, state: usize, effect: f64) -> f64 {
        let cells = |test: usize| self.cells(&self.tests[test], state, visit.row, effect);
        let alone = |test: usize| match (visit.codes[test] as usize, cells(test)) {
            (0, _) => 1.0,
            (code, p) if self.tests[test].link == Link::Identity => {
                self.features.numeric[test].unwrap().likelihood(self.readings[test][code - 1], &p)
            }
            (code, p) if visit.samples == 1 => p[code - 1],
            (1, p) => p[0].powi(visit.samples as i32),
            (_, p) => 1.0 - p[0].powi(visit.samples as i32),
        };
        let pairs: Vec<([usize; 2], f64)> = (self.features.pairs.iter().zip(&self.covariances))
            .filter(|((_, states), _)| states >> state & 1 == 1)
            .map(|(&(tests, _), block)| (tests, self.cells(block, state, visit.row, 0.0)[1]))
            .collect();
        let (positive, codes) = (self.features.positive, &visit.codes);
        match pairs[..] {
            [([a, b], share)] if codes[a] > 0 && codes[b] > 0 && self.features.numeric[a].is_some() => {
                let readings = [a, b].map(|test| self.readings[test][codes[test] as usize - 1]);
                correlated(readings, [&cells(a), &cells(b)], if positive { share } else { 2.0 * share - 1.0 })
                    * alone(3 - a - b)
            }
            [([a, b], share)] if codes[a] > 0 && codes[b] > 0 => {
                let (p, q, sign) = (cells(a)[1], cells(b)[1], if codes[a] == codes[b] { 1.0 } else { -1.0 });
                let least = if positive { 0.0 } else { -(p * q).min((1.0 - p) * (1.0 - q)) };
                (alone(a) * alone(b) + sign * (least + share * (p.min(q) - p * q - least))) * alone(3 - a - b)
            }
            [] | [_] => (0..3).map(alone).product(),
            _ => {
                let ratio = |&(tests, share): &([usize; 2], f64)| {
                    (tests, if positive { 1.0 } else { share } / (1.0 - share))
                };
                let table = proportional_fit(
                    [0, 1, 2].map(|test| cells(test)[1]),
                    &pairs.iter().map(ratio).collect::<Vec<_>>(),
                );
                let agrees = |cell: &usize| {
                    (0..3).all(|test| codes[test] == 0 || codes[test] as usize == 1 + (cell >> test & 1))
                };
                (0..8).filter(agrees).map(|cell| table[cell]).sum()
            }
        }
    }

    fn person(&self, visits: &[Visit], household: f64) -> f64 {
        let (k, first) = (self.states, self.cells(&self.initial, 0, visits[0].row, household));
        let steps: Vec<_> = visits.iter().map(|visit| self.step(visit, household)).collect();
        let given = |effect: f64| -> f64 {
            let seen = Array2::from_shape_fn((visits.len(), k), |(time, state)| {
                self.emission(&visits[time], state, effect)
            });
            if visits.len() > LISTED_VISITS {
                let start = &seen.row(0) * &ndarray::aview1(&first);
                return (1..visits.len())
                    .fold(start, |sums, time| sums.dot(&steps[time]) * seen.row(time))
                    .sum();
            }
            let chance = |path: usize| -> f64 {
                let state = |time: usize| path / k.pow(time as u32) % k;
                let arrival = |time: usize| {
                    if time == 0 { first[state(0)] } else { steps[time][[state(time - 1), state(time)]] }
                };
                (0..visits.len()).map(|time| arrival(time) * seen[[time, state(time)]]).product()
            };
            (0..k.pow(visits.len() as u32)).map(chance).sum()
        };
        if self.features.effect { normal_mean(given) } else { given(0.0) }
    }

    pub fn sum_over_paths(&self) -> f64 {
        let household = |members: &[Vec<Visit>]| {
            let given = |level: f64| members.iter().map(|visits| self.person(visits, level)).product::<f64>();
            match &self.membership {
                Some(block) => {
                    crate::math::dot(&self.cells(block, 0, members[0][0].row, 0.0), &[given(0.0), given(1.0)])
                }
                None if self.features.household == Shared::Effect => normal_mean(given),
                None => given(0.0),
            }
        };
        self.people.chunks(2).map(|members| household(members).ln()).sum()
    }
}
