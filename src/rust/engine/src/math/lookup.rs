//! Reading from tables, and adding to them, where each lane has a row of its own.

use super::table::{Aligned, aligned};
use super::{InArrays, Isa, LANES, Pack, Table};

/// A table again by row, in fours of cells. Four whole rows are read faster than their values one by one.
pub struct ByRow(Aligned<[f64; 4]>);

impl Default for ByRow {
    fn default() -> Self {
        Self(aligned())
    }
}

/// The table row that each lane uses.
#[derive(Clone, Copy, PartialEq)]
pub enum Rows {
    Same(u32),
    /// Consecutive rows from this one.
    Run(u32),
    /// An entry of the caller's list of scattered rows.
    Each(u32),
}

impl Rows {
    pub fn new(rows: [u32; LANES], scattered: &mut Vec<[u32; LANES]>) -> Self {
        if rows.iter().all(|&row| row == rows[0]) {
            Self::Same(rows[0])
        } else if rows.iter().zip(rows[0]..).all(|(&row, next)| row == next) {
            Self::Run(rows[0])
        } else {
            scattered.push(rows);
            Self::Each(scattered.len() as u32 - 1)
        }
    }

    #[inline(always)]
    pub fn lane(self, lane: usize, scattered: &[[u32; LANES]]) -> usize {
        match self {
            Self::Same(row) => row as usize,
            Self::Run(first) => first as usize + lane,
            Self::Each(entry) => scattered[entry as usize][lane] as usize,
        }
    }

    #[inline(always)]
    pub fn shifted(self, by: usize) -> Self {
        match self {
            Self::Run(first) => Self::Run(first + by as u32),
            other => other,
        }
    }
}

fn repays_a_copy(scattered: usize, rows: usize) -> bool {
    64 * scattered > rows
}

#[cold]
#[inline(never)]
fn read_one_by_one(cell: &[f64], rows: &[u32; LANES]) -> [f64; LANES] {
    rows.map(|row| cell[row as usize])
}

#[cold]
#[inline(never)]
fn add_one_by_one(cell: &mut [f64], rows: &[u32; LANES], values: [f64; LANES]) {
    rows.iter().zip(values).for_each(|(&row, value)| cell[row as usize] += value);
}

/// A table made ready for each lane to read its own row.
#[derive(Clone, Copy)]
pub struct Lookup<'a> {
    values: &'a [f64],
    stride: usize,
    by_row: &'a [[f64; 4]],
}

impl<'a> Lookup<'a> {
    /// `copy` is working memory, which is filled only if enough reads will be of `scattered` rows.
    #[inline(never)]
    pub fn new<I: Isa>(
        isa: I,
        table: &'a Table,
        cells: usize,
        scattered: usize,
        ByRow(copy): &'a mut ByRow,
    ) -> Self {
        let (fours, is_copied) = (cells.div_ceil(4), repays_a_copy(scattered, table.stride));
        if is_copied {
            copy.resize(table.stride * fours, [0.0; 4]);
            isa.enter(
                #[inline(always)]
                || {
                    for (row, rows) in table.packs().zip(copy.chunks_exact_mut(LANES * fours)) {
                        for four in 0..fours {
                            let mut packs = [Pack::splat(isa, 0.0); 4];
                            for (cell, pack) in (4 * four..).zip(&mut packs) {
                                *pack = table.load(isa, cell.min(cells - 1), row);
                            }
                            for (lane, values) in Pack::to_rows(packs).into_iter().enumerate() {
                                rows[lane * fours + four] = values;
                            }
                        }
                    }
                },
            );
        }
        Self { values: &table.values, stride: table.stride, by_row: if is_copied { copy } else { &[] } }
    }

    #[inline(always)]
    pub fn gather<I: Isa>(&self, isa: I, rows: Rows, scattered: &[[u32; LANES]], out: &mut [Pack<I>]) {
        match rows {
            Rows::Same(row) => {
                for (cell, out) in out.iter_mut().enumerate() {
                    *out = Pack::splat(isa, self.values[cell * self.stride + row as usize]);
                }
            }
            Rows::Run(first) => {
                for (cell, out) in out.iter_mut().enumerate() {
                    *out = Pack::load(isa, self.values, cell * self.stride + first as usize);
                }
            }
            Rows::Each(entry) if self.by_row.is_empty() => {
                for (cell, out) in out.iter_mut().enumerate() {
                    *out = Pack::new(
                        isa,
                        read_one_by_one(&self.values[cell * self.stride..], &scattered[entry as usize]),
                    );
                }
            }
            Rows::Each(entry) => {
                let (rows, fours) = (&scattered[entry as usize], out.len().div_ceil(4));
                for four in 0..fours {
                    let mut values = [[0.0; 4]; LANES];
                    for (values, &row) in values.iter_mut().zip(rows) {
                        *values = self.by_row[row as usize * fours + four];
                    }
                    for (out, pack) in out[4 * four..].iter_mut().zip(Pack::from_rows(isa, values)) {
                        *out = pack;
                    }
                }
            }
        }
    }
}

