//! The likelihood as a sum over every path of states, with none of the engine's tables.

use super::example::{COVARIATE, Example, Linear, NUMBERS, Shared, Visit};
use crate::regression::Link;
use crate::testing::normal_mean;
use ndarray::Array2;
use statrs::distribution::{Continuous, ContinuousCDF, Normal};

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
            Link::Logit => eta.iter().map(|eta| eta.exp() / total).collect(),
            Link::Probit => [-eta[1], eta[1]].map(|eta| Normal::standard().cdf(eta)).into(),
            Link::Rate => {
                (0..eta.len()).map(|to| if to == group { 1.0 - total } else { eta[to].exp() }).collect()
            }
        }
    }

    fn step(&self, visit: &Visit, household: f64) -> Array2<f64> {
        let k = self.states;
        let Some(block) = &self.transition else { return Array2::eye(k) };
        let matrix =
            Array2::from_shape_fn((k, k), |(from, to)| self.cells(block, from, visit.row, household)[to]);
        if block.link != Link::Rate {
            return matrix;
        }
        let small = matrix * visit.gap / 1024.0;
        let series =
            (1..=8).rev().fold(Array2::eye(k), |rest, n| Array2::eye(k) + small.dot(&rest) / f64::from(n));
        (0..10).fold(series, |power, _| power.dot(&power))
    }

    fn emission(&self, visit: &Visit, state: usize, effect: f64) -> f64 {
        let cells = |test: usize| self.cells(&self.tests[test], state, visit.row, effect);
        let alone = |test: usize| match (visit.codes[test] as usize, cells(test)) {
            (0, _) => 1.0,
            (code, p) if self.tests[test].link == Link::Identity => {
                Normal::new(p[0], p[1].exp()).unwrap().pdf(NUMBERS[code - 1])
            }
            (code, p) if visit.samples == 1 => p[code - 1],
            (1, p) => p[0].powi(visit.samples as i32),
            (_, p) => 1.0 - p[0].powi(visit.samples as i32),
        };
        let covariance = self
            .covariance
            .as_ref()
            .filter(|_| visit.codes[0] > 0 && visit.codes[1] > 0)
            .map_or(0.0, |block| {
                let (p, q, sign) =
                    (cells(0)[1], cells(1)[1], if visit.codes[0] == visit.codes[1] { 1.0 } else { -1.0 });
                sign * self.cells(block, state, visit.row, 0.0)[1] * (p.min(q) - p * q)
            });
        (alone(0) * alone(1) + covariance) * alone(2)
    }

    fn person(&self, visits: &[Visit], household: f64) -> f64 {
        let (k, first) = (self.states, self.cells(&self.initial, 0, visits[0].row, household));
        let steps: Vec<_> = visits.iter().map(|visit| self.step(visit, household)).collect();
        let given = |effect: f64| -> f64 {
            let seen = Array2::from_shape_fn((visits.len(), k), |(time, state)| {
                self.emission(&visits[time], state, effect)
            });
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
