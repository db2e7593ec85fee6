//! Tables laid out for vector access.

use super::{Isa, LANES, Pack};
use aligned_vec::{AVec, ConstAlign};

/// Memory in which no pack lies across two cache lines.
pub type Aligned<T> = AVec<T, ConstAlign<64>>;

pub fn aligned<T>() -> Aligned<T> {
    AVec::new(64)
}

/// Values as arrays, without any that are left over. The standard `as_chunks` needs Rust 1.88.
pub trait InArrays<T> {
    fn arrays<const N: usize>(&self) -> &[[T; N]];
    fn arrays_mut<const N: usize>(&mut self) -> &mut [[T; N]];

    #[inline(always)]
    fn lanes(&self) -> &[[T; LANES]] {
        self.arrays()
    }

    #[inline(always)]
    fn lanes_mut(&mut self) -> &mut [[T; LANES]] {
        self.arrays_mut()
    }
}

impl<T> InArrays<T> for [T] {
    #[inline(always)]
    fn arrays<const N: usize>(&self) -> &[[T; N]] {
        // SAFETY: an array is laid out as its values in a row, and these arrays lie within the slice.
        unsafe { std::slice::from_raw_parts(self.as_ptr().cast(), self.len() / N) }
    }

    #[inline(always)]
    fn arrays_mut<const N: usize>(&mut self) -> &mut [[T; N]] {
        // SAFETY: as above, and the slice stays borrowed for as long as they do.
        unsafe { std::slice::from_raw_parts_mut(self.as_mut_ptr().cast(), self.len() / N) }
    }
}

/// For each cell, one value per row. Rows are contiguous and padded to whole packs.
pub struct Table {
    pub values: Aligned<f64>,
    pub stride: usize,
}

impl Default for Table {
    fn default() -> Self {
        Self { values: aligned(), stride: 0 }
    }
}

impl Table {
    /// Gives the table a new shape full of zeros, keeping its memory.
    pub fn reset(&mut self, cells: usize, rows: usize) {
        self.reshape(cells, rows);
        self.values.fill(0.0);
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

    /// The first cells, at the pack of rows from `row`.
    #[inline(always)]
    pub fn load_cells<I: Isa>(&self, isa: I, row: usize, packs: &mut [Pack<I>]) {
        for (cell, pack) in packs.iter_mut().enumerate() {
            *pack = self.load(isa, cell, row);
        }
    }

    #[inline(always)]
    pub fn store_cells<I: Isa>(&mut self, row: usize, packs: &[Pack<I>]) {
        for (cell, &pack) in packs.iter().enumerate() {
            self.store(cell, row, pack);
        }
    }

    /// A cell's values, a pack at a time. Loops over these need no bounds checks.
    #[inline(always)]
    pub fn each<I: Isa>(&self, isa: I, cell: usize) -> impl Iterator<Item = Pack<I>> {
        self.cell(cell).lanes().iter().map(move |&values| Pack::new(isa, values))
    }

    #[inline(always)]
    pub fn each_mut(&mut self, cell: usize) -> std::slice::IterMut<'_, [f64; LANES]> {
        self.cell_mut(cell).lanes_mut().iter_mut()
    }

    /// The first row of every pack.
    #[inline(always)]
    pub fn packs(&self) -> impl Iterator<Item = usize> + use<> {
        (0..self.stride / LANES).map(|pack| pack * LANES)
    }
}
