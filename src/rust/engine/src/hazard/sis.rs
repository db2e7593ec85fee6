//! The SIS process seen at routine and clinical visits: its rates, and each person's visits as a program.

use super::assay::{Assay, Probability};
use super::process::{Predictor, Process};
use super::terms::Terms;
use std::ops::Range;
use std::sync::Arc;

pub(super) const SUSCEPTIBLE: usize = 0;
pub(super) const INFECTED: usize = 1;
pub(super) const PROTECTED: usize = 2;

/// The state that treatment leads to, of `k`.
#[inline(always)]
pub(super) fn cured(k: usize) -> usize {
    if k > PROTECTED { PROTECTED } else { SUSCEPTIBLE }
}

/// The state at a person's first visit.
#[derive(Clone, Copy)]
pub enum Start {
    /// As the first result of a binary test shows it.
    Shown,
    /// In the balance of the rates there, in which onsets may lead to the protected state.
    Stationary {
        protects: bool,
    },
    Prevalence(Probability),
}

#[derive(Clone)]
pub struct SisRates {
    pub infection: Process,
    /// The log of the rate of clearance, and the logit of the share of infections with symptoms.
    pub clearance: Predictor,
    pub symptomatic: Predictor,
    /// The log of the rate of leaving the protected state, if there is one.
    pub waning: Option<usize>,
    /// The log of K, if the infected fall ill at K times the rate of the susceptible.
    pub superinfection: Option<usize>,
}

impl SisRates {
    /// Susceptible, infected and perhaps protected.
    pub(super) fn states(&self) -> usize {
        2 + usize::from(self.waning.is_some())
    }

    pub(super) fn ratio(&self, theta: &[f64]) -> f64 {
        self.superinfection.map_or(0.0, |i| theta[i].clamp(-200.0, 50.0).exp())
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum VisitKind {
    /// The code of a routine result, or 0 at the end of follow-up.
    Routine(u32),
    /// A positive clinical visit: the onset of a symptomatic infection.
    Onset,
}

#[derive(Clone, Copy)]
pub struct Visit {
    pub age: f64,
    pub kind: VisitKind,
    pub treated: bool,
    /// The rows of the designs of infection, clearance and symptoms.
    pub rows: [u32; 3],
}

/// A stretch of age over which rates are taken as constant.
///
/// A step is two halves, each with 7/6 of its own cumulative hazard less 1/6 of its partner's. That
/// is a commutator-free Magnus method: its error falls with the fourth power of the step.
pub(super) struct Piece {
    pub span: usize,
    pub partner: usize,
    pub length: f64,
    pub rows: [u32; 3],
}

#[derive(Clone, Copy)]
pub(super) enum Operation {
    /// Time passes through a piece.
    Move(usize),
    /// A visit, by its number. An onset has a term among the ages.
    See(usize, usize),
}

/// Where a person's operations, pieces, spans and ages begin.
#[derive(Clone, Copy)]
pub(super) struct Offsets {
    pub operation: usize,
    pub piece: usize,
    pub span: usize,
    pub age: usize,
}

#[derive(Clone)]
pub struct Sis {
    pub rates: SisRates,
    pub test: Assay,
    pub start: Start,
    pub visits: Arc<Vec<Visit>>,
    /// Where each person's visits begin, and then where the last person's end.
    pub first_visit: Arc<Vec<usize>>,
    /// Steps in a gap of average length, where the hazard changes with age.
    pub steps: usize,
}

pub(super) struct Program {
    pub sis: Sis,
    pub operations: Vec<Operation>,
    pub pieces: Vec<Piece>,
    pub spans: Terms,
    /// For each person the first age, and then the ages of onset.
    pub ages: Terms,
    pub offsets: Vec<Offsets>,
}

impl Sis {
    pub(super) fn varies_with_age(&self) -> bool {
        !self.rates.infection.is_stepwise()
    }

    fn of(&self, person: usize) -> Range<usize> {
        self.first_visit[person]..self.first_visit[person + 1]
    }

    pub(super) fn program(&self) -> Program {
        let people = self.first_visit.len() - 1;
        let followed: f64 = (0..people)
            .map(|person| self.visits[self.of(person).end - 1].age - self.visits[self.of(person).start].age)
            .sum();
        let longest = followed / (self.visits.len() - people).max(1) as f64 / self.steps as f64;
        let mut program = Program {
            sis: self.clone(),
            operations: Vec::new(),
            pieces: Vec::new(),
            spans: Terms::default(),
            ages: Terms::default(),
            offsets: Vec::new(),
        };
        for person in 0..people {
            program.mark();
            for number in self.of(person) {
                let visit = self.visits[number];
                if number > self.of(person).start {
                    program.pass_time(self.visits[number - 1].age, visit, longest);
                }
                let has_age = number == self.of(person).start || visit.kind == VisitKind::Onset;
                let age = if has_age { program.ages.push(visit.rows[0], None, visit.age) } else { 0 };
                program.operations.push(Operation::See(number, age));
            }
        }
        program.mark();
        program.spans.seal(&self.rates.infection);
        program.ages.seal(&self.rates.infection);
        program
    }
}

impl Program {
    fn mark(&mut self) {
        self.offsets.push(Offsets {
            operation: self.operations.len(),
            piece: self.pieces.len(),
            span: self.spans.len(),
            age: self.ages.len(),
        });
    }

    fn pass_time(&mut self, from: f64, Visit { age, rows, .. }: Visit, longest: f64) {
        let gap = age - from;
        if !self.sis.varies_with_age() && self.sis.rates.infection.courses.is_none() {
            // Equal gaps of one person share a matrix.
            let recent = self.offsets[self.offsets.len() - 1].piece.max(self.pieces.len().saturating_sub(32))
                ..self.pieces.len();
            let same = recent.rev().find(|&piece| {
                self.pieces[piece].rows == rows && (self.pieces[piece].length - gap).abs() <= 1e-13 * age
            });
            self.operations.push(Operation::Move(same.unwrap_or(self.pieces.len())));
            if same.is_none() {
                let span = self.spans.push(rows[0], Some(0.0), gap);
                self.pieces.push(Piece { span, partner: span, length: gap, rows });
            }
            return;
        }
        for [from, to] in self.sis.rates.infection.cut(rows[0] as usize, from, age) {
            let is_halved = self.sis.varies_with_age();
            let parts =
                if is_halved { 2 * ((to - from) / longest / 1.5).ceil().max(1.0) as usize } else { 1 };
            let length = (to - from) / parts as f64;
            for part in 0..parts {
                let start = from + part as f64 * length;
                let span = self.spans.push(rows[0], Some(start), from + (part + 1) as f64 * length);
                self.operations.push(Operation::Move(self.pieces.len()));
                let partner = if is_halved { span + (part ^ 1) - part } else { span };
                self.pieces.push(Piece { span, partner, length, rows });
            }
        }
    }
}

/// The amount of hazard that a half step is given.
pub(super) fn magnus(own: f64, partner: f64) -> f64 {
    (own + (own - partner) / 6.0).clamp(0.0, own + partner)
}

/// The slopes of [`magnus`].
pub(super) fn magnus_slopes(own: f64, partner: f64) -> [f64; 2] {
    if partner > 7.0 * own {
        [0.0, 0.0]
    } else if own > 7.0 * partner {
        [1.0, 1.0]
    } else {
        [7.0 / 6.0, -1.0 / 6.0]
    }
}
