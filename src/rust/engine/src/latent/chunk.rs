//! A share of the data, with identical histories collapsed and laid out for the kernel.

use super::branches::Branches;
use super::emission::Patterns;
use super::panel::Moves;
use crate::math::{FewRows, Isa, LANES, Pack, Rows};
use std::ops::Range;

/// What a chunk is for, which decides what it may merge.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Layout {
    /// Merges identical histories, and drops the steps after a person's last result, unless visits could have come in them.
    Likelihood,
    /// Merges identical histories, and keeps every step and pattern.
    Population,
    /// Gives each person a history and each step a pattern of its own.
    Distinct,
}

/// One thing for each table of probabilities that a pass reads.
#[derive(Clone, Copy)]
pub(super) struct Tables<T> {
    pub initial: T,
    pub moves: T,
    pub emission: T,
}

#[derive(Clone, Copy)]
pub(super) struct Step {
    pub moves: Rows,
    /// The length of the run of steps with these moves. A history's first step is in no run.
    pub run: u32,
    pub patterns: Rows,
    /// The patterns again, in a chunk that has few.
    pub few: FewRows,
}

/// A step's moves, as the design row and the length of each lane's gap.
pub(super) struct Gaps {
    pub rows: FewRows,
    pub lengths: [f64; LANES],
}

/// Eight histories side by side or, with random effects, one history at eight nodes at a time.
pub(super) struct Batch {
    pub initial: Rows,
    pub steps: Range<usize>,
    pub runs: usize,
    /// If its steps' patterns are whole packs in order, the first of those.
    pub first_pack: Option<usize>,
}

pub(super) struct Household {
    pub row: usize,
    pub weight: f64,
    /// Each history in the household, and how many members have it.
    pub members: Vec<(u32, f64)>,
}

pub(super) struct Chunk {
    pub batches: Vec<Batch>,
    pub steps: Vec<Step>,
    pub scattered: Vec<[u32; LANES]>,
    /// How often each table is read at scattered rows.
    pub scattered_uses: Tables<usize>,
    pub has_few_patterns: bool,
    /// Whether it suits the pass for normal results.
    pub has_plain_normals: bool,
    /// The histories again as trees, where that saves work. The batches are then seldom swept, and are not made
    /// ready for quick lookups.
    pub branches: Option<Branches>,
    /// Empty, or the gaps of each step, where working out its matrices beats looking them up.
    pub gaps: Vec<Gaps>,
    pub longest_gap: f64,
    pub initial_rows: Vec<u32>,
    pub moves: Moves,
    pub patterns: Patterns,
    /// For each pattern, the panel's pattern or, in the distinct layout, its step. In the likelihood's layout several
    /// may share one, so their counts must be added.
    pub sources: Vec<u32>,
    /// For each history, a person who has it. The weights are padded to whole packs.
    pub people: Vec<u32>,
    pub weights: Vec<f64>,
    /// For each history, its number of unscheduled visits; empty if the model has none.
    pub arrivals: Vec<f64>,
    pub households: Vec<Household>,
    pub membership_rows: Vec<u32>,
    /// Each unit, and its household or history here.
    pub units: Vec<(u32, u32)>,
}

impl Chunk {
    /// The most steps in a history.
    pub fn longest(&self) -> usize {
        self.batches.iter().map(|batch| batch.steps.len()).max().unwrap_or(0)
    }

    /// Writes, for each history, the sum over its steps of a value `by_pattern`.
    #[inline(always)]
    pub fn add_over_steps<I: Isa>(&self, isa: I, by_pattern: &[f64], nodes: usize, sums: &mut Vec<f64>) {
        sums.clear();
        for batch in &self.batches {
            let mut lanes = Pack::splat(isa, 0.0);
            for step in &self.steps[batch.steps.clone()] {
                lanes += match step.patterns {
                    Rows::Run(first) if nodes > 1 => lanes.all(by_pattern[first as usize / nodes]),
                    Rows::Run(first) => Pack::load(isa, by_pattern, first as usize),
                    rows => {
                        lanes.like(std::array::from_fn(|lane| by_pattern[rows.lane(lane, &self.scattered)]))
                    }
                };
            }
            if nodes > 1 { sums.push(lanes.values()[0]) } else { sums.extend(lanes.values()) }
        }
    }

    /// A history's initial row, and its move and pattern at each step.
    pub fn history(&self, history: usize, nodes: usize) -> (usize, impl Iterator<Item = (usize, usize)>) {
        let (batch, lane) = if nodes == 1 {
            (&self.batches[history / LANES], history % LANES)
        } else {
            (&self.batches[history], 0)
        };
        let rows = move |step: &Step| {
            (step.moves.lane(lane, &self.scattered), step.patterns.lane(lane, &self.scattered) / nodes)
        };
        (
            batch.initial.lane(lane, &self.scattered),
            self.steps[batch.steps.clone()].iter().map(rows).filter(|&(_, pattern)| pattern > 0),
        )
    }
}
