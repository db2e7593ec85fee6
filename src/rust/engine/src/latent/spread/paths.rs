//! Draws the states of a household's members, jump by jump.

use super::batch::Course;
use super::timeline::Timeline;
use crate::latent::panel::Panel;
use crate::latent::structure::Structure;
use crate::math::{Isa, pick};
use crate::regression::PartTables;
use rand::{RngExt, rngs::ChaCha8Rng};
use rand_distr::Exp1;

/// More jumps than this in one interval are not followed.
const MOST_JUMPS: usize = 1_000_000;

/// Writes the state at each step of the `members`, if the model has transmission.
pub fn draw_states<I: Isa>(
    isa: I,
    (model, panel): (&Structure, &Panel),
    members: &[u32],
    theta: &[f64],
    rng: &mut ChaCha8Rng,
    out: &mut [u8],
) {
    let (Some(transmission), Some(initial), Some(transition)) =
        (&model.transmission, &model.initial, &model.transition)
    else {
        return;
    };
    let (line, course, mut tables) =
        (Timeline::new(panel, members), Course::of(transition, transmission), PartTables::default());
    let (mut ratio, outside) =
        (transmission.per_housemate(members.len()), f64::from(u8::from(transmission.ratio.is_some())));
    if let Some(part) = &transmission.ratio {
        tables.evaluate(isa, part, &[0], &[], theta);
        ratio *= tables.p.get(0, 0);
    }
    tables.evaluate(isa, initial, &line.initial, &[], theta);
    let mut states: Vec<usize> = (0..members.len())
        .map(|member| pick(rng, model.states, |state| tables.p.get(state, member)))
        .collect();
    let (moves, by_interval) =
        (course.moves.len(), line.rows.chunks(members.len()).zip(line.steps.chunks(members.len())));
    for ((rows, steps), mut left) in by_interval.zip(line.gaps.iter().copied()) {
        tables.evaluate(isa, transition, rows, &[], theta);
        for _ in 0..MOST_JUMPS {
            let force =
                outside + ratio * states.iter().filter(|&&state| course.infectious[state]).count() as f64;
            let rate = |option: usize| match (option / moves, option % moves) {
                (member, index) if states[member] != course.moves[index].0 => 0.0,
                (member, index) => {
                    tables.p.get(course.cell(index), member) * if index == 0 { force } else { 1.0 }
                }
            };
            left -= rng.sample::<f64, _>(Exp1) / (0..members.len() * moves).map(rate).sum::<f64>();
            if left <= 0.0 || left.is_nan() {
                break;
            }
            let option = pick(rng, members.len() * moves, rate);
            states[option / moves] = course.moves[option % moves].1;
        }
        steps
            .iter()
            .zip(&states)
            .for_each(|(step, &state)| step.iter().for_each(|&step| out[step as usize] = state as u8));
    }
}
