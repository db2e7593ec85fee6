//! The table of baseline hazards. Each is two formulas, which are differentiated automatically.

use crate::math::{Dual, Isa, Pack, with_isa};

#[derive(Clone, Copy, PartialEq)]
pub enum Baseline {
    Exponential,
    Weibull,
    Gompertz,
    LogLogistic,
    Fractional,
}

/// Ages at least this small count as 0, where every cumulative hazard is 0.
const BIRTH: f64 = 1e-290;

/// Ages, with their logarithms.
#[derive(Clone, Copy)]
pub(super) struct Age<I: Isa> {
    pub value: Pack<I>,
    pub log: Pack<I>,
}

impl<I: Isa> Age<I> {
    #[inline(always)]
    pub fn new(age: Pack<I>) -> Self {
        let value = age.at_least(0.5 * BIRTH);
        Self { value, log: value.ln() }
    }
}

impl Baseline {
    pub const NAMES: [(&str, Self); 5] = [
        ("exponential", Self::Exponential),
        ("weibull", Self::Weibull),
        ("gompertz", Self::Gompertz),
        ("loglogistic", Self::LogLogistic),
        ("fractional", Self::Fractional),
    ];

    /// The cumulative hazard from birth.
    #[inline(always)]
    pub(super) fn cumulative<I: Isa>(self, [level, shape]: [Dual<I>; 2], age: Age<I>) -> Dual<I> {
        let total = match self {
            Self::Exponential => level.exp() * age.value,
            Self::Weibull => (level + shape * age.log).exp(),
            Self::Gompertz => level.exp() * (shape * age.value).relative_growth() * age.value,
            Self::LogLogistic => (level + shape * age.log).softplus(),
            Self::Fractional => (level + shape * (1.0 / age.value)).exp(),
        };
        total.zero_where_below(age.value, BIRTH)
    }

    /// Its slope by age.
    #[inline(always)]
    pub(super) fn hazard<I: Isa>(self, [level, shape]: [Dual<I>; 2], age: Age<I>) -> Dual<I> {
        match self {
            Self::Exponential => level.exp(),
            Self::Weibull => shape * (level + shape * age.log - age.log).exp(),
            Self::Gompertz => (level + shape * age.value).exp(),
            Self::LogLogistic => {
                shape * (level + shape * age.log - age.log - (level + shape * age.log).softplus()).exp()
            }
            Self::Fractional => -shape * (level + shape * (1.0 / age.value) - age.log * 2.0).exp(),
        }
    }

    /// The cumulative hazard and the hazard at one age.
    pub fn at(self, level: f64, shape: f64, age: f64) -> (f64, f64) {
        with_isa!(crate::Instructions::PORTABLE, isa => {
            let (parameters, age) = (Dual::variables(isa, [level, shape]), Age::new(Pack::splat(isa, age)));
            (self.cumulative(parameters, age).value.values()[0], self.hazard(parameters, age).value.values()[0])
        })
    }

    /// The age between `from` and `to` at which the cumulative hazard has grown by `amount`;
    /// infinity if it has not by then.
    pub fn reach(self, level: f64, shape: f64, [from, to]: [f64; 2], amount: f64) -> f64 {
        let target = self.at(level, shape, from).0 + amount;
        if self.at(level, shape, to).0 < target {
            return f64::INFINITY;
        }
        // Newton's method, falling back on bisection when it leaves the bracket.
        let (mut low, mut high, mut age) = (from, to, 0.5 * (from + to));
        for _ in 0..200 {
            let (total, slope) = self.at(level, shape, age);
            *if total < target { &mut low } else { &mut high } = age;
            let next = age + (target - total) / slope;
            if (next - age).abs() <= 1e-12 * age {
                break;
            }
            age = if low < next && next < high { next } else { 0.5 * (low + high) };
        }
        age
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_hazard_is_the_slope_of_its_cumulative_and_reach_inverts_that() {
        for (name, baseline) in Baseline::NAMES {
            let shapes: &[f64] = match baseline {
                Baseline::Gompertz => &[-0.8, 0.0, 1e-9, 0.6],
                Baseline::Fractional => &[-0.7],
                _ => &[0.5, 2.2],
            };
            for &shape in shapes {
                let total = |age| baseline.at(-0.3, shape, age).0;
                assert_eq!(total(0.0), 0.0);
                assert!(
                    ((total(1.3 + 1e-6) - total(1.3 - 1e-6)) / 2e-6 - baseline.at(-0.3, shape, 1.3).1).abs()
                        < 1e-8,
                    "{name}"
                );
                assert!(
                    (baseline.reach(-0.3, shape, [0.4, 9.0], total(1.3) - total(0.4)) - 1.3).abs() < 1e-9,
                    "{name}"
                );
            }
        }
    }
}
