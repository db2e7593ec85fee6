//! Unscheduled visits and treatment, as factors of the matrix of a move.
//!
//! With V the diagonal matrix of the rates of visits and T that of treatment, a move is `T exp((Q - V) gap) V`. It has
//! the first factor if it starts from a treated visit, and the last if it ends in an unscheduled one.

use super::panel::Moves;
use super::structure::Structure;
use crate::estimate::{Sums, Want};
use crate::math::{Isa, Table, add_scaled};
use crate::regression::PartTables;

/// Matrices have the entry for `from` and `to` in cell `to * k + from`.
#[derive(Default)]
pub(super) struct CareTables {
    visits: PartTables,
    treatment: PartTables,
    /// By state; empty without unscheduled visits.
    pub rates: Vec<f64>,
    /// The largest rate. It is taken out of the last factor, so that many visits cannot overflow a likelihood.
    pub scale: f64,
    /// By stratum and state, the share who are treated. It is empty but in a population, whose visits are not seen.
    pub shares: Vec<f64>,
    pub whole: Table,
    /// The expected number of visits in each state, and the derivatives by the matrix of treatment.
    arrivals: Table,
    by_treatment: Table,
    spare: Vec<f64>,
}

impl CareTables {
    pub fn evaluate<I: Isa>(&mut self, isa: I, model: &Structure, theta: &[f64]) {
        self.rates.clear();
        if let Some(part) = &model.visits {
            self.visits.evaluate(isa, part, &[0], &[], theta);
            self.rates.extend((0..model.states).map(|state| self.visits.p.get(state, 0)));
        }
        self.scale = self.rates.iter().fold(1e-100, |most, &rate| rate.max(most));
        if let Some(part) = &model.treatment {
            self.treatment.evaluate(isa, part, &[0], &[], theta);
        }
    }

    pub fn outcome(&self, k: usize, from: usize, to: usize) -> f64 {
        self.treatment.p.get(to * k + from, 0)
    }

    /// What a visit in a stratum adds to the identity matrix.
    fn change(&self, k: usize, stratum: u32, from: usize, to: usize) -> f64 {
        self.shares[(stratum as usize - 1) * k + from]
            * (self.outcome(k, from, to) - f64::from(u8::from(from == to)))
    }

    /// Takes the visits that did not happen out of some `rates` or, in a population, adds the treatment at them.
    pub fn adjust(&self, k: usize, moves: &Moves, rates: &mut Table) {
        for (from, &rate) in self.rates.iter().enumerate() {
            if self.shares.is_empty() {
                rates.cell_mut(from * (k + 1)).iter_mut().for_each(|stay| *stay -= rate);
                continue;
            }
            for (index, care) in moves.care.iter().enumerate().filter(|(_, care)| care.clinic > 0) {
                (0..k).for_each(|to| {
                    *rates.at(to * k + from, index) += rate * self.change(k, care.clinic, from, to)
                });
            }
        }
    }

    /// Puts the first and last factors around the `inner` matrices.
    pub fn forward(&mut self, k: usize, moves: &Moves, inner: &Table) {
        self.whole.reshape(k * k, inner.stride);
        self.whole.values.copy_from_slice(&inner.values[..k * k * inner.stride]);
        for (index, care) in moves.care.iter().enumerate() {
            for (to, from) in (0..k * k).map(|cell| (cell / k, cell % k)).filter(|_| care.treated > 0) {
                let first = |via: usize| {
                    if self.shares.is_empty() {
                        self.outcome(k, from, via)
                    } else {
                        f64::from(u8::from(from == via)) + self.change(k, care.treated, from, via)
                    }
                };
                *self.whole.at(to * k + from, index) =
                    (0..k).map(|via| first(via) * inner.get(to * k + via, index)).sum();
            }
            for cell in (0..k * k).filter(|_| care.arrives) {
                *self.whole.at(cell, index) *= self.rates[cell / k] / self.scale;
            }
        }
    }

    /// Turns derivatives by the whole moves into those by the `inner` matrices.
    pub fn backward(&mut self, k: usize, moves: &Moves, inner: &Table, adjoint: &mut Table) {
        self.arrivals.reset(k, 1);
        self.by_treatment.reset(k * k, 1);
        for (index, care) in moves.care.iter().enumerate() {
            for cell in (0..k * k).filter(|_| care.arrives) {
                *self.arrivals.at(cell / k, 0) += adjoint.get(cell, index) * self.whole.get(cell, index);
                *adjoint.at(cell, index) *= self.rates[cell / k] / self.scale;
            }
            if care.treated == 0 {
                continue;
            }
            self.spare.clear();
            self.spare.extend((0..k * k).map(|cell| adjoint.get(cell, index)));
            for (second, first) in (0..k * k).map(|cell| (cell / k, cell % k)) {
                let own = |to: usize| self.spare[to * k + first] * inner.get(to * k + second, index);
                let rest =
                    |from: usize| self.treatment.p.get(first * k + from, 0) * self.spare[second * k + from];
                *self.by_treatment.at(second * k + first, 0) += (0..k).map(own).sum::<f64>();
                *adjoint.at(second * k + first, index) = (0..k).map(rest).sum();
            }
        }
    }

    /// Takes the visits that were expected from those that came. The derivative by the diagonal of a rate matrix is
    /// the expected time in the state.
    pub fn add_times(&mut self, model: &Structure, by_rates: &Table) {
        let Some(part) = &model.visits else { return };
        let (_, expected) = self.visits.information(part);
        for (state, rate) in self.rates.iter().enumerate() {
            *expected.at(state, 0) = rate * by_rates.cell(state * (model.states + 1)).iter().sum::<f64>();
        }
        add_scaled(&mut self.arrivals.values, -1.0, &expected.values);
    }

    pub fn add_gradient<I: Isa>(&mut self, isa: I, model: &Structure, want: Want, sums: &mut Sums) {
        if let Some(part) = &model.visits {
            self.visits.add_counts(isa, part, &mut self.arrivals, want, sums);
        }
        if let Some(part) = &model.treatment {
            self.treatment.add_adjoint(isa, part, &mut self.by_treatment, want, sums);
        }
    }
}
