//! An orthogonal matrix that is built from reflections and rotations of its rows.
//!
//! These act on each column alone. So the matrix is kept in narrow panels of columns, and a panel goes through many of
//! them while it is in the cache.

use super::{add_scaled, widely};

const WIDTH: usize = 16;
/// Rotations wait until there are this many for each row.
const WAITING: usize = 64;

type Row = [f64; WIDTH];

pub(super) struct Basis {
    size: usize,
    /// By panel, and then by row.
    rows: Vec<Row>,
    /// The upper of the two rows, the cosine and the sine.
    waiting: Vec<(usize, f64, f64)>,
}

impl Basis {
    pub fn identity(size: usize) -> Self {
        let mut rows = vec![[0.0; WIDTH]; size * size.div_ceil(WIDTH)];
        (0..size).for_each(|i| rows[i / WIDTH * size + i][i % WIDTH] = 1.0);
        Self { size, rows, waiting: Vec::new() }
    }

    pub fn get(&self, row: usize, column: usize) -> f64 {
        self.rows[column / WIDTH * self.size + row][column % WIDTH]
    }

    /// `B = B - v (v' B)` for each `v` in turn, which is what lies right of the diagonal in a row of a square matrix.
    pub fn reflect(&mut self, reflections: &[f64]) {
        let size = self.size.max(1);
        widely(
            #[inline(always)]
            || {
                for panel in self.rows.chunks_exact_mut(size) {
                    for (next, v) in (1..).zip(reflections.chunks_exact(size)) {
                        let (rows, v, mut along) = (&mut panel[next..], &v[next..], [0.0; WIDTH]);
                        for (row, &v) in rows.iter().zip(v) {
                            add_scaled(&mut along, v, row);
                        }
                        for (row, &v) in rows.iter_mut().zip(v) {
                            add_scaled(row, -v, &along);
                        }
                    }
                }
            },
        );
    }

    /// Turns a `row` and the next. It shows only after [`Self::settle`].
    pub fn rotate(&mut self, row: usize, cos: f64, sin: f64) {
        self.waiting.push((row, cos, sin));
        if self.waiting.len() >= WAITING * self.size {
            self.settle();
        }
    }

    pub fn settle(&mut self) {
        widely(
            #[inline(always)]
            || {
                for panel in self.rows.chunks_exact_mut(self.size.max(1)) {
                    // The lower row of one rotation is mostly the upper of the next, and stays in the registers.
                    let (mut place, mut held) = (0, panel[0]);
                    for &(row, cos, sin) in &self.waiting {
                        if row != place {
                            panel[place] = held;
                            held = panel[row];
                        }
                        let mut other = panel[row + 1];
                        for (a, b) in held.iter_mut().zip(&mut other) {
                            (*b, *a) = (cos * *a + sin * *b, cos * *b - sin * *a);
                        }
                        (panel[row], place) = (other, row + 1);
                    }
                    panel[place] = held;
                }
            },
        );
        self.waiting.clear();
    }
}
