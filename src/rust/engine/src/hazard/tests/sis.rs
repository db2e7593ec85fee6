//! The SIS process, against its forward equations solved in small steps.

use super::shared::{Frailty, PEOPLE, hazards, linear, predictor, process};
use crate::hazard::{
    Assay, Baseline, Observations, Probability, Sis, SisRates, Start, Study, Visit, VisitKind,
};
use crate::math::logistic;
use crate::testing::{Random, assert_likelihood};
use std::sync::Arc;

const VISITS: usize = 4;

/// The rates of infection without symptoms and with them, of clearance, of waning, and of illness in the infected.
fn rates_at(rates: &SisRates, rows: [u32; 3], age: f64, factor: f64, theta: &[f64]) -> [f64; 5] {
    let infection = factor * hazards(&rates.infection, rows[0], age, theta)[1];
    let share = logistic(linear(&rates.symptomatic, rows[2], theta));
    let [waning, ratio] = [rates.waning, rates.superinfection].map(|i| i.map_or(0.0, |i| theta[i].exp()));
    let clearance = linear(&rates.clearance, rows[1], theta).exp();
    [infection * (1.0 - share), infection * share, clearance, waning, infection * share * ratio]
}

/// Runge and Kutta's method, with steps that are short beside the rates.
fn advance(mut p: [f64; 3], from: f64, to: f64, rates: impl Fn(f64) -> [f64; 5]) -> [f64; 3] {
    let slope = |p: [f64; 3], age: f64| {
        let [silent, ill, clearance, waning, again] = rates(age);
        [
            clearance * p[1] + waning * p[2] - (silent + ill) * p[0],
            silent * p[0] - (clearance + again) * p[1],
            -waning * p[2],
        ]
    };
    let plus = |p: [f64; 3], size: f64, slope: [f64; 3]| [0, 1, 2].map(|i| p[i] + size * slope[i]);
    let steps = 40 + (rates(from)[0] + rates(from)[1] + rates(from)[4]) as u32;
    let h = (to - from) / f64::from(steps);
    for age in (0..steps).map(|step| from + h * f64::from(step)) {
        let a = slope(p, age);
        let b = slope(plus(p, h / 2.0, a), age + h / 2.0);
        let c = slope(plus(p, h / 2.0, b), age + h / 2.0);
        let d = slope(plus(p, h, c), age + h);
        p = plus(p, h / 6.0, [0, 1, 2].map(|i| a[i] + 2.0 * (b[i] + c[i]) + d[i]));
    }
    p
}

fn likelihood(
    sis: &Sis,
    [sensitivity, specificity]: [f64; 2],
    visits: &[Visit],
    factor: f64,
    theta: &[f64],
) -> f64 {
    let rates = |visit: &Visit, age: f64| rates_at(&sis.rates, visit.rows, age, factor, theta);
    let cured = if sis.rates.waning.is_some() { [0.0, 0.0, 1.0] } else { [1.0, 0.0, 0.0] };
    let mut p = match (sis.start, visits[0].kind) {
        (Start::Shown, _) if visits[0].treated => cured,
        (Start::Shown, VisitKind::Onset) => [0.0, 1.0, 0.0],
        (Start::Shown, VisitKind::Routine(code)) => [f64::from(2 - code), f64::from(code - 1), 0.0],
        (Start::Prevalence(chance), _) => [chance.at(theta)[1], chance.at(theta)[0], 0.0],
        (Start::Stationary { protects }, _) => {
            let [silent, ill, clearance, waning, again] = rates(&visits[0], visits[0].age);
            let infected = silent / (clearance + again);
            let weights = if protects {
                [1.0, infected, (ill + again * infected) / waning]
            } else {
                [1.0, (silent + ill) / clearance, 0.0]
            };
            weights.map(|weight| weight / weights.iter().sum::<f64>())
        }
    };
    for (index, visit) in visits.iter().enumerate().skip(usize::from(matches!(sis.start, Start::Shown))) {
        if index > 0 {
            p = advance(p, visits[index - 1].age, visit.age, |age| rates(visit, age));
        }
        p = match visit.kind {
            VisitKind::Onset => {
                [0.0, p[0] * rates(visit, visit.age)[1] + p[1] * rates(visit, visit.age)[4], 0.0]
            }
            VisitKind::Routine(0) => p,
            VisitKind::Routine(1) => [p[0] * specificity, p[1] * (1.0 - sensitivity), p[2] * specificity],
            VisitKind::Routine(_) => {
                [p[0] * (1.0 - specificity), p[1] * sensitivity, p[2] * (1.0 - specificity)]
            }
        };
        if visit.treated {
            p = cured.map(|share| share * p.iter().sum::<f64>());
        }
    }
    p.iter().sum()
}