/// Sums per cell and row. Where few rows take many additions, the lanes keep sums apart until
/// [`Tally::finish`], so that an addition seldom waits for the one before.
#[derive(Default)]
pub struct Tally {
    pub sums: Table,
    /// By copy, row and four of cells.
    by_row: ByRow,
    cells: usize,
    /// Where each lane's copy begins.
    copies: [usize; LANES],
}

impl Tally {
    /// Starts again from zero, expecting this many additions with `scattered` rows.
    pub fn reset(&mut self, cells: usize, rows: usize, scattered: usize) {
        let copies = if scattered >= 4 * rows {
            LANES
        } else if 2 * scattered >= rows {
            4
        } else {
            usize::from(repays_a_copy(scattered, rows))
        };
        self.sums.reset(cells, rows);
        let size = self.sums.stride * cells.div_ceil(4);
        (self.cells, self.copies) = (cells, std::array::from_fn(|lane| lane % copies.max(1) * size));
        self.by_row.0.resize(copies * size, [0.0; 4]);
        self.by_row.0.fill([0.0; 4]);
    }

    #[inline(always)]
    pub fn adder(&mut self) -> Adder<'_> {
        Adder {
            stride: self.sums.stride,
            sums: &mut self.sums.values,
            by_row: &mut self.by_row.0,
            copies: self.copies,
        }
    }

    /// Completes `sums`.
    #[inline(never)]
    pub fn finish<I: Isa>(&mut self, isa: I) {
        isa.enter(
            #[inline(always)]
            || self.gather_copies(isa),
        );
    }

    #[inline(always)]
    fn gather_copies<I: Isa>(&mut self, isa: I) {
        let (size, by_row) = (self.sums.stride * self.cells.div_ceil(4), self.by_row.0.as_flattened_mut());
        let Some((first, others)) = by_row.split_at_mut_checked(4 * size).filter(|_| size > 0) else {
            return;
        };
        for copy in others.chunks_exact(4 * size) {
            for (sum, &values) in first.lanes_mut().iter_mut().zip(copy.lanes()) {
                *sum = (Pack::new(isa, *sum) + Pack::new(isa, values)).values();
            }
        }
        let fours = self.cells.div_ceil(4);
        for (row, rows) in self.sums.packs().zip(self.by_row.0.chunks_exact(LANES * fours)) {
            for four in 0..fours {
                let packs = Pack::from_rows(isa, std::array::from_fn(|lane| rows[lane * fours + four]));
                for (cell, pack) in (4 * four..self.cells).zip(packs) {
                    self.sums.add(cell, row, pack);
                }
            }
        }
    }
}

/// A tally made ready for additions. A loop can hold this in its registers.
pub struct Adder<'a> {
    sums: &'a mut [f64],
    stride: usize,
    by_row: &'a mut [[f64; 4]],
    copies: [usize; LANES],
}

impl Adder<'_> {
    #[inline(always)]
    pub fn add<I: Isa>(&mut self, rows: Rows, scattered: &[[u32; LANES]], packs: &[Pack<I>]) {
        match rows {
            Rows::Same(row) => {
                for (cell, pack) in packs.iter().enumerate() {
                    self.sums[cell * self.stride + row as usize] += pack.sum();
                }
            }
            Rows::Run(first) => {
                for (cell, &pack) in packs.iter().enumerate() {
                    pack.add_to(self.sums, cell * self.stride + first as usize);
                }
            }
            Rows::Each(entry) if self.by_row.is_empty() => {
                for (cell, pack) in packs.iter().enumerate() {
                    add_one_by_one(
                        &mut self.sums[cell * self.stride..],
                        &scattered[entry as usize],
                        pack.values(),
                    );
                }
            }
            Rows::Each(entry) => {
                let (rows, fours, last) =
                    (&scattered[entry as usize], packs.len().div_ceil(4), packs.len() - 1);
                for four in 0..fours {
                    let cell = 4 * four;
                    let values = Pack::to_rows([
                        packs[cell],
                        packs[last.min(cell + 1)],
                        packs[last.min(cell + 2)],
                        packs[last.min(cell + 3)],
                    ]);
                    for ((&row, copy), values) in rows.iter().zip(&self.copies).zip(values) {
                        let sums = &mut self.by_row[copy + row as usize * fours + four];
                        *sums = [
                            sums[0] + values[0],
                            sums[1] + values[1],
                            sums[2] + values[2],
                            sums[3] + values[3],
                        ];
                    }
                }
            }
        }
    }
}
