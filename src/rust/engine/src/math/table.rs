//! Tables laid out for vector access, and sums scattered into them.

use super::{Isa, LANES, Pack};

/// For each cell, one value per row. Rows are contiguous and padded to whole packs.
#[derive(Default)]
pub struct Table {
    pub values: Vec<f64>,
    pub stride: usize,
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

impl Table {
    /// Gives the table a new shape full of zeros, keeping its memory.
    pub fn reset(&mut self, cells: usize, rows: usize) {
        self.values.clear();
        self.reshape(cells, rows);
    }

    /// Gives the table a new shape, for a caller that will write every value.
    pub fn reshape(&mut self, cells: usize, rows: usize) {
        self.stride = rows.next_multiple_of(LANES);
        self.values.resize(cells * self.stride, 0.0);
    }

    #[inline(always)]
    pub fn cell(&self, cell: usize) -> &[f64] {
        &self.values[cell * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn cell_mut(&mut self, cell: usize) -> &mut [f64] {
        &mut self.values[cell * self.stride..][..self.stride]
    }

    #[inline(always)]
    pub fn get(&self, cell: usize, row: usize) -> f64 {
        self.values[cell * self.stride + row]
    }

    #[inline(always)]
    pub fn at(&mut self, cell: usize, row: usize) -> &mut f64 {
        &mut self.values[cell * self.stride + row]
    }

    #[inline(always)]
    pub fn load<I: Isa>(&self, isa: I, cell: usize, row: usize) -> Pack<I> {
        Pack::load(isa, &self.values, cell * self.stride + row)
    }

    #[inline(always)]
    pub fn store<I: Isa>(&mut self, cell: usize, row: usize, pack: Pack<I>) {
        pack.store(&mut self.values, cell * self.stride + row);
    }

    #[inline(always)]
    pub fn add<I: Isa>(&mut self, cell: usize, row: usize, pack: Pack<I>) {
        pack.add_to(&mut self.values, cell * self.stride + row);
    }

    /// The first row of every pack.
    #[inline(always)]
    pub fn packs(&self) -> impl Iterator<Item = usize> + use<> {
        (0..self.stride / LANES).map(|pack| pack * LANES)
    }
}

/// A table made ready for each lane to read its own row.
#[derive(Clone, Copy)]
pub struct Lookup<'a> {
    table: &'a Table,
    /// The table again by row, in fours of cells. Four whole rows are read faster than their values one by one.
    by_row: &'a [[f64; 4]],
}

impl<'a> Lookup<'a> {
    /// `copy` is working memory, which is filled only if some rows are `scattered`.
    pub fn new(table: &'a Table, cells: usize, scattered: bool, copy: &'a mut Vec<[f64; 4]>) -> Self {
        let fours = cells.div_ceil(4);
        if scattered {
            copy.resize(table.stride * fours, [0.0; 4]);
            for cell in 0..cells {
                copy.chunks_exact_mut(fours)
                    .zip(table.cell(cell))
                    .for_each(|(row, &value)| row[cell / 4][cell % 4] = value);
            }
        }
        Self { table, by_row: copy }
    }

    #[inline(always)]
    pub fn gather<I: Isa>(&self, isa: I, rows: Rows, scattered: &[[u32; LANES]], out: &mut [Pack<I>]) {
        match rows {
            Rows::Same(row) => {
                for (cell, out) in out.iter_mut().enumerate() {
                    *out = Pack::splat(isa, self.table.get(cell, row as usize));
                }
            }
            Rows::Run(first) => {
                for (cell, out) in out.iter_mut().enumerate() {
                    *out = self.table.load(isa, cell, first as usize);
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
    /// By row, copy and four of cells.
    by_row: Vec<[f64; 4]>,
    cells: usize,
    copies: usize,
}

impl Tally {
    /// Starts again from zero, expecting this many additions with `scattered` rows.
    pub fn reset(&mut self, cells: usize, rows: usize, scattered: usize) {
        self.cells = cells;
        self.copies = if scattered >= 4 * rows { 4 } else { usize::from(scattered > 0) };
        self.sums.reset(cells, rows);
        self.by_row.clear();
        self.by_row.resize(rows * self.copies * cells.div_ceil(4), [0.0; 4]);
    }

    #[inline(always)]
    pub fn add<I: Isa>(&mut self, rows: Rows, scattered: &[[u32; LANES]], packs: &[Pack<I>]) {
        match rows {
            Rows::Same(row) => {
                for (cell, pack) in packs.iter().enumerate() {
                    *self.sums.at(cell, row as usize) += pack.sum();
                }
            }
            Rows::Run(first) => {
                for (cell, &pack) in packs.iter().enumerate() {
                    self.sums.add(cell, first as usize, pack);
                }
            }
            Rows::Each(entry) => {
                let (rows, fours, last) =
                    (&scattered[entry as usize], packs.len().div_ceil(4), packs.len() - 1);
                let (copies, by_row) = (self.copies, &mut self.by_row[..]);
                for four in 0..fours {
                    let cell = 4 * four;
                    let values = Pack::to_rows([
                        packs[cell],
                        packs[last.min(cell + 1)],
                        packs[last.min(cell + 2)],
                        packs[last.min(cell + 3)],
                    ]);
                    for (lane, (&row, values)) in rows.iter().zip(values).enumerate() {
                        let sums =
                            &mut by_row[(row as usize * copies + (lane & (copies - 1))) * fours + four];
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

    /// Completes `sums`.
    pub fn finish(&mut self) {
        let fours = self.cells.div_ceil(4);
        for (row, copies) in self.by_row.chunks_exact((fours * self.copies).max(1)).enumerate() {
            for copy in copies.chunks_exact(fours) {
                copy.as_flattened()[..self.cells]
                    .iter()
                    .enumerate()
                    .for_each(|(cell, value)| *self.sums.at(cell, row) += value);
            }
        }
    }
}
