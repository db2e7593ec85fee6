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

    /// Reads the first cells, each lane from its own row.
    #[inline(always)]
    pub fn gather<I: Isa>(&self, isa: I, rows: Rows, scattered: &[[u32; LANES]], out: &mut [Pack<I>]) {
        match rows {
            Rows::Same(row) => {
                for (cell, out) in out.iter_mut().enumerate() {
                    *out = Pack::splat(isa, self.get(cell, row as usize));
                }
            }
            Rows::Run(first) => {
                for (cell, out) in out.iter_mut().enumerate() {
                    *out = self.load(isa, cell, first as usize);
                }
            }
            Rows::Each(entry) => {
                let rows = scattered[entry as usize];
                for (cell, out) in out.iter_mut().enumerate() {
                    let from = self.cell(cell);
                    let mut values = [0.0; LANES];
                    for (value, row) in values.iter_mut().zip(rows) {
                        *value = from[row as usize];
                    }
                    *out = Pack::new(isa, values);
                }
            }
        }
    }
}

/// Sums per cell and row. Where few rows take many additions, each lane keeps its own sum until
/// [`Tally::finish`], so that no addition waits for the one before.
#[derive(Default)]
pub struct Tally {
    pub sums: Table,
    by_lane: Table,
    cells: usize,
    rows: usize,
    wide: bool,
}

impl Tally {
    /// Starts again from zero, expecting `additions` calls of [`Tally::add`].
    pub fn reset(&mut self, cells: usize, rows: usize, additions: usize) {
        (self.cells, self.rows, self.wide) = (cells, rows, rows <= additions);
        self.sums.reset(cells, rows);
        if self.wide {
            self.by_lane.reset(cells, rows * LANES);
        }
    }

    #[inline(always)]
    pub fn add<I: Isa>(&mut self, rows: Rows, scattered: &[[u32; LANES]], packs: &[Pack<I>]) {
        match (rows, self.wide) {
            (Rows::Same(row), true) => {
                for (cell, &pack) in packs.iter().enumerate() {
                    self.by_lane.add(cell, row as usize * LANES, pack);
                }
            }
            (Rows::Same(row), false) => {
                for (cell, pack) in packs.iter().enumerate() {
                    *self.sums.at(cell, row as usize) += pack.sum();
                }
            }
            (Rows::Run(first), _) => {
                for (cell, &pack) in packs.iter().enumerate() {
                    self.sums.add(cell, first as usize, pack);
                }
            }
            (Rows::Each(entry), wide) => {
                let mut places = [0; LANES];
                for (lane, (place, row)) in places.iter_mut().zip(scattered[entry as usize]).enumerate() {
                    *place = if wide { row as usize * LANES + lane } else { row as usize };
                }
                let table = if wide { &mut self.by_lane } else { &mut self.sums };
                for (cell, pack) in packs.iter().enumerate() {
                    let to = table.cell_mut(cell);
                    for (place, value) in places.into_iter().zip(pack.values()) {
                        to[place] += value;
                    }
                }
            }
        }
    }

    /// Completes `sums`.
    #[inline(always)]
    pub fn finish<I: Isa>(&mut self, isa: I) {
        for cell in 0..if self.wide { self.cells } else { 0 } {
            for row in 0..self.rows {
                *self.sums.at(cell, row) += self.by_lane.load(isa, cell, row * LANES).sum();
            }
        }
    }
}
