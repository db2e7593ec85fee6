//! The short cuts that many people with like histories allow.

use super::example::{Example, Features, Shared};
use super::markov;
use super::numeric::Family;
use crate::estimate::{Model, Objective, Sums, Want};
use crate::latent::chunk::Chunk;
use crate::latent::rates::SharedRates;
use crate::latent::{Cohort, Panel, Structure, steady};
use crate::math::Rows;
use crate::measurement::CountFamily;
use crate::regression::Link;
use crate::testing::{assert_likelihood, evaluate};
use crate::{Instructions, Monitor};
use std::ops::RangeInclusive;

fn rates() -> Features {
    Features { moves: Some(Link::Rate), ..markov() }
}

/// Some people with so many visits each, at which two tests give a result.
fn crowd(features: Features, states: usize, people: usize, visits: RangeInclusive<usize>) -> Example {
    let mut example = Example::new(features, states, 1);
    let mut supply = (0..).flat_map(|seed| Example::new(features, states, seed).people).flatten();
    example.people = visits.cycle().take(people).map(|count| supply.by_ref().take(count).collect()).collect();
    for visit in example.people.iter_mut().flatten() {
        visit.codes = vec![1 + visit.codes[0] % 2, 1 + visit.codes[1] % 2, 0];
    }
    example
}

/// Gives every gap one length, and each person one of two design rows throughout.
fn regular(mut example: Example) -> Example {
    for (person, visits) in example.people.iter_mut().enumerate() {
        visits.iter_mut().for_each(|visit| (visit.row, visit.gap) = (person % 2, 0.7));
    }
    example
}

/// The panel in which like visits share their pattern and their move.
fn merged(example: &Example) -> Panel {
    let (mut panel, visits) = (example.panel(), example.people.iter().flatten().collect::<Vec<_>>());
    for (step, visit) in visits.iter().enumerate() {
        let pattern = visits.iter().position(|v| (v.row, &v.codes) == (visit.row, &visit.codes));
        let moved = visits.iter().position(|v| {
            (v.row, v.gap, v.care, &v.earlier) == (visit.row, visit.gap, visit.care, &visit.earlier)
        });
        panel.step_pattern[step] = pattern.unwrap() as u32;
        if panel.step_move[step] > 0 {
            panel.step_move[step] = 1 + moved.unwrap() as u32;
        }
    }
    panel.pattern_setting.truncate(1 + *panel.step_pattern.iter().max().unwrap() as usize);
    panel
}

/// Checks the likelihood and its gradient, and that some chunk `takes` the short cut.
fn assert_crowd(example: &Example, takes: impl Fn(&Chunk) -> bool) {
    let panel = merged(example);
    let cohort = |set| Cohort::new(example.structure(set), panel.clone());
    assert!(cohort(Instructions::PORTABLE).chunks.iter().any(takes), "{} states", example.states);
    assert_likelihood(cohort, &example.theta, example.sum_over_paths(), 1e-7);
}

/// Makes one result of the first test as improbable as `exp(-depth)` in every state, and leaves it to one person.
fn with_a_rare_history(mut example: Example, depth: f64) -> Example {
    for state in 0..example.states {
        example.theta[example.tests[0].parameters[example.states + state].unwrap()] = depth;
    }
    for (person, visits) in example.people.iter_mut().enumerate() {
        visits.iter_mut().for_each(|visit| visit.codes[0] = if person == 0 { 1 } else { 2 });
    }
    assert!(depth * example.people[0].len() as f64 > 400.0);
    example
}

fn assert_alike(cohorts: [&Cohort; 2], theta: &[f64]) {
    let [found, expected] = cohorts.map(|cohort| evaluate(cohort, theta, Want::Gradient));
    assert!((found.0 - expected.0).abs() < 1e-9, "{theta:?}");
    assert!(found.1.iter().zip(&expected.1).all(|(a, b)| (a - b).abs() < 1e-8), "{theta:?}");
}

fn has_trees(chunk: &Chunk) -> bool {
    chunk.branches.is_some()
}

fn has_gaps(chunk: &Chunk) -> bool {
    !chunk.gaps.is_empty()
}

/// In some steady batches all people share their matrix, and in others they do not.
fn is_steady(chunk: &Chunk) -> bool {
    let rows = || chunk.batches.iter().filter_map(|batch| steady::steady_rows(batch, &chunk.steps));
    let is_shared = |rows: Rows| matches!(rows, Rows::Same(_));
    chunk.has_few_patterns && rows().any(is_shared) && !rows().all(is_shared)
}

