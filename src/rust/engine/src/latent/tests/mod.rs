//! The latent likelihood and its gradient, on seeded random models.

mod crowds;
mod example;
mod numeric;
mod paths;
mod spread;

use crate::estimate::{Model, Want};
use crate::latent::{Cohort, Design, Settings, residuals, simulate};
use crate::measurement::{CountFamily, Reading};
use crate::regression::Link;
use crate::testing::{assert_likelihood, evaluate};
use crate::{Instructions, Monitor};
use example::{Example, Features, Shared, Visit};
use numeric::{FAMILIES, Family};

fn assert_features(features: Features, states: &[usize]) {
    for (seed, &states) in (0..).zip(states) {
        let example = Example::new(features, states, seed);
        assert_likelihood(|set| example.cohort(set), &example.theta, example.sum_over_paths(), 1e-7);
    }
}

fn markov() -> Features {
    Features { moves: Some(Link::Logit), ..Features::default() }
}

#[test]
fn latent_classes_match_the_sum_over_paths() {
    assert_features(Features::default(), &[1, 2, 3, 9]);
}

#[test]
fn the_information_of_latent_classes_matches_differences_of_the_gradient() {
    for (seed, states) in [(0, 1), (1, 2), (2, 3), (3, 5)] {
        let mut example = Example::new(Features::default(), states, seed);
        example.people.iter_mut().for_each(|visits| visits.truncate(1));
        // Nobody misses the third test, and two classes share a parameter.
        example.people.iter_mut().for_each(|visits| visits[0].codes[2] = visits[0].codes[2].max(1));
        example.tests[0].parameters[states] = example.tests[0].parameters[2 * states - 1];
        let mut panel = example.panel();
        panel.pattern_setting.fill(0);
        panel.settings = Settings { response_row: vec![2], covariance_row: vec![0], samples: vec![1] };
        panel.weight = (0..panel.weight.len()).map(|person| 0.5 * person as f64).collect();
        let (cohort, theta) = (Cohort::new(example.structure(Instructions::widest()), panel), &example.theta);
        let information = cohort.information(theta, &Monitor::default()).unwrap().unwrap();
        for (i, row) in information.outer_iter().enumerate() {
            let [below, above] = [-1e-5, 1e-5].map(|step| {
                let mut moved = theta.clone();
                moved[i] += step;
                evaluate(&cohort, &moved, Want::Gradient).1
            });
            for (j, found) in row.iter().enumerate() {
                assert!((found - (below[j] - above[j]) / 2e-5).abs() < 1e-7, "{states} states: {i} and {j}");
            }
        }
    }
}

#[test]
fn discrete_time_matches_the_sum_over_paths() {
    assert_features(markov(), &[2, 3, 4, 5, 6]);
}

#[test]
fn continuous_time_matches_the_sum_over_paths() {
    assert_features(Features { moves: Some(Link::Rate), ..markov() }, &[2, 3, 4]);
}

#[test]
fn a_random_effect_is_integrated_out() {
    assert_features(Features { effect: true, ..markov() }, &[2, 3]);
}

#[test]
fn a_probit_link_matches_the_sum_over_paths() {
    assert_features(Features { probit: true, effect: true, ..Features::default() }, &[2, 3]);
}

#[test]
fn household_classes_are_summed_out() {
    assert_features(Features { household: Shared::Class, ..markov() }, &[2, 3]);
}

#[test]
fn a_household_effect_is_integrated_out() {
    assert_features(Features { household: Shared::Effect, moves: Some(Link::Rate), ..markov() }, &[2, 3]);
}

#[test]
fn pooled_samples_match_the_sum_over_paths() {
    assert_features(Features { pooled: true, ..markov() }, &[2, 3]);
}

#[test]
fn a_covariance_matches_the_sum_over_paths() {
    for positive in [false, true] {
        assert_features(Features { pairs: &[([0, 1], 0b111)], positive, ..markov() }, &[2, 3]);
    }
}

#[test]
fn three_dependent_tests_match_proportional_fitting() {
    for positive in [false, true] {
        let pairs = &[([0, 1], 0b111), ([2, 0], 0b111), ([1, 2], 0b111)];
        assert_features(Features { pairs, positive, effect: positive, ..markov() }, &[2, 3]);
    }
}

#[test]
fn each_state_has_its_own_dependent_pairs() {
    assert_features(Features { pairs: &[([0, 1], 0b010), ([2, 1], 0b110)], ..markov() }, &[2, 3]);
}

#[test]
fn rates_that_change_within_a_gap_match_the_sum_over_paths() {
    assert_features(Features { moves: Some(Link::Rate), pieces: true, ..markov() }, &[2, 3, 4]);
}

#[test]
fn treatment_matches_the_sum_over_paths() {
    assert_features(Features { treated: true, ..markov() }, &[2, 3]);
    assert_features(Features { treated: true, moves: Some(Link::Rate), ..markov() }, &[2, 3]);
}

#[test]
fn unscheduled_visits_match_the_sum_over_paths() {
    let features = Features { unscheduled: true, moves: Some(Link::Rate), ..markov() };
    assert_features(features, &[1, 2, 3]);
    assert_features(Features { treated: true, pieces: true, household: Shared::Class, ..features }, &[2, 3]);
    assert_features(
        Features { treated: true, effect: true, numeric: [None, None, Some(Family::Normal)], ..features },
        &[2],
    );
}

