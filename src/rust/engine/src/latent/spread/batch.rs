//! Households of one size that go through a pass together, and what a pass reads and writes.

use super::timeline::Timeline;
use crate::latent::emission::Patterns;
use crate::latent::numbering::Numbering;
use crate::latent::panel::Panel;
use crate::latent::structure::Structure;
use crate::math::Table;

/// A [`Timeline`] with rows and patterns as its batch numbers them. Pattern 0 shows nothing.
pub(super) struct Household {
    pub weight: f64,
    pub initial: Vec<u32>,
    pub gaps: Vec<f64>,
    pub rows: Vec<u32>,
    pub patterns: Vec<u32>,
}

impl Household {
    /// Past its last interval a household stays as it is, and shows nothing.
    pub fn gap(&self, interval: usize) -> f64 {
        self.gaps.get(interval).copied().unwrap_or(0.0)
    }

    pub fn row(&self, interval: usize, member: usize) -> usize {
        self.rows[interval.min(self.gaps.len() - 1) * self.initial.len() + member] as usize
    }

    pub fn pattern(&self, interval: usize, member: usize) -> usize {
        self.patterns.get(interval * self.initial.len() + member).map_or(0, |&pattern| pattern as usize)
    }
}

pub(super) struct Batch {
    pub members: usize,
    pub households: Vec<Household>,
    pub initial_rows: Vec<u32>,
    pub rows: Vec<u32>,
    pub patterns: Patterns,
    /// For each pattern, the panel's pattern or, if each step has its own, that step.
    pub sources: Vec<u32>,
}

impl Batch {
    pub fn new<'a>(
        model: &Structure,
        panel: &Panel,
        lines: impl Iterator<Item = (&'a Timeline, f64)>,
        by_step: bool,
    ) -> Self {
        let [mut initials, mut moves, mut seen, mut settings] = [(); 4].map(|()| Numbering::default());
        let (mut initial_rows, mut rows, mut sources) = (Vec::new(), Vec::new(), vec![0]);
        let mut patterns = Patterns::new(model);
        let mut pattern = |step: u32| {
            let own = panel.step_pattern[step as usize];
            let source = if by_step { step } else { own };
            seen.number(source, 1, || {
                let key = panel.pattern_setting[own as usize];
                let setting =
                    settings.number(key, 0, || patterns.settings.push(&panel.settings, key as usize));
                patterns.push(model, panel, own as usize, setting);
                sources.push(source);
            })
        };
        let household = |(line, weight): (&Timeline, f64)| Household {
            weight,
            initial: line
                .initial
                .iter()
                .map(|&row| initials.number(row, 0, || initial_rows.push(row)))
                .collect(),
            gaps: line.gaps.clone(),
            rows: line.rows.iter().map(|&row| moves.number(row, 0, || rows.push(row))).collect(),
            patterns: line.steps.iter().map(|step| step.map_or(0, &mut pattern)).collect(),
        };
        let households: Vec<Household> = lines.map(household).collect();
        Self { members: households[0].initial.len(), households, initial_rows, rows, patterns, sources }
    }

    pub fn intervals(&self) -> usize {
        self.households.iter().map(|household| household.gaps.len()).max().unwrap_or(0)
    }
}

/// The moves that a person can make, and which of them is infection.
#[derive(Clone)]
pub(super) struct Course {
    pub states: usize,
    /// Origins and destinations, with infection first.
    pub moves: Vec<(usize, usize)>,
    pub infectious: Vec<bool>,
}

impl Course {
    /// A move's cell in a table of rates.
    pub fn cell(&self, index: usize) -> usize {
        self.moves[index].1 * self.states + self.moves[index].0
    }
}

/// A batch's tables at some parameters. The rate of infection is that in `rates` times `outside + ratio * I`.
#[derive(Clone, Copy)]
pub(super) struct Inputs<'a> {
    pub course: &'a Course,
    pub initial: &'a Table,
    pub rates: &'a Table,
    pub emission: &'a Table,
    pub outside: f64,
    pub ratio: f64,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Goal {
    Value,
    /// All tallies, given all results.
    Counts,
    /// The tally of `states`, given the results of earlier times.
    Ahead,
}

/// Expected counts, by the cells and rows of the [`Inputs`].
#[derive(Default)]
pub(super) struct Tallies {
    pub initial: Table,
    pub states: Table,
    /// The moves that were made, and their rates summed over the time at risk of them.
    pub moves: Table,
    pub exposures: Table,
    /// The same for infections from housemates.
    pub home: [f64; 2],
}
