//! Tables of initial and transition probabilities, in discrete or continuous time.

use super::care::CareTables;
use super::panel::Moves;
use super::pieces::{Pieces, spread_out};
use super::rates::SharedRates;
use super::structure::Structure;
use crate::estimate::{Sums, Want};
use crate::math::linear::solve_small;
use crate::math::{Exponential, Isa, LANES, Pack, Table, TwoStates};
use crate::regression::PartTables;

/// Matrices are stored with the entry for `from` and `to` in cell `to * k + from`.
pub(super) struct Chain<I: Isa> {
    isa: I,
    initial: PartTables,
    transition: PartTables,
    shared: SharedRates,
    stationary: Table,
    /// Transition probabilities where they are not the transition part itself.
    derived: Table,
    adjoint: Table,
    exponential: Exponential<I>,
    /// For each pack of moves, its closed form if it had one.
    closed_forms: Vec<Option<TwoStates<I>>>,
    /// Room for a matrix, and the derivatives by it.
    matrices: Vec<Pack<I>>,
    system: Vec<f64>,
    pieces: Pieces,
    has_pieces: bool,
    pub care: CareTables,
    has_care: bool,
}

impl<I: Isa> Chain<I> {
    pub fn new(isa: I, k: usize) -> Self {
        Self {
            isa,
            initial: PartTables::default(),
            transition: PartTables::default(),
            shared: SharedRates::default(),
            stationary: Table::default(),
            derived: Table::default(),
            adjoint: Table::default(),
            exponential: Exponential::new(isa),
            closed_forms: Vec::new(),
            matrices: vec![Pack::splat(isa, 0.0); 2 * k * k],
            system: vec![0.0; k * k + k],
            pieces: Pieces::default(),
            has_pieces: false,
            care: CareTables::default(),
            has_care: false,
        }
    }

    /// Initial probabilities by state and row.
    pub fn start(&self, model: &Structure) -> &Table {
        if model.initial.is_some() { &self.initial.p } else { &self.stationary }
    }

    /// Transition probabilities by cell and move.
    pub fn steps(&self, model: &Structure) -> &Table {
        if self.has_care { &self.care.whole } else { self.inner_steps(model) }
    }

    /// The same without the treatment at their start and the visit at their end.
    fn inner_steps(&self, model: &Structure) -> &Table {
        if self.has_pieces {
            &self.pieces.whole
        } else if model.transition.is_none() || model.continuous() {
            &self.derived
        } else {
            &self.transition.p
        }
    }

    /// In continuous time, rates by cell and move, and then by earlier piece.
    pub fn rates(&self) -> &Table {
        &self.transition.p
    }

    pub fn forward_start(&mut self, model: &Structure, rows: &[u32], factors: &[f64], theta: &[f64]) {
        let Some(part) = model.initial.as_ref().or(model.transition.as_ref()) else { return };
        self.initial.evaluate(self.isa, part, rows, factors, theta);
        if model.initial.is_none() {
            let k = model.states;
            self.stationary.reset(k, rows.len());
            for row in 0..rows.len() {
                let share = self.solve_balance(k, row, true, |state| f64::from(u8::from(state == k - 1)));
                (0..k)
                    .for_each(|state| *self.stationary.at(state, row) = self.system[share + state].max(0.0));
            }
        }
    }

    /// Solves `A x = right`, or with the transpose of A, and returns where x is in `system`. A is the
    /// generator with its last column set to one, so the stationary distribution has `pi A = (0, ..., 1)`.
    fn solve_balance(
        &mut self,
        k: usize,
        row: usize,
        transpose: bool,
        right: impl Fn(usize) -> f64,
    ) -> usize {
        let (matrix, solution) = self.system.split_at_mut(k * k);
        for from in 0..k {
            let entry = |to: usize| self.initial.p.get(to * k + from, row);
            let exit: f64 = (0..k).filter(|&to| to != from).map(entry).sum();
            for to in 0..k {
                let value = if to == from { -exit } else { entry(to) };
                matrix[if transpose { to * k + from } else { from * k + to }] =
                    if to == k - 1 { 1.0 } else { value };
            }
            solution[from] = right(from);
        }
        solve_small(matrix, solution);
        k * k
    }

