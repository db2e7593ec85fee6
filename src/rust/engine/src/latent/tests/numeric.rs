//! Numeric tests for the random models, with their densities as statrs has them.

use crate::measurement::{CountFamily, Counted, Gamma, Normal, Reading, TestKind};
use statrs::distribution::{self as known, Continuous, ContinuousCDF, Discrete};
use std::sync::Arc;

#[derive(Clone, Copy, PartialEq)]
pub enum Family {
    Normal,
    Lognormal,
    Gamma,
    Count(CountFamily),
}

pub const FAMILIES: [Family; 6] = [
    Family::Normal,
    Family::Lognormal,
    Family::Gamma,
    Family::Count(CountFamily::NegativeBinomial),
    Family::Count(CountFamily::Poisson),
    Family::Count(CountFamily::Binomial),
];

const CENTRE: f64 = 0.4;
const SCALE: f64 = 1.7;

impl Family {
    pub fn kind(self) -> Arc<dyn TestKind> {
        match self {
            Self::Normal | Self::Lognormal => Arc::new(Normal::new(self == Self::Lognormal, CENTRE, SCALE)),
            Self::Gamma => Arc::new(Gamma { centre: CENTRE }),
            Self::Count(family) => Arc::new(Counted { family, centre: CENTRE }),
        }
    }

    /// What each code stands for. Two measurements are beyond limits.
    pub fn readings(self) -> Vec<Reading> {
        let numbers = match self {
            Self::Count(_) => {
                [(0.0, 0.0, 2.0), (1.0, 0.0, 1.0), (2.0, 0.0, 6.0), (5.0, 0.0, 5.0), (11.0, 0.0, 12.0)]
            }
            _ => [(0.5, -1.0, 1.0), (0.7, 0.0, 1.0), (1.4, 0.0, 1.0), (2.9, 0.0, 1.0), (3.5, 1.0, 1.0)],
        };
        numbers.map(|(value, side, size)| Reading { value, side, size }).into()
    }

    pub fn likelihood(self, Reading { value, side, size }: Reading, cells: &[f64]) -> f64 {
        fn at(known: impl Continuous<f64, f64> + ContinuousCDF<f64, f64>, value: f64, side: f64) -> f64 {
            [known.cdf(value), known.pdf(value), known.sf(value)][(side + 1.0) as usize]
        }
        let (location, shape, mean) =
            (CENTRE + SCALE * cells[0], cells[1].exp(), size * (CENTRE + cells[0]).exp());
        match self {
            Self::Normal => at(known::Normal::new(location, SCALE * shape).unwrap(), value, side),
            Self::Lognormal => at(known::LogNormal::new(location, SCALE * shape).unwrap(), value, side),
            Self::Gamma => at(known::Gamma::new(shape, shape / mean).unwrap(), value, side),
            Self::Count(CountFamily::NegativeBinomial) => {
                known::NegativeBinomial::new(shape, shape / (shape + mean)).unwrap().pmf(value as u64)
            }
            Self::Count(CountFamily::Poisson) => known::Poisson::new(mean).unwrap().pmf(value as u64),
            Self::Count(CountFamily::Binomial) => {
                known::Binomial::new(crate::math::logistic(cells[0]), size as u64).unwrap().pmf(value as u64)
            }
        }
    }
}

/// Two correlated normal results: the first's density times the second's given it, integrated beyond any limit.
pub fn correlated(readings: [Reading; 2], [first, second]: [&[f64]; 2], rho: f64) -> f64 {
    let joint = |value: f64| {
        let z = ((value - CENTRE) / SCALE - first[0]) / first[1].exp();
        let given = [second[0] + rho * z * second[1].exp(), second[1] + 0.5 * (1.0 - rho * rho).ln()];
        Family::Normal.likelihood(Reading::exactly(value), first)
            * Family::Normal.likelihood(readings[1], &given)
    };
    let Reading { value, side, .. } = readings[0];
    if side == 0.0 {
        return joint(value);
    }
    // The trapezoidal rule in t, for a distance of exp(t - exp(-t)) from the limit.
    let term = |t: f64| {
        let distance = (t - (-t).exp()).exp();
        joint(value + side * distance) * distance * (1.0 + (-t).exp())
    };
    (-80..100).map(|step| term(f64::from(step) * 0.05)).sum::<f64>() * 0.05
}
