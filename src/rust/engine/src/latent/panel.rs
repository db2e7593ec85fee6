//! People, their steps through time and their results.

use super::chain::Moves;
use super::outcomes::Settings;
use std::ops::Range;

pub struct Households {
    /// The members of each household.
    pub members: Vec<Vec<u32>>,
    /// Each household's row of the membership design, and how many such households there are.
    pub row: Vec<u32>,
    pub weight: Vec<f64>,
}

pub struct Panel {
    /// Where each person's steps begin, and then where the last person's end.
    pub first_step: Vec<u32>,
    pub weight: Vec<f64>,
    /// Each person's row of the initial design or, for a stationary start, of the transition design.
    pub initial_row: Vec<u32>,
    /// For each step, the move into it and the pattern seen at it. Move 0 stays in the same state.
    pub step_move: Vec<u32>,
    pub step_pattern: Vec<u32>,
    pub moves: Moves,
    /// For each pattern, its setting, and by test its result: a category from 1, or 0 if missing.
    pub pattern_setting: Vec<u32>,
    pub results: Vec<Vec<u8>>,
    pub settings: Settings,
    pub households: Option<Households>,
}

impl Panel {
    pub(super) fn people(&self) -> usize {
        self.weight.len()
    }

    pub(super) fn units(&self) -> usize {
        self.households.as_ref().map_or(self.people(), |households| households.members.len())
    }

    pub(super) fn steps(&self, person: usize) -> Range<usize> {
        self.first_step[person] as usize..self.first_step[person + 1] as usize
    }

    /// A move and a setting for each of a person's steps. The move into step `t` is number `t + 1`.
    pub(super) fn own_steps(&self, person: usize) -> (Moves, Settings) {
        let (mut moves, mut settings) = (Moves::default(), Settings::default());
        for step in self.steps(person) {
            moves.push(&self.moves, self.step_move[step] as usize);
            settings.push(&self.settings, self.pattern_setting[self.step_pattern[step] as usize] as usize);
        }
        (moves, settings)
    }

    /// Makes each person a unit, weighted by their household too.
    pub(super) fn dissolve_households(&mut self) {
        let Some(households) = self.households.take() else { return };
        for (members, copies) in households.members.iter().zip(households.weight) {
            members.iter().for_each(|&person| self.weight[person as usize] *= copies);
        }
    }

    pub(super) fn is_empty(&self, pattern: u32) -> bool {
        self.results.iter().all(|test| test[pattern as usize] == 0)
    }

    /// The people of a unit, which is a household where there are any.
    pub(super) fn members<'a>(&'a self, unit: &'a u32) -> &'a [u32] {
        match &self.households {
            Some(households) => &households.members[*unit as usize],
            None => std::slice::from_ref(unit),
        }
    }
}