    pub fn forward_steps(&mut self, model: &Structure, moves: &Moves, factors: &[f64], theta: &[f64]) {
        (self.has_pieces, self.has_care) = (!moves.earlier.is_empty(), !moves.care.is_empty());
        self.exponential.closed = !self.has_care || model.visits.is_none() || !self.care.shares.is_empty();
        if self.has_care {
            self.care.evaluate(self.isa, model, theta);
        }
        if self.has_pieces {
            self.forward_plain(model, &spread_out(moves), factors, theta);
            self.pieces.forward(model.states, moves, &self.derived);
        } else {
            self.forward_plain(model, moves, factors, theta);
        }
        if self.has_care {
            let mut care = std::mem::take(&mut self.care);
            care.forward(model.states, moves, self.inner_steps(model));
            self.care = care;
        }
    }

    fn forward_plain(&mut self, model: &Structure, moves: &Moves, factors: &[f64], theta: &[f64]) {
        let k = model.states;
        match &model.transition {
            Some(part) if model.continuous() && SharedRates::suit(part, moves.row.len()) => {
                self.shared.forward(self.isa, (part, &moves.row), factors, theta, &mut self.transition.p);
            }
            Some(part) => self.transition.evaluate(self.isa, part, &moves.row, factors, theta),
            None => self.derived.reshape(k * k, 1),
        }
        if model.continuous() {
            if self.has_care {
                self.care.adjust(k, moves, &mut self.transition.p);
            }
            self.derived.reshape(k * k, moves.row.len());
            self.exponentiate(k, moves, None);
            // The density of entering `state` at the end of the gap: alive until then, and then the jump.
            for (index, state) in moves.entries() {
                for from in 0..k {
                    let density = (0..k)
                        .map(|last| {
                            self.derived.get(last * k + from, index)
                                * self.transition.p.get(state * k + last, index)
                        })
                        .sum();
                    *self.derived.at(state * k + from, index) = density;
                }
            }
        } else {
            let table = if model.transition.is_some() { &mut self.transition.p } else { &mut self.derived };
            (0..k * k).for_each(|cell| *table.at(cell, 0) = f64::from(u8::from(cell % (k + 1) == 0)));
        }
    }

    /// Writes the probabilities over each gap or, given an `adjoint` by them, turns it into one by the rates.
    fn exponentiate(&mut self, k: usize, moves: &Moves, adjoint: Option<&mut Table>) {
        self.isa.enter(
            #[inline(always)]
            || {
                if k == 2 {
                    self.exponentiate_sized(2, moves, adjoint)
                } else {
                    self.exponentiate_sized(k, moves, adjoint)
                }
            },
        );
    }

    #[inline(always)]
    fn exponentiate_sized(&mut self, k: usize, moves: &Moves, mut adjoint: Option<&mut Table>) {
        let (isa, (matrix, slopes)) = (self.isa, self.matrices[..2 * k * k].split_at_mut(k * k));
        self.closed_forms.resize(moves.row.len().div_ceil(LANES), None);
        for (first, closed_form) in (0..).step_by(LANES).zip(&mut self.closed_forms) {
            if adjoint.is_none() || closed_form.is_none() {
                self.transition.p.load_cells(isa, first, matrix);
            }
            let Some(adjoint) = &mut adjoint else {
                *closed_form = self.exponential.forward(k, matrix, moves.gaps(isa, first));
                self.derived.store_cells(first, matrix);
                continue;
            };
            adjoint.load_cells(isa, first, slopes);
            match closed_form {
                Some(closed_form) if k == 2 => closed_form.backward(slopes),
                // The series is too large to keep for every pack, so it is summed again.
                _ => self.exponential.series(k, matrix, moves.gaps(isa, first), Some(slopes)),
            }
            adjoint.store_cells(first, slopes);
        }
    }

