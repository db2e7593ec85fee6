//! Quantities of hazard models: curves by age, variances, and plain rates and shares.

use super::assay::Assay;
use super::effects::Effects;
use super::process::{Predictor, Process};
use super::reversion::{Passage, stretches};
use super::sis::magnus;
use crate::Instructions;
use crate::estimate::{Quantity, QuantityFn};
use crate::math::{LANES, NormalRule, Pack, logistic, normalise_logs, with_isa};

const NODES: usize = 128;

#[derive(Clone, Copy, PartialEq)]
pub enum CurveKind {
    /// The share infected by each age, of those uninfected at entry.
    Prevalence,
    /// The mean hazard, over everyone or over those still uninfected since entry.
    MeanHazard,
    SurvivorHazard,
    /// `(i' + clearance i) / (1 - i)`, where i is the prevalence.
    Implied,
    /// The age by which some share of people have been infected. The points' ages are those shares.
    Quantile,
}

/// One value for each of some points, averaged over the random effects.
pub struct Curve {
    pub process: Process,
    /// Those of this process only; with no loadings, the curve is that at effects of zero.
    pub effects: Effects,
    pub kind: CurveKind,
    /// For each point: its design row, the covariates of the random slopes, its age, entry and clearance.
    pub rows: Vec<usize>,
    pub slopes: Vec<Vec<f64>>,
    pub ages: Vec<f64>,
    pub entries: Vec<f64>,
    pub clearances: Vec<f64>,
    /// This many consecutive points make one value, their mean.
    pub averaged: usize,
    /// The engine's unit of age in the user's, by which rates are divided.
    pub per: f64,
    /// For prevalence, each if there is one: a further hazard ratio for each point; the log rate of reversion, with a
    /// row for each point; and the test and its cut-off, by which it becomes the share of positive results.
    pub ratios: Vec<f64>,
    pub reversion: Option<Predictor>,
    pub test: Option<(Assay, f64)>,
}

impl Curve {
    /// The mean of `1 - exp(-total w)` over the frailty w.
    fn infected(&self, rule: &NormalRule, total: f64, variance: f64) -> f64 {
        if self.effects.gamma || variance == 0.0 || total == 0.0 {
            return -self.survivors(rule, total, variance).0.exp_m1();
        }
        let chance = |node: usize| -(-total * (variance.sqrt() * rule.point(node)[0]).exp()).exp_m1();
        (0..rule.len()).map(|node| rule.weights[node] * chance(node)).sum()
    }

    /// The log of the share who are still uninfected, and their mean frailty.
    fn survivors(&self, rule: &NormalRule, total: f64, variance: f64) -> (f64, f64) {
        if variance == 0.0 {
            return (-total, 1.0);
        } else if self.effects.gamma {
            return (-(variance * total).ln_1p() / variance, 1.0 / (1.0 + variance * total));
        } else if total == 0.0 {
            return (0.0, (0.5 * variance).exp());
        }
        // The survivors' effects drift down without end, so the rule follows their mode, -w, where
        // w exp(w) = variance * total. It narrows with them, as far as their lower tail allows.
        let mut w = (variance * total).ln_1p();
        (0..8).for_each(|_| w *= (1.0 + (variance * total / w).ln()) / (1.0 + w));
        let (spread, width) = (variance.sqrt(), (3.0 / (1.0 + w).sqrt()).min(1.0));
        let effect = |node: usize| width * rule.point(node)[0] - w / spread;
        let log_share = |node: usize| {
            let (x, z) = (rule.point(node)[0], effect(node));
            rule.log_weights[node] + 0.5 * (x * x - z * z) - total * (spread * z).exp()
        };
        let mut shares: Vec<f64> = (0..rule.len()).map(log_share).collect();
        let log_total = normalise_logs(&mut shares) + width.ln();
        (
            log_total,
            shares.iter().enumerate().map(|(node, share)| share * (spread * effect(node)).exp()).sum(),
        )
    }

    /// The inverse of [`Self::infected`].
    fn total_for(&self, rule: &NormalRule, share: f64, variance: f64) -> f64 {
        let alone = -(-share).ln_1p();
        if variance == 0.0 {
            return alone;
        } else if self.effects.gamma {
            return (variance * alone).exp_m1() / variance;
        }
        let mut ends = [-1.0, 1.0].map(|side| alone.ln() + side * 8.0 * variance.sqrt());
        for _ in 0..52 {
            let middle = 0.5 * (ends[0] + ends[1]);
            ends[usize::from(self.infected(rule, middle.exp(), variance) > share)] = middle;
        }
        ends[0].exp()
    }

    /// Frailties and their weights, on an even grid of their logarithms.
    fn frailties(&self, variance: f64) -> Vec<[f64; 2]> {
        if variance < 1e-12 {
            return vec![[1.0, 1.0]];
        }
        let spread = variance.sqrt();
        let (low, step) = (if self.effects.gamma { 6.0 + 12.0 * spread } else { 6.0 }, 0.5 / spread.max(1.0));
        let logs =
            (0..=((low + 6.0) / step).min(2000.0) as u32).map(|node| spread * (6.0 - f64::from(node) * step));
        let density =
            |u: f64| (if self.effects.gamma { u - u.exp_m1() } else { -0.5 * u * u } / variance).exp();
        let total: f64 = logs.clone().map(density).sum();
        logs.map(|u| [u.exp(), density(u) / total]).collect()
    }

