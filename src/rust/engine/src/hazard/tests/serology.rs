//! Serosurveys with clocks, against Runge-Kutta steps of their equation.

use super::shared::{Frailty, PEOPLE, hazards, linear, predictor, process};
use crate::hazard::*;
use crate::measurement::{Normal, Reading};
use crate::testing::{Random, assert_likelihood};
use std::sync::Arc;

const ENTRY: f64 = 0.25;
const CHANGE: f64 = 0.75;

/// A covariate that jumps at `CHANGE`, and is a cubic on each side if it is `smooth`.
fn clock(age: f64, is_later: bool, smooth: bool) -> f64 {
    f64::from(u8::from(is_later)) + if smooth { age * (1.0 - 0.4 * age * age) } else { 0.0 }
}

/// The process with that covariate alone, as one course.
fn clocked(mut process: Process, smooth: bool) -> Process {
    let places: &[f64] = if smooth { &[0.125, 0.375, 0.625, 0.875] } else { &[0.5] };
    let piece =
        |start: f64| places.iter().map(move |place| clock(start + CHANGE * place, start > 0.0, smooth));
    let x: Vec<f64> = [0.0, CHANGE].into_iter().flat_map(piece).collect();
    process.courses = Some(Arc::new(Courses {
        first: vec![0, 2],
        starts: vec![0.0, CHANGE],
        widths: if smooth { vec![CHANGE; 2] } else { Vec::new() },
        rows: (0..x.len() as u32).collect(),
    }));
    process.predictor.design = ndarray::ArcArray2::from_shape_vec((1, x.len()), x).unwrap();
    process
}

/// The hazard at the ends and the middle of each of some steps from entry to `age`, and their lengths.
fn steps(process: &Process, smooth: bool, age: f64, theta: &[f64]) -> Vec<([f64; 3], f64)> {
    let step = |from: f64, to: f64, i: u32| {
        let at = |share: f64| {
            let age = from + (to - from) * (f64::from(i) + share) / 60.0;
            let ratio = theta[process.predictor.parameters[0]] * clock(age, from > ENTRY, smooth);
            hazards(process, 0, age, theta)[1] * (ratio - linear(&process.predictor, 0, theta)).exp()
        };
        ([0.0, 0.5, 1.0].map(at), (to - from) / 60.0)
    };
    [[ENTRY, CHANGE], [CHANGE, age]]
        .iter()
        .flat_map(|&[from, to]| (0..60).map(move |i| step(from, to, i)))
        .collect()
}

fn seropositive(steps: &[([f64; 3], f64)], frailty: f64, reversion: f64) -> f64 {
    steps.iter().fold(0.0, |p, &(hazards, length)| {
        let slope = |hazard: f64, p: f64| (frailty * hazard).min(2.0 / length) * (1.0 - p) - reversion * p;
        let first = slope(hazards[0], p);
        let second = slope(hazards[1], p + 0.5 * length * first);
        let third = slope(hazards[1], p + 0.5 * length * second);
        p + length * (first + 2.0 * (second + third) + slope(hazards[2], p + length * third)) / 6.0
    })
}

fn assert_survey(frailty: Frailty, baseline: Baseline, [smooth, reverts, is_measured]: [bool; 3]) {
    let random = &mut Random::new(7);
    let (plain, effects) = (process(random, baseline), frailty.effects(random));
    let (reversion, accuracy) = (predictor(random, true), random.parameter(1.0, 2.0));
    let cells = [-1.0, 1.0].map(|mean| [random.parameter(mean - 0.2, mean), random.parameter(-0.5, 0.0)]);
    let ages: Vec<f64> = (0..2 * PEOPLE).map(|_| random.between(0.8, 1.5)).collect();
    let values: Vec<f64> = (0..PEOPLE).map(|_| random.between(-2.0, 2.0)).collect();
    let theta = &random.theta;
    let ways: Vec<_> = ages.iter().map(|&age| steps(&plain, smooth, age, theta)).collect();
    let given = |person: usize, factor: f64| {
        let rate = if reverts { linear(&reversion, person as u32 % 3, theta).exp() } else { 0.0 };
        let p = 0.3 * seropositive(&ways[2 * person], factor, rate)
            + 0.7 * seropositive(&ways[2 * person + 1], factor, rate);
        let density = |[mean, shape]: [usize; 2]| {
            crate::math::normal::density((values[person] - theta[mean]) / theta[shape].exp())
                / theta[shape].exp()
        };
        let shown = p / (1.0 + (-theta[accuracy]).exp()) + 0.05 * (1.0 - p);
        if is_measured {
            p * density(cells[1]) + (1.0 - p) * density(cells[0])
        } else {
            shown.powi(2) * (1.0 - shown)
        }
    };
    let sample = |person: usize| Sample {
        entry: ENTRY,
        nodes: 2 * person..2 * person + 2,
        reversion_row: person % 3,
        shown: if is_measured {
            Shown::Measured(Reading::exactly(values[person]), 1.0)
        } else {
            Shown::Counts([1.0, 2.0])
        },
    };
    let survey = Observations::Serology(Box::new(Serology {
        process: clocked(plain.clone(), smooth),
        reversion: reverts.then(|| reversion.clone()),
        test: if is_measured {
            Assay::measured(Arc::new(Normal::new(false, 0.0, 1.0)), cells, true)
        } else {
            Assay::binary(Probability::Logit(accuracy), Probability::Known(0.95))
        },
        samples: Arc::new((0..PEOPLE).map(sample).collect()),
        nodes: Arc::new(
            (0..2 * PEOPLE).map(|i| Node { row: 0, age: ages[i], share: [0.3, 0.7][i % 2] }).collect(),
        ),
        first_sample: Arc::new((0..=PEOPLE).collect()),
        steps: 16,
    }));
    let study = |set| Study::new(theta.len(), frailty.units(), survey.clone(), effects.clone(), set);
    assert_likelihood(study, theta, frailty.integrated(&effects, theta, given), 1e-5);
}

#[test]
fn every_baseline_with_pieces_or_a_spline_solves_the_equation() {
    for (_, baseline) in Baseline::NAMES {
        for [smooth, reverts] in [[false, false], [false, true], [true, false], [true, true]] {
            assert_survey(Frailty::None, baseline, [smooth, reverts, false]);
        }
    }
}

#[test]
fn a_measured_result_is_a_mixture_by_age() {
    assert_survey(Frailty::None, Baseline::Exponential, [false, true, true]);
}

#[test]
fn effects_are_integrated_out() {
    assert_survey(Frailty::Normal, Baseline::Weibull, [true, true, true]);
    assert_survey(Frailty::Gamma, Baseline::Exponential, [false, true, false]);
    assert_survey(Frailty::Nested, Baseline::Exponential, [false, false, false]);
}