    /// Adds the gradient from derivatives by the first `rows` of [`Chain::start`].
    pub fn backward_start(
        &mut self,
        model: &Structure,
        rows: usize,
        adjoint: &mut Table,
        want: Want,
        sums: &mut Sums,
    ) {
        let k = model.states;
        if let Some(part) = &model.initial {
            self.initial.add_adjoint(self.isa, part, adjoint, want, sums);
        } else if let Some(part) = &model.transition {
            self.adjoint.reset(k * k, rows);
            for row in 0..rows {
                // d pi = -pi dA / A, and the last column of A does not move.
                let x = self.solve_balance(k, row, false, |state| adjoint.get(state, row));
                self.system[x + k - 1] = 0.0;
                for from in 0..k {
                    let slope = |to: usize| {
                        self.stationary.get(from, row) * (self.system[x + from] - self.system[x + to])
                    };
                    // Centring a row of probabilities changes no gradient, and adds no false counts.
                    let centre = if model.continuous() {
                        0.0
                    } else {
                        (0..k).map(|to| slope(to) * self.initial.p.get(to * k + from, row)).sum()
                    };
                    (0..k).for_each(|to| *self.adjoint.at(to * k + from, row) = slope(to) - centre);
                }
            }
            self.initial.add_adjoint(self.isa, part, &mut self.adjoint, want, sums);
        }
    }

    /// Adds the gradient from derivatives by [`Chain::steps`].
    pub fn backward_steps(
        &mut self,
        model: &Structure,
        moves: &Moves,
        adjoint: &mut Table,
        want: Want,
        sums: &mut Sums,
    ) {
        if self.has_care {
            let mut care = std::mem::take(&mut self.care);
            care.backward(model.states, moves, self.inner_steps(model), adjoint);
            self.care = care;
        }
        if self.has_pieces {
            let mut by_plain = self.pieces.backward(model.states, moves, &self.derived, adjoint);
            self.backward_plain(model, &spread_out(moves), &mut by_plain, want, sums);
        } else {
            self.backward_plain(model, moves, adjoint, want, sums);
        }
        if self.has_care {
            self.care.add_gradient(self.isa, model, want, sums);
        }
    }

    fn backward_plain(
        &mut self,
        model: &Structure,
        moves: &Moves,
        adjoint: &mut Table,
        want: Want,
        sums: &mut Sums,
    ) {
        let (Some(part), k) = (&model.transition, model.states) else { return };
        if model.continuous() {
            let entries: Vec<(usize, usize)> = moves.entries().collect();
            self.adjoint.reset(k, entries.len());
            for (entry, &(index, state)) in entries.iter().enumerate() {
                for from in 0..k {
                    let slope = std::mem::take(adjoint.at(state * k + from, index));
                    for last in (0..k).filter(|&last| last != state) {
                        *adjoint.at(last * k + from, index) +=
                            slope * self.transition.p.get(state * k + last, index);
                        *self.adjoint.at(last, entry) += slope * self.derived.get(last * k + from, index);
                    }
                }
            }
            self.exponentiate(k, moves, Some(adjoint));
            if self.has_care {
                self.care.add_times(model, adjoint);
            }
            for (entry, &(index, state)) in entries.iter().enumerate() {
                (0..k).for_each(|last| *adjoint.at(state * k + last, index) += self.adjoint.get(last, entry));
            }
            if SharedRates::suit(part, moves.row.len()) {
                return self.shared.backward(self.isa, part, adjoint, want, sums);
            }
        } else {
            (0..k * k).for_each(|cell| *adjoint.at(cell, 0) = 0.0);
        }
        self.transition.add_adjoint(self.isa, part, adjoint, want, sums);
    }
}
