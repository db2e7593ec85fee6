//! Reading from tables, and adding to them, where they have so few rows that every pair of rows can be listed.
//! Two lanes are then served at once. Where the registers are wide, a cell's rows fit two, and serve every lane.

use super::table::{Aligned, aligned};
use super::{Isa, LANES, Pack, Table};

/// The most rows whose pairs a byte can number.
pub const FEW: usize = 16;

/// For each pair of rows and each of four cells, the values of the two rows.
type Pairs = [[[f64; 2]; 4]; FEW * FEW];
/// Neighbouring pairs of lanes keep their sums apart, so that an addition seldom waits for the one before.
pub type PairSums = [Pairs; 2];

/// Four cells of a table. The instruction set decides which form is filled.
#[repr(C)]
pub struct FewValues {
    pairs: Pairs,
    cells: [[f64; FEW]; 4],
}

/// The rows that the lanes use. None can be out of bounds.
#[derive(Clone, Copy, Default)]
pub struct FewRows {
    pairs: [u8; LANES / 2],
    /// Four bits for each lane.
    lanes: u32,
}

impl FewRows {
    /// In a table of so many `rows`, from the `row` of each lane.
    #[inline(always)]
    pub fn new(rows: usize, row: impl Fn(usize) -> usize) -> Self {
        let pair = |lane: usize| (row(lane) * rows + row(lane + 1)) as u8;
        let lanes = (0..LANES).fold(0, |bits, lane| bits | (row(lane) as u32) << (4 * lane));
        Self { pairs: [pair(0), pair(2), pair(4), pair(6)], lanes }
    }

    #[inline(always)]
    pub fn gather<I: Isa>(&self, isa: I, fours: &[FewValues], out: &mut [Pack<I>]) {
        for (cell, out) in out.iter_mut().enumerate() {
            let at = |pair: usize| fours[cell / 4].pairs[usize::from(self.pairs[pair])][cell % 4];
            *out = if I::IS_WIDE {
                Pack::choose(isa, &fours[cell / 4].cells[cell % 4], self.lanes)
            } else {
                Pack::new(isa, pulp::cast([at(0), at(1), at(2), at(3)]))
            };
        }
    }

    #[inline(always)]
    pub fn add<I: Isa>(&self, packs: &[Pack<I>], fours: &mut [PairSums]) {
        if I::IS_WIDE {
            for (four, sums) in fours[..packs.len().div_ceil(4)].iter_mut().enumerate() {
                // Nothing reads the sums of the cells past the last.
                let cell = |cell: usize| packs[(4 * four + cell).min(packs.len() - 1)];
                let by_pair = Pack::by_pairs([cell(0), cell(1), cell(2), cell(3)]);
                for (pair, values) in by_pair.into_iter().enumerate() {
                    values.add_to(sums[pair % 2][usize::from(self.pairs[pair])].as_flattened_mut(), 0);
                }
            }
            return;
        }
        for (pair, place) in self.pairs.into_iter().enumerate() {
            for (cell, pack) in packs.iter().enumerate() {
                let (sums, values) =
                    (&mut fours[cell / 4][pair % 2][usize::from(place)][cell % 4], pack.values());
                *sums = [sums[0] + values[2 * pair], sums[1] + values[2 * pair + 1]];
            }
        }
    }
}

/// A table by pairs of rows, and sums in the same form. Each has an entry for every four cells.
pub struct FewTable {
    pub values: Aligned<FewValues>,
    pub sums: Aligned<PairSums>,
    cells: usize,
    rows: usize,
}

impl Default for FewTable {
    fn default() -> Self {
        Self { values: aligned(), sums: aligned(), cells: 0, rows: 0 }
    }
}

impl FewTable {
    /// Copies the first `cells` and `rows` of a table, and starts the sums from zero.
    pub fn reset<I: Isa>(&mut self, table: &Table, cells: usize, rows: usize) {
        (self.cells, self.rows) = (cells, rows);
        while self.values.len() < cells.div_ceil(4) {
            self.values.push(FewValues { pairs: [[[0.0; 2]; 4]; FEW * FEW], cells: [[0.0; FEW]; 4] });
            self.sums.push([[[[0.0; 2]; 4]; FEW * FEW]; 2]);
        }
        for cell in 0..cells {
            let (values, four) = (&table.cell(cell)[..rows], &mut self.values[cell / 4]);
            if I::IS_WIDE {
                four.cells[cell % 4][..rows].copy_from_slice(values);
                continue;
            }
            for (pairs, &first) in four.pairs.chunks_exact_mut(rows).zip(values) {
                pairs.iter_mut().zip(values).for_each(|(pair, &second)| pair[cell % 4] = [first, second]);
            }
        }
        self.sums.as_flattened_mut().iter_mut().for_each(|sums| sums[..rows * rows].fill([[0.0; 2]; 4]));
    }

    pub fn add_sums_to(&self, table: &mut Table) {
        for cell in 0..self.cells {
            let ([even, odd], to) = (&self.sums[cell / 4], &mut table.cell_mut(cell)[..self.rows]);
            for first in 0..self.rows {
                let mut total = 0.0;
                for (place, second) in (first * self.rows..).zip(to.iter_mut()) {
                    let (even, odd) = (even[place][cell % 4], odd[place][cell % 4]);
                    total += even[0] + odd[0];
                    *second += even[1] + odd[1];
                }
                to[first] += total;
            }
        }
    }
}