#[test]
fn few_patterns_and_shared_rates_match_the_sum_over_paths() {
    let all =
        Features { unscheduled: true, treated: true, pieces: true, household: Shared::Class, ..rates() };
    for (features, states) in [(markov(), 3), (markov(), 6), (rates(), 2), (rates(), 3), (all, 2)] {
        let example = crowd(features, states, 1010, 1..=3);
        let model = example.structure(Instructions::PORTABLE);
        let suits =
            |moves| !model.continuous() || SharedRates::suit(model.transition.as_ref().unwrap(), moves);
        assert_crowd(&example, |chunk| chunk.has_few_patterns && suits(chunk.moves.row.len()));
    }
}

#[test]
fn trees_of_histories_match_the_sum_over_paths() {
    for states in 2..=6 {
        assert_crowd(&regular(crowd(markov(), states, 400, 1..=5)), has_trees);
    }
    let cared = Features { unscheduled: true, treated: true, ..rates() };
    let households = [Shared::Class, Shared::Effect].map(|household| Features { household, ..markov() });
    for features in [rates(), cared, households[0], households[1]] {
        assert_crowd(&regular(crowd(features, 2, 400, 3..=4)), has_trees);
    }
}

#[test]
fn trees_give_what_the_general_pass_does_with_counts_exact_entries_and_a_stationary_start() {
    let numeric = [Some(Family::Count(CountFamily::Poisson)), None, None];
    let example = regular(crowd(Features { numeric, ..rates() }, 3, 400, 3..=4));
    let mut panel = merged(&example);
    panel.weight.iter_mut().step_by(7).for_each(|weight| *weight = 0.0);
    panel.moves.enters[panel.step_move[1] as usize] = Some(2);
    let [quick, mut general] = [(); 2].map(|()| {
        Cohort::new(Structure { initial: None, ..example.structure(Instructions::widest()) }, panel.clone())
    });
    assert!(quick.chunks.iter().all(has_trees));
    general.chunks.iter_mut().for_each(|chunk| chunk.branches = None);
    assert_alike([&quick, &general], &example.theta);
}

#[test]
fn long_histories_with_one_matrix_match_the_sum_over_paths() {
    for states in 2..=4 {
        assert_crowd(&regular(crowd(markov(), states, 90, 25..=27)), is_steady);
    }
    assert_crowd(
        &regular(crowd(Features { household: Shared::Class, ..rates() }, 2, 90, 25..=27)),
        is_steady,
    );
}

#[test]
fn two_states_with_irregular_gaps_match_the_sum_over_paths() {
    for household in [Shared::Nothing, Shared::Class] {
        let mut example = crowd(Features { household, ..rates() }, 2, 202, 1..=7);
        assert_crowd(&example, |chunk| has_gaps(chunk) && !chunk.has_few_patterns);
        example
            .people
            .iter_mut()
            .flatten()
            .for_each(|visit| (visit.row, visit.codes[1]) = (visit.row % 2, 0));
        assert_crowd(&example, |chunk| has_gaps(chunk) && chunk.has_few_patterns);
    }
    assert_crowd(&with_a_rare_history(crowd(rates(), 2, 100, 7..=8), 60.0), has_gaps);
}

#[test]
fn irregular_gaps_give_what_the_table_of_moves_does_at_extreme_rates() {
    let example = crowd(rates(), 2, 202, 1..=7);
    let [quick, mut general] = [(); 2].map(|()| example.cohort(Instructions::widest()));
    assert!(quick.chunks.iter().all(has_gaps));
    general.chunks.iter_mut().for_each(|chunk| chunk.gaps.clear());
    let intercepts = &example.transition.as_ref().unwrap().parameters[1..3];
    for logs in [[-40.0, -40.0], [-40.0, 3.0], [7.0, 7.0], [0.0, 12.0], [30.0, 30.0]] {
        let mut theta = example.theta.clone();
        intercepts.iter().zip(logs).for_each(|(index, log)| theta[index.unwrap()] = log);
        assert_alike([&quick, &general], &theta);
    }
}

#[test]
fn a_likelihood_that_needs_rescaling_is_left_to_the_general_pass() {
    assert_crowd(&with_a_rare_history(regular(crowd(markov(), 3, 400, 7..=8)), 60.0), has_trees);
    assert_crowd(&with_a_rare_history(regular(crowd(markov(), 3, 90, 25..=27)), 20.0), is_steady);
}

