//! The latent likelihood and its gradient, on seeded random models.

mod example;
mod normal_kind;
mod paths;

use crate::estimate::Want;
use crate::latent::{Cohort, simulate};
use crate::regression::Link;
use crate::testing::{assert_likelihood, evaluate};
use crate::{Instructions, Monitor};
use example::{Example, Features, Shared};
use normal_kind::Normal;
use std::sync::Arc;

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
fn a_new_kind_of_test_joins_categorical_ones() {
    assert_features(Features { normal_test: true, ..markov() }, &[2, 3]);
}

#[test]
fn a_new_kind_of_test_joins_the_other_parts() {
    let features = Features {
        normal_test: true,
        household: Shared::Class,
        moves: Some(Link::Rate),
        pieces: true,
        ..markov()
    };
    assert_features(Features { effect: true, ..features }, &[2]);
    assert_features(Features { pairs: &[([0, 1], 0b11)], ..features }, &[2]);
}

#[test]
fn an_outlier_of_a_new_kind_does_not_underflow() {
    let example = Example::new(Features { normal_test: true, ..markov() }, 2, 1);
    let mut model = example.structure(Instructions::widest());
    model.kinds[2] = Arc::new(Normal(vec![500.0; 5]));
    let value = evaluate(&Cohort::new(model, example.panel()), &example.theta, Want::Gradient).0;
    assert!(value.is_finite() && value < -1e4, "{value}");
}

#[test]
fn each_kind_of_test_draws_from_its_own_distribution() {
    const TIMES: u64 = 4000;
    let example = Example::new(Features { normal_test: true, ..Features::default() }, 1, 2);
    let (model, panel, mut sums) = (example.structure(Instructions::widest()), example.panel(), [0.0; 2]);
    for seed in 0..TIMES {
        let drawn = simulate(&model, &panel, &example.theta, &[], seed, &Monitor::default()).unwrap().results;
        sums = [sums[0] + drawn[0][0], sums[1] + drawn[2][0]];
    }
    let [binary, normal] =
        [0, 2].map(|test| example.cells(&example.tests[test], 0, example.people[0][0].row, 0.0));
    for (sum, mean, spread) in [(sums[0], binary[1], 0.5), (sums[1], normal[0], normal[1].exp())] {
        assert!((sum / TIMES as f64 - mean).abs() < 4.0 * spread / (TIMES as f64).sqrt());
    }
}
