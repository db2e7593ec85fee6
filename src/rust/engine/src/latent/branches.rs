//! Short histories as two trees, in which those that begin or end alike share that part of the work.
//!
//! The first halves of the histories form a tree of forward vectors, and the second halves a tree of backward
//! vectors. A likelihood is the product of one of each.

use super::numbering::Numbering;
use crate::math::LANES;
use std::ops::RangeInclusive;

/// Longer histories share too little, and nothing in the trees is rescaled.
pub(super) const STEPS: RangeInclusive<usize> = 3..=24;
pub(super) const STATES: RangeInclusive<usize> = 2..=6;

/// Distinct pairs of numbers.
#[derive(Default)]
struct Links {
    numbers: Numbering<u64>,
    list: Vec<[u32; 2]>,
}

impl Links {
    fn number(&mut self, pair: [u32; 2]) -> u32 {
        self.numbers.number(u64::from(pair[0]) << 32 | u64::from(pair[1]), 0, || self.list.push(pair))
    }
}

pub(super) struct Branches {
    /// The distinct steps, each a move and a pattern.
    pub steps: Vec<[u32; 2]>,
    /// Each vector of a tree, as an earlier one and the step from it. The forward vectors are numbered after the
    /// initial rows, and the backward ones after a vector of ones.
    pub forward: Vec<[u32; 2]>,
    pub backward: Vec<[u32; 2]>,
    /// The two vectors of each history, padded to whole packs.
    pub meetings: Vec<[u32; 2]>,
}

impl Branches {
    /// Each of the `histories` is one of so many `initial_rows`, and its move and pattern at each step.
    pub fn new(
        initial_rows: usize,
        histories: impl Iterator<Item = (usize, impl Iterator<Item = (usize, usize)>)>,
    ) -> Self {
        let [mut steps, mut forward, mut backward] = [(); 3].map(|()| Links::default());
        let (starts, mut own, mut meetings) = (initial_rows as u32, Vec::new(), Vec::new());
        for (initial, rows) in histories {
            own.clear();
            for (moved, pattern) in rows {
                own.push(steps.number([if own.is_empty() { 0 } else { moved as u32 }, pattern as u32]));
            }
            let (first, second) = own.split_at(own.len() / 2);
            meetings.push([
                first.iter().fold(initial as u32, |last, &step| starts + forward.number([last, step])),
                second.iter().rfold(0, |last, &step| 1 + backward.number([last, step])),
            ]);
        }
        meetings.resize(meetings.len().next_multiple_of(LANES), meetings[0]);
        Self { steps: steps.list, forward: forward.list, backward: backward.list, meetings }
    }

    /// The products in a pass, which all cost about the same.
    pub fn cost(&self) -> usize {
        self.steps.len() + self.forward.len() + self.backward.len() + self.meetings.len()
    }
}
