//! Random processes and frailties, and their values by textbook formulas.

use crate::hazard::{Baseline, Effects, Group, Loading, Predictor, Process, ShapeLink, Units};
use crate::testing::{Random, normal_mean};
use statrs::distribution::{Continuous, ContinuousCDF, Gamma, LogNormal};
use std::sync::Arc;

/// The covariate in each design row.
const COVARIATE: [f64; 3] = [-0.7, 0.2, 1.1];
/// Households are of two neighbours.
pub const PEOPLE: usize = 6;

pub fn predictor(random: &mut Random, has_intercept: bool) -> Predictor {
    let columns = 1 + usize::from(has_intercept);
    let design = ndarray::Array2::from_shape_fn(
        (columns, 3),
        |(column, row)| if column == 0 { COVARIATE[row] } else { 1.0 },
    );
    Predictor {
        design: design.into_shared(),
        parameters: (0..columns).map(|_| random.parameter(-0.5, 0.5)).collect(),
    }
}

pub fn linear(predictor: &Predictor, row: u32, theta: &[f64]) -> f64 {
    predictor.parameters.iter().zip([COVARIATE[row as usize], 1.0]).map(|(&i, x)| theta[i] * x).sum()
}

pub fn process(random: &mut Random, baseline: Baseline) -> Process {
    Process {
        baseline,
        level: random.parameter(-1.0, 0.0),
        shape: (baseline != Baseline::Exponential).then(|| random.parameter(-0.4, 0.4)),
        link: match baseline {
            Baseline::Gompertz => ShapeLink::Free,
            Baseline::Fractional => ShapeLink::Negative,
            _ => ShapeLink::Positive,
        },
        predictor: predictor(random, false),
        courses: None,
    }
}

fn of_distribution(ages: impl Continuous<f64, f64> + ContinuousCDF<f64, f64>, age: f64) -> [f64; 2] {
    [-ages.sf(age).ln(), ages.pdf(age) / ages.sf(age)]
}

/// The cumulative hazard and the hazard at an age.
pub fn hazards(process: &Process, row: u32, age: f64, theta: &[f64]) -> [f64; 2] {
    let (a, raw) = (theta[process.level].exp(), process.shape.map_or(0.0, |i| theta[i]));
    let (b, power) = (raw.exp(), a * age.powf(raw.exp()));
    let baseline = match process.baseline {
        Baseline::Exponential => [a * age, a],
        Baseline::Weibull => [power, b * power / age],
        Baseline::Gompertz => [a * (raw * age).exp_m1() / raw, a * (raw * age).exp()],
        Baseline::LogLogistic => [power.ln_1p(), b * power / age / (1.0 + power)],
        Baseline::Fractional => [a * (-b / age).exp(), a * (-b / age).exp() * b / (age * age)],
        Baseline::LogNormal => of_distribution(LogNormal::new(-a.ln() / b, 1.0 / b).unwrap(), age),
        Baseline::Gamma => of_distribution(Gamma::new(b, a).unwrap(), age),
    };
    baseline.map(|value| value * linear(&process.predictor, row, theta).exp())
}

#[derive(Clone, Copy, PartialEq)]
pub enum Frailty {
    None,
    Normal,
    Gamma,
    Nested,
}

impl Frailty {
    pub fn effects(self, random: &mut Random) -> Effects {
        let mut spread = |wanted: bool| wanted.then(|| Loading(vec![random.parameter(0.3, 0.6)]));
        let loadings = [Some(spread(self == Self::Nested).unwrap_or_default()), spread(self != Self::None)];
        let loadings = vec![loadings.into_iter().flatten().collect()];
        Effects { loadings, gamma: self == Self::Gamma, person_nodes: 48, household_nodes: 15 }
    }

    pub fn units(self) -> Arc<Units> {
        let first_person: Vec<usize> = (0..=PEOPLE).step_by(1 + usize::from(self == Self::Nested)).collect();
        Arc::new(Units {
            groups: (0..PEOPLE).map(|_| Group { process: 0, covariates: [1.0, 0.0, 0.0, 0.0] }).collect(),
            first_group: (0..=PEOPLE).collect(),
            weight: vec![1.0; first_person.len() - 1],
            constant: vec![0.0; first_person.len() - 1],
            first_person,
        })
    }

    /// The log-likelihood, from each person's likelihood `given` the factor on their hazard.
    pub fn integrated(self, effects: &Effects, theta: &[f64], given: impl Fn(usize, f64) -> f64) -> f64 {
        let spread = |level: usize| theta[effects.loadings[0][level].0[0]];
        let person = |person: usize, shift: f64| match self {
            Self::None => given(person, 1.0),
            Self::Gamma => {
                let shape = spread(1).powi(-2);
                let grid = || {
                    (-200..40).map(|i| f64::from(i) / 12.0).map(|u| (u.exp(), (shape * (u - u.exp())).exp()))
                };
                grid().map(|(w, mass)| mass * given(person, w)).sum::<f64>()
                    / grid().map(|(_, mass)| mass).sum::<f64>()
            }
            _ => normal_mean(|z| given(person, (shift + spread(1) * z).exp())),
        };
        let household = |first: usize| {
            let both = |shift: f64| person(first, shift) * person(first + 1, shift);
            if self == Self::Nested { normal_mean(|z| both(spread(0) * z)) } else { both(0.0) }
        };
        (0..PEOPLE).step_by(2).map(|first| household(first).ln()).sum()
    }
}