fn assert_sis(baseline: Baseline, frailty: Frailty, start: fn(&mut Random, bool) -> Start) {
    for (seed, protected, superinfection) in
        [(0, false, false), (1, true, false), (2, false, true), (3, true, true)]
    {
        let random = &mut Random::new(seed);
        let (start, effects) = (start(random, protected), frailty.effects(random));
        let accuracy = match start {
            Start::Shown => [Probability::Known(1.0); 2],
            Start::Stationary { .. } => {
                [Probability::Logit(random.parameter(0.5, 2.0)), Probability::Known(0.9)]
            }
            Start::Prevalence(_) => [(); 2].map(|()| Probability::Logit(random.parameter(0.5, 2.0))),
        };
        let visit = |index: usize| Visit {
            age: 1.0 + (index % VISITS) as f64 * 0.5 + random.between(0.0, 0.4),
            kind: [VisitKind::Routine(1), VisitKind::Routine(2), VisitKind::Onset, VisitKind::Routine(0)]
                [random.below(3 + usize::from(index % VISITS == VISITS - 1))],
            treated: random.below(3) == 0,
            rows: [(); 3].map(|()| random.below(3) as u32),
        };
        let sis = Sis {
            visits: Arc::new((0..PEOPLE * VISITS).map(visit).collect()),
            rates: SisRates {
                infection: process(random, baseline),
                clearance: predictor(random, true),
                symptomatic: predictor(random, true),
                waning: protected.then(|| random.parameter(0.0, 1.0)),
                superinfection: superinfection.then(|| random.parameter(-1.0, 0.5)),
            },
            test: Assay::binary(accuracy[0], accuracy[1]),
            start,
            first_visit: Arc::new((0..=PEOPLE).map(|person| person * VISITS).collect()),
            steps: 12,
        };
        let theta = &random.theta;
        let expected = frailty.integrated(&effects, theta, |person, factor| {
            likelihood(
                &sis,
                accuracy.map(|chance| chance.at(theta)[0]),
                &sis.visits[person * VISITS..][..VISITS],
                factor,
                theta,
            )
        });
        let observations = Observations::Sis(Box::new(sis));
        let study =
            |set| Study::new(theta.len(), frailty.units(), observations.clone(), effects.clone(), set);
        assert_likelihood(study, theta, expected, 1e-5);
    }
}

fn estimated(random: &mut Random, _: bool) -> Start {
    Start::Prevalence(Probability::Logit(random.parameter(-1.0, 1.0)))
}

#[test]
fn a_perfect_test_matches_the_forward_equations() {
    assert_sis(Baseline::Exponential, Frailty::None, |_, _| Start::Shown);
}

#[test]
fn a_stationary_start_matches_the_forward_equations() {
    assert_sis(Baseline::Exponential, Frailty::Normal, |_, protects| Start::Stationary { protects });
    assert_sis(Baseline::Exponential, Frailty::None, |_, _| Start::Stationary { protects: false });
}

#[test]
fn every_baseline_matches_the_forward_equations() {
    for (_, baseline) in Baseline::NAMES {
        assert_sis(baseline, Frailty::None, estimated);
    }
}

#[test]
fn a_gamma_frailty_is_integrated_out() {
    assert_sis(Baseline::Weibull, Frailty::Gamma, estimated);
}
