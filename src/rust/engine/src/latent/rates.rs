//! Rates for many moves that differ mostly in their gaps, worked out once for each row of a small design.

use crate::estimate::{Sums, Want};
use crate::math::{FEW, FewRows, FewTable, InArrays, Isa, LANES, Pack, Table, TwoStates};
use crate::regression::{Part, PartTables};

#[derive(Default)]
pub(super) struct SharedRates {
    by_row: PartTables,
    pub few: FewTable,
    /// The design rows of each pack of moves.
    rows: Vec<FewRows>,
    adjoint: Table,
}

impl SharedRates {
    /// Whether sharing saves work for so many `moves`.
    pub fn suit(part: &Part, moves: usize) -> bool {
        part.rows() <= FEW && moves >= 8 * FEW
    }

    /// Works out the rates of each design row.
    pub fn evaluate<I: Isa>(&mut self, isa: I, part: &Part, factors: &[f64], theta: &[f64]) {
        let all: [u32; FEW] = std::array::from_fn(|row| row as u32);
        self.by_row.evaluate(isa, part, &all[..part.rows()], factors, theta);
        self.few.reset::<I>(&self.by_row.p, part.cells, part.rows());
    }

    /// Whether those rates, of two states, have the closed form over so long a `gap`.
    pub fn have_closed_form<I: Isa>(&self, part: &Part, gap: f64) -> bool {
        let jumps = |row: usize| (self.by_row.p.get(1, row) + self.by_row.p.get(2, row)) * gap;
        (0..part.rows()).all(|row| jumps(row) <= TwoStates::<I>::REACH)
    }

    /// Writes the `rates` by cell and move, where the moves have these design `rows`.
    pub fn forward<I: Isa>(
        &mut self,
        isa: I,
        (part, rows): (&Part, &[u32]),
        factors: &[f64],
        theta: &[f64],
        rates: &mut Table,
    ) {
        self.evaluate(isa, part, factors, theta);
        rates.reshape(part.cells, rows.len());
        isa.enter(
            #[inline(always)]
            || {
                let (whole, rest) = (rows.arrays::<LANES>(), rows.chunks_exact(LANES).remainder());
                self.rows.resize(whole.len(), FewRows::default());
                for (few, rows) in self.rows.iter_mut().zip(whole) {
                    *few = FewRows::new(part.rows(), |lane| rows[lane] as usize);
                }
                if !rest.is_empty() {
                    self.rows.push(FewRows::new(part.rows(), |lane| rest[lane % rest.len()] as usize));
                }
                for (four, values) in self.few.values.chunks_exact(1).enumerate() {
                    for (first, rows) in rates.packs().zip(&self.rows) {
                        let mut packs = [Pack::splat(isa, 0.0); 4];
                        rows.gather(isa, values, &mut packs);
                        for (cell, pack) in (4 * four..part.cells).zip(packs) {
                            rates.store(cell, first, pack);
                        }
                    }
                }
            },
        );
    }

    /// Adds the gradient from derivatives by those rates.
    pub fn backward<I: Isa>(&mut self, isa: I, part: &Part, by_move: &Table, want: Want, sums: &mut Sums) {
        isa.enter(
            #[inline(always)]
            || {
                for (four, sums) in self.few.sums.chunks_exact_mut(1).enumerate() {
                    for (first, rows) in by_move.packs().zip(&self.rows) {
                        let mut packs = [Pack::splat(isa, 0.0); 4];
                        for (cell, pack) in (4 * four..).zip(&mut packs) {
                            *pack = by_move.load(isa, cell.min(part.cells - 1), first);
                        }
                        rows.add(&packs, sums);
                    }
                }
            },
        );
        self.add_gradient(isa, part, want, sums);
    }

    /// Adds the gradient from the sums of derivatives by design row.
    pub fn add_gradient<I: Isa>(&mut self, isa: I, part: &Part, want: Want, sums: &mut Sums) {
        self.adjoint.reset(part.cells, part.rows());
        self.few.add_sums_to(&mut self.adjoint);
        self.by_row.add_adjoint(isa, part, &mut self.adjoint, want, sums);
    }
}