    fn prevalence(&self, rule: &NormalRule, point: usize, variance: f64, theta: &[f64]) -> f64 {
        let (row, age, entry) = (self.rows[point], self.ages[point], self.entries[point]);
        let growth =
            |from, to| self.process.growth(row, from, to, theta) * self.ratios.get(point).unwrap_or(&1.0);
        let Some(reversion) = &self.reversion else {
            return self.infected(rule, growth(entry, age).min(1e300), variance);
        };
        let (rate, stretches) =
            (reversion.at(point, theta).exp(), stretches(&self.process, row, entry, age, 16));
        let amounts: Vec<f64> = stretches.iter().map(|stretch| growth(stretch.from, stretch.to)).collect();
        let pack = |some: &[[f64; 2]]| {
            with_isa!(Instructions::PORTABLE, isa => {
                let field = |i: usize| Pack::new(isa, std::array::from_fn(|lane| some.get(lane).map_or(0.0, |node| node[i])));
                let (frailty, mut shares) = (field(0), [Pack::splat(isa, 1.0), Pack::splat(isa, 0.0)]);
                for (own, stretch) in stretches.iter().enumerate() {
                    let amount = magnus(amounts[own], amounts[own.wrapping_add_signed(stretch.partner)]);
                    shares = Passage::new(frailty * amount, frailty.all(rate * (stretch.to - stretch.from))).after(shares);
                }
                (shares[1] * field(1)).sum()
            })
        };
        self.frailties(variance).chunks(LANES).map(pack).sum()
    }

    pub(super) fn variance(&self, point: usize, theta: &[f64]) -> f64 {
        self.effects.variance(0, &self.slopes[point], theta)
    }
}

impl Quantity for Curve {
    fn function(&self) -> QuantityFn<'_> {
        let rule = NormalRule::new(1, NODES);
        Box::new(move |theta| {
            let positives =
                self.test.as_ref().map_or([0.0, 1.0], |(test, cutoff)| test.positives(*cutoff, theta));
            let one = |point: usize| {
                let (age, entry, variance) =
                    (self.ages[point], self.entries[point], self.variance(point, theta));
                let row = self.rows[point];
                if self.kind == CurveKind::Quantile {
                    let total = self.total_for(&rule, age, variance);
                    return self.per * self.process.reach(row, [entry, f64::INFINITY], total, theta);
                } else if self.kind == CurveKind::Prevalence {
                    let share =
                        if age < entry { 0.0 } else { self.prevalence(&rule, point, variance, theta) };
                    return positives[0] + (positives[1] - positives[0]) * share;
                } else if age < entry {
                    return 0.0;
                }
                let hazard = self.process.hazard(row, age, theta);
                // Without effects or clearance, the survivors' hazard is everyone's.
                let is_mean = self.kind == CurveKind::MeanHazard || variance + self.clearances[point] == 0.0;
                let total =
                    if is_mean { 0.0 } else { self.process.growth(row, entry, age, theta).min(1e300) };
                let ((log_clear, frailty), clearance) =
                    (self.survivors(&rule, total, variance), self.clearances[point]);
                (hazard * frailty + if clearance > 0.0 { clearance * (-log_clear).exp_m1() } else { 0.0 })
                    / self.per
            };
            let values: Vec<f64> = (0..self.ages.len()).map(one).collect();
            values.chunks(self.averaged).map(|some| some.iter().sum::<f64>() / some.len() as f64).collect()
        })
    }
}

/// For each of some sets of parameters, `factor` times the sum of their squares; and then perhaps the
/// correlation of two effects whose Cholesky root has the parameters `[first, shared, own]`.
pub struct Variances {
    pub sets: Vec<Vec<usize>>,
    pub factors: Vec<f64>,
    pub correlation: Vec<usize>,
}

impl Quantity for Variances {
    fn function(&self) -> QuantityFn<'_> {
        Box::new(|theta| {
            let variances = self
                .sets
                .iter()
                .zip(&self.factors)
                .map(|(set, factor)| factor * set.iter().map(|&i| theta[i] * theta[i]).sum::<f64>());
            let correlation = self
                .correlation
                .chunks(3)
                .map(|root| theta[root[0]].signum() * theta[root[1]] / theta[root[1]].hypot(theta[root[2]]));
            variances.chain(correlation).collect()
        })
    }
}

/// At every row of a predictor, its exponential times `factor` or, with no factor, its logistic function.
pub struct Linked {
    pub predictor: Predictor,
    pub factor: Option<f64>,
}

impl Quantity for Linked {
    fn function(&self) -> QuantityFn<'_> {
        let link = |eta: f64| self.factor.map_or_else(|| logistic(eta), |factor| factor * eta.exp());
        Box::new(move |theta| {
            (0..self.predictor.design.ncols()).map(|row| link(self.predictor.at(row, theta))).collect()
        })
    }
}
