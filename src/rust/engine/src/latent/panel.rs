//! People, their steps through time and their results.

use crate::math::{Isa, LANES, Pack};
use crate::measurement::Reading;
use std::ops::Range;

/// Distinct ways of going from one step to the next. Move 0 stays in the same state.
#[derive(Clone)]
pub struct Moves {
    /// The row of the transition design.
    pub row: Vec<u32>,
    /// In continuous time, the time that passes, and the absorbing state entered exactly at its end.
    pub gap: Vec<f64>,
    pub enters: Vec<Option<u8>>,
    /// Where rates change within a move, its `row` and `gap` are those of its last piece. These are the
    /// pieces before that, in order of move and then of time.
    pub earlier: Vec<Piece>,
    /// Empty unless unscheduled visits or treatment act on the moves.
    pub care: Vec<Care>,
}

/// What visits and treatment add to a move. Strata count from 1, and 0 treats nobody. In the likelihood everyone in a
/// stratum is treated; in a population, a share of each state.
#[derive(Clone, Copy, Default)]
pub struct Care {
    /// The stratum of the visit that the move starts from.
    pub treated: u32,
    /// Whether it ends in an unscheduled visit.
    pub arrives: bool,
    /// In a population, the stratum of any unscheduled visits on the way.
    pub clinic: u32,
}

#[derive(Clone, Copy)]
pub struct Piece {
    pub of: usize,
    pub row: u32,
    pub gap: f64,
}

impl Default for Moves {
    fn default() -> Self {
        Self { row: vec![0], gap: vec![0.0], enters: vec![None], earlier: Vec::new(), care: Vec::new() }
    }
}

impl Moves {
    /// Appends a move of `other`.
    pub(super) fn push(&mut self, other: &Self, index: usize) {
        let of = self.row.len();
        self.earlier.extend(other.earlier[other.pieces(index)].iter().map(|&piece| Piece { of, ..piece }));
        self.row.push(other.row[index]);
        self.gap.push(other.gap[index]);
        self.enters.push(other.enters[index]);
        if let Some(&care) = other.care.get(index) {
            self.care.resize(of, Care::default());
            self.care.push(care);
        }
    }

    pub(super) fn arrives(&self, index: usize) -> bool {
        self.care.get(index).is_some_and(|care| care.arrives)
    }

    /// The moves up to the moment before any unscheduled visit that ends them.
    pub(super) fn before_arrivals(mut self) -> Self {
        self.care.iter_mut().for_each(|care| care.arrives = false);
        self
    }

    /// Where a move's earlier pieces are.
    pub(super) fn pieces(&self, index: usize) -> Range<usize> {
        self.earlier.partition_point(|piece| piece.of < index)
            ..self.earlier.partition_point(|piece| piece.of <= index)
    }

    #[inline(always)]
    pub(super) fn gaps<I: Isa>(&self, isa: I, first: usize) -> Pack<I> {
        match self.gap[first..].first_chunk() {
            Some(&gaps) => Pack::new(isa, gaps),
            None => Pack::new(isa, self.last_gaps(first)),
        }
    }

    /// Out of line, or every pack would be put together in memory.
    #[cold]
    #[inline(never)]
    fn last_gaps(&self, first: usize) -> [f64; LANES] {
        std::array::from_fn(|lane| self.gap.get(first + lane).copied().unwrap_or(0.0))
    }

    pub(super) fn entries(&self) -> impl Iterator<Item = (usize, usize)> {
        // This quick pass spares most models the search.
        let has_any = self.enters.iter().fold(false, |any, state| any | state.is_some());
        self.enters[..if has_any { self.enters.len() } else { 0 }]
            .iter()
            .enumerate()
            .filter_map(|(index, state)| Some((index, usize::from((*state)?))))
    }
}

/// Distinct circumstances in which tests are made.
#[derive(Clone, Default)]
pub struct Settings {
    /// The rows of the response design and of the covariance design.
    pub response_row: Vec<u32>,
    pub covariance_row: Vec<u32>,
    /// How many samples a result pools.
    pub samples: Vec<u32>,
}

impl Settings {
    pub(super) fn len(&self) -> usize {
        self.samples.len()
    }

    /// Appends a setting of `other`.
    pub(super) fn push(&mut self, other: &Self, index: usize) {
        self.response_row.push(other.response_row[index]);
        self.covariance_row.push(other.covariance_row[index]);
        self.samples.push(other.samples[index]);
    }
}

#[derive(Clone)]
pub struct Households {
    /// The members of each household.
    pub members: Vec<Vec<u32>>,
    /// Each household's row of the membership design, and how many such households there are.
    pub row: Vec<u32>,
    pub weight: Vec<f64>,
}

#[derive(Clone)]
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
    /// For each pattern, its setting, and by test its result: a code from 1, or 0 if missing.
    pub pattern_setting: Vec<u32>,
    pub results: Vec<Vec<u32>>,
    /// For each test whose results are numbers, what its codes stand for.
    pub readings: Vec<Vec<Reading>>,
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

    pub(super) fn reading(&self, test: usize, pattern: usize) -> Option<&Reading> {
        Some(&self.readings[test][(self.results[test][pattern] as usize).checked_sub(1)?])
    }

    /// Whether a step is an unscheduled visit.
    pub(super) fn arrives(&self, step: usize) -> bool {
        self.moves.arrives(self.step_move[step] as usize)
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