#[test]
fn each_numeric_kind_matches_the_sum_over_paths() {
    for family in FAMILIES {
        assert_features(Features { numeric: [None, None, Some(family)], ..markov() }, &[2, 3]);
        assert_features(Features { numeric: [Some(family); 3], effect: true, ..Features::default() }, &[2]);
    }
}

#[test]
fn a_graded_test_matches_the_sum_over_paths() {
    assert_features(Features { graded: true, ..markov() }, &[2, 3]);
    assert_features(Features { graded: true, effect: true, probit: true, ..markov() }, &[2]);
}

#[test]
fn correlated_results_match_an_integral_beyond_their_limits() {
    let numeric = [Some(Family::Normal), Some(Family::Gamma), Some(Family::Normal)];
    assert_features(Features { numeric, pairs: &[([2, 0], 0b101)], ..markov() }, &[2, 3, 3, 3]);
    assert_features(
        Features { numeric, pairs: &[([0, 2], 0b11)], positive: true, effect: true, ..markov() },
        &[2],
    );
}

#[test]
fn a_numeric_test_joins_the_other_parts() {
    let numeric = [None, None, Some(Family::Lognormal)];
    let features =
        Features { numeric, household: Shared::Class, moves: Some(Link::Rate), pieces: true, ..markov() };
    assert_features(Features { effect: true, ..features }, &[2]);
    assert_features(Features { pairs: &[([0, 1], 0b11)], ..features }, &[2]);
}

#[test]
fn samples_that_each_rule_out_another_state_do_not_underflow() {
    let numeric = [Some(Family::Count(CountFamily::Poisson)), None, None];
    let mut example = Example::new(Features { numeric, ..Features::default() }, 2, 1);
    example.readings[0] = vec![Reading::exactly(0.0), Reading::exactly(900.0)];
    let visit = |code| Visit {
        row: 0,
        gap: 1.0,
        earlier: Vec::new(),
        care: [false; 2],
        samples: 1,
        codes: vec![code, 0, 0],
    };
    example.people = vec![vec![visit(1), visit(2), visit(1)]];
    example.theta[example.tests[0].parameters[1].unwrap()] = 7.0;
    let mut logs = [0, 1].map(|state| {
        let mean = Family::kind(numeric[0].unwrap())
            .numeric()
            .unwrap()
            .parameters([example.cells(&example.tests[0], state, 0, 0.0)[0], 0.0])[0];
        example.cells(&example.initial, 0, 0, 0.0)[state].ln() + 900.0 * mean.ln()
            - libm::lgamma(901.0)
            - 3.0 * mean
    });
    let expected = crate::math::normalise_logs(&mut logs);
    assert!(expected < -2000.0);
    assert_likelihood(|set| example.cohort(set), &example.theta, expected, 1e-6);
}

#[test]
fn the_places_of_simulated_results_are_uniform() {
    const TIMES: u64 = 400;
    let normal = Some(Family::Normal);
    let correlated = Features { numeric: [normal, None, normal], pairs: &[([0, 2], 0b11)], ..markov() };
    let others = FAMILIES.map(|family| Features {
        numeric: [Some(family), None, None],
        graded: true,
        effect: true,
        ..markov()
    });
    for features in others.into_iter().chain([correlated]) {
        let example = Example::new(features, 2, 3);
        let (model, mut panel, monitor) =
            (example.structure(Instructions::widest()), example.panel(), Monitor::default());
        let steps = panel.step_move.len();
        (panel.results, panel.readings) =
            (vec![vec![1; steps]; 3], vec![vec![Reading { size: 4.0, ..Reading::exactly(1.0) }; steps]; 3]);
        let mut design = Design { model, panel, exact: Vec::new(), unscheduled: None, policy: None };
        let mut sums = [[0.0; 3]; 3];
        for seed in 0..TIMES {
            let drawn = simulate(&design, &example.theta, seed, &monitor).unwrap().results;
            let Design { model, panel, .. } = &mut design;
            for (test, step) in (0..3 * steps).map(|index| (index % 3, index / 3)) {
                panel.readings[test][step].value = drawn[test][step];
                panel.results[test][step] =
                    1 + if features.numeric[test].is_some() { step as u32 } else { drawn[test][step] as u32 };
            }
            let found =
                residuals(model, &panel.clone().into(), &example.theta, &[2, 1, 0], &monitor).unwrap().places;
            for (test, step) in (0..3 * steps).map(|index| (index % 3, index / 3)) {
                let ([low, high], next) = (found[test][step], found[(test + 1) % 3][step]);
                let moments = [
                    (low + high) / 2.0,
                    (low * low + low * high + high * high) / 3.0,
                    (low + high) * (next[0] + next[1]) / 4.0,
                ];
                crate::math::add_scaled(&mut sums[test], 1.0 / (TIMES as f64 * steps as f64), &moments);
            }
        }
        for (found, expected) in sums.as_flattened().iter().zip([0.5, 1.0 / 3.0, 0.25].iter().cycle()) {
            assert!((found - expected).abs() < 4.0 * 0.3 / (TIMES as f64 * steps as f64).sqrt(), "{sums:?}");
        }
    }
}