/// People with three normal results at each visit, of which some are missing and none is at a limit, and their panel.
fn plain_normals(features: Features, states: usize, visits: RangeInclusive<usize>) -> (Example, Panel) {
    let numeric = [Family::Normal, Family::Lognormal, Family::Normal].map(Some);
    let mut example = crowd(Features { numeric, ..features }, states, 43, visits);
    example.readings.iter_mut().flatten().for_each(|reading| reading.side = 0.0);
    for (step, visit) in (0..).zip(example.people.iter_mut().flatten()) {
        (visit.row, visit.gap, visit.codes) = (1, 0.7, vec![1 + step % 5, step % 6, step / 7 % 6]);
    }
    let mut panel = example.panel();
    panel.pattern_setting.fill(0);
    panel.step_move.iter_mut().for_each(|moved| *moved = u32::from(*moved > 0));
    (example, panel)
}

fn assert_close(found: &[f64], expected: &[f64]) {
    for (found, expected) in found.iter().zip(expected) {
        assert!((found - expected).abs() < 1e-9 * expected.abs().max(1.0), "{found} for {expected}");
    }
}

#[test]
fn plain_normal_results_match_the_sum_over_paths() {
    for (features, states) in [(markov(), 2), (markov(), 3), (markov(), 4), (rates(), 3)] {
        let (example, panel) = plain_normals(features, states, 1..=5);
        let cohort = |set| Cohort::new(example.structure(set), panel.clone());
        assert!(cohort(Instructions::PORTABLE).chunks.iter().all(|chunk| chunk.has_plain_normals));
        assert_likelihood(cohort, &example.theta, example.sum_over_paths(), 1e-7);
    }
}

#[test]
fn plain_normal_results_give_what_their_tables_do_even_where_they_underflow() {
    let (example, mut panel) = plain_normals(markov(), 3, 6..=6);
    for person in 0..panel.people() {
        (panel.initial_row[person], panel.weight[person]) = (person as u32 % 3, (person % 4) as f64);
    }
    let [quick, mut general] =
        [(); 2].map(|()| Cohort::new(example.structure(Instructions::widest()), panel.clone()));
    assert!(quick.chunks.iter().all(|chunk| chunk.has_plain_normals));
    general.chunks.iter_mut().for_each(|chunk| chunk.has_plain_normals = false);
    let (moves, monitor) = (&example.transition.as_ref().unwrap().parameters[..9], Monitor::default());
    // With narrow states, results rule out all but one. At the last, nobody can move to another either.
    for (log_sd, logit) in [(0.0, 0.0), (-4.0, 0.0), (-4.0, -200.0)] {
        let mut theta = example.theta.clone();
        example.tests[0].parameters[3..6].iter().flatten().for_each(|&index| theta[index] = log_sd);
        moves.iter().flatten().for_each(|&index| theta[index] += logit);
        let [found, expected] = [&quick, &general].map(|cohort| {
            let mut objective = Objective::new(cohort, 1, &monitor);
            assert!(objective.evaluate(&theta, Want::Exposure).unwrap().is_finite());
            [vec![objective.sums.value], objective.sums.gradient, objective.sums.exposure].concat()
        });
        assert_close(&found, &expected);
    }
}

#[test]
fn plain_normal_results_give_the_same_sums_near_a_centre() {
    let (example, panel) = plain_normals(markov(), 3, 1..=5);
    // In narrow states, a small step changes a density beyond what a double can hold.
    for (set, log_sd) in Instructions::available().into_iter().flat_map(|set| [(set, 0.0), (set, -6.0)]) {
        let (cohort, mut centre) =
            (Cohort::new(example.structure(set), panel.clone()), example.theta.clone());
        example.tests[0].parameters[3..6].iter().flatten().for_each(|&index| centre[index] = log_sd);
        let mut points = vec![centre.clone(); centre.len()];
        points.iter_mut().enumerate().for_each(|(index, point)| point[index] += 0.02);
        let mut sums = vec![Sums::for_model(&cohort); points.len()];
        cohort.evaluator().add_chunk_near(0, &centre, &points, &mut sums);
        for (point, found) in points.iter().zip(sums) {
            let (value, gradient) = evaluate(&cohort, point, Want::Gradient);
            assert_close(&[vec![found.value], found.gradient].concat(), &[vec![value], gradient].concat());
        }
    }
}
