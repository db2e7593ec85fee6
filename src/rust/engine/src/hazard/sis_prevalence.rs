//! Prevalence by age under the SIS process.

use super::assay::Assay;
use super::report::Curve;
use super::sis::{INFECTED, PROTECTED, SUSCEPTIBLE, SisRates, cured, magnus};
use crate::Instructions;
use crate::estimate::{Quantity, QuantityFn};
use crate::math::{Exponential, Isa, LANES, NormalRule, Pack, logistic, with_isa};

/// Who is treated.
pub struct Treating {
    /// The share of onsets.
    pub onsets: f64,
    /// The shares of negative and of positive results of this test, at routine visits that are `gap` apart.
    pub routine: [f64; 2],
    pub test: Assay,
    pub gap: f64,
}

/// The prevalence at each point of a curve, for people susceptible at entry. The point's age is that of a routine visit.
pub struct SisPrevalence {
    pub curve: Curve,
    /// The designs of clearance and symptoms have a row for each point.
    pub rates: SisRates,
    pub treating: Treating,
    pub instructions: Instructions,
}

/// Steps from entry to each age, which shorten towards that age, where the state is remembered.
const STEPS: u32 = 48;
/// Routine visits further back than this many are left out.
const MOST_VISITS: u32 = 2000;

/// Half a step: its amount of infection at effects of zero, its length, and whether it ends in a routine visit.
struct Half {
    amount: f64,
    length: f64,
    is_visit: bool,
}

impl SisPrevalence {
    fn halves(&self, point: usize, theta: &[f64]) -> Vec<Half> {
        let (curve, treating) = (&self.curve, &self.treating);
        let (row, age, entry) = (curve.rows[point], curve.ages[point], curve.entries[point]);
        let edge = |step: u32| age - (age - entry) * (1.0 - f64::from(step) / f64::from(STEPS)).powi(2);
        let visits = (1..=MOST_VISITS)
            .map(|back| (age - f64::from(back) * treating.gap, true))
            .take_while(|&(visit, _)| visit > entry && treating.routine != [0.0; 2]);
        let mut edges: Vec<(f64, bool)> = (0..=STEPS).map(|step| (edge(step), false)).chain(visits).collect();
        edges.sort_by(|a, b| a.0.total_cmp(&b.0));
        let step = |ends: &[(f64, bool)]| {
            let ((from, _), (to, is_visit)) = (ends[0], ends[1]);
            let (middle, length) = (0.5 * (from + to), 0.5 * (to - from));
            let [first, second] =
                [(from, middle), (middle, to)].map(|(from, to)| curve.process.growth(row, from, to, theta));
            [
                Half { amount: magnus(first, second), length, is_visit: false },
                Half { amount: magnus(second, first), length, is_visit },
            ]
        };
        edges.windows(2).flat_map(step).collect()
    }

    #[inline(always)]
    fn at<I: Isa>(&self, isa: I, rule: &NormalRule, point: usize, theta: &[f64]) -> f64 {
        let (rates, k, Treating { routine, test, .. }) = (&self.rates, self.rates.states(), &self.treating);
        let (clearance, ratio) = (rates.clearance.at(point, theta).exp(), rates.ratio(theta));
        let treated = self.treating.onsets * logistic(rates.symptomatic.at(point, theta));
        let waning = rates.waning.map_or(0.0, |i| theta[i].exp());
        let at_visit =
            test.positives(0.0, theta).map(|positive| routine[0] + positive * (routine[1] - routine[0]));
        let (halves, spread) = (self.halves(point, theta), self.curve.variance(point, theta).sqrt());
        let (mut exponential, zero, mut prevalence) = (Exponential::new(isa), Pack::splat(isa, 0.0), 0.0);
        for first in (0..rule.len()).step_by(LANES) {
            let effect = Pack::new(isa, std::array::from_fn(|lane| rule.point(first + lane)[0]));
            let (frailty, mut state) = ((effect * spread).exp(), [zero.all(1.0), zero, zero]);
            for &Half { amount, length, is_visit } in &halves {
                let (infection, mut matrix) = (frailty * amount, [zero; 9]);
                for (from, to, rate) in [
                    (SUSCEPTIBLE, INFECTED, infection * (1.0 - treated)),
                    (SUSCEPTIBLE, cured(k), infection * treated),
                    (INFECTED, cured(k), infection * (ratio * treated)),
                    (INFECTED, SUSCEPTIBLE, zero.all(clearance * length)),
                    (PROTECTED, SUSCEPTIBLE, zero.all(waning * length)),
                ] {
                    if from < k && from != to {
                        matrix[to * k + from] += rate;
                        matrix[from * k + from] += -rate;
                    }
                }
                exponential.forward(k, &mut matrix, zero.all(1.0));
                let before = std::mem::replace(&mut state, [zero; 3]);
                for cell in 0..k * k {
                    state[cell / k] += before[cell % k] * matrix[cell];
                }
                for from in (0..2).filter(|_| is_visit) {
                    let moved = state[from] * at_visit[from];
                    state[from] += -moved;
                    state[cured(k)] += moved;
                }
            }
            prevalence += (state[INFECTED] * Pack::load(isa, &rule.weights, first)).sum();
        }
        prevalence
    }
}

impl Quantity for SisPrevalence {
    fn function(&self) -> QuantityFn<'_> {
        let rule = NormalRule::new(1, if self.curve.effects.per_person() > 0 { 4 * LANES } else { LANES });
        let one = move |point: usize, theta: &[f64]| with_isa!(self.instructions, isa => isa.enter(#[inline(always)] || self.at(isa, &rule, point, theta)));
        Box::new(move |theta| (0..self.curve.ages.len()).map(|point| one(point, theta)).collect())
    }
}
