//! A test's log-densities in every state, and the way back from them to its cells, whatever its kind.

use super::kind::{Places, Results, TestKind};
use crate::Instructions;
use crate::math::{Isa, LANES, Pack, Table};
use crate::regression::Block;

/// By state, the derivatives of the last log-densities: by cell, and by result and node.
#[derive(Default)]
pub struct Densities {
    pub slopes: Vec<Table>,
}

impl Densities {
    /// Adds the results' log-densities to `logs`, by state. `table` has the cells of the test's `block`.
    pub fn add_logs(
        &mut self,
        instructions: Instructions,
        (kind, block): (&dyn TestKind, &Block),
        at: (&Results, Places),
        table: &Table,
        logs: &mut Table,
    ) {
        self.slopes.resize_with(block.groups, Table::default);
        for (state, slopes) in self.slopes.iter_mut().enumerate() {
            slopes.reshape(block.categories, at.0.len * at.1.nodes);
            let cells: Vec<&[f64]> =
                (0..block.categories).map(|cell| table.cell(block.cell(cell, state))).collect();
            kind.evaluate(instructions, at, &cells, logs.cell_mut(state), slopes);
        }
    }

    /// Adds to `counts`, by setting, what a block needs for its gradient. `seen` has the expected number of times that
    /// each result came from each state, and `cell(index, state)` says where a slope goes.
    pub fn add_counts<I: Isa>(
        &self,
        isa: I,
        places: Places,
        seen: &Table,
        cell: impl Fn(usize, usize) -> usize,
        counts: &mut Table,
    ) {
        for (state, slopes) in self.slopes.iter().enumerate() {
            for index in 0..slopes.values.len() / slopes.stride {
                let to = counts.cell_mut(cell(index, state));
                Self::add_up(
                    isa,
                    places,
                    seen.cell(state),
                    to,
                    #[inline(always)]
                    |point| slopes.load(isa, index, point),
                );
            }
        }
    }

    /// Adds `seen` times a `value` at each pack of points to the points of their settings.
    #[inline(always)]
    pub fn add_up<I: Isa>(
        isa: I,
        places: Places,
        seen: &[f64],
        to: &mut [f64],
        value: impl Fn(usize) -> Pack<I>,
    ) {
        isa.enter(
            #[inline(always)]
            || {
                let mut total = Pack::splat(isa, 0.0);
                for point in (0..seen.len()).step_by(LANES) {
                    let term = Pack::load(isa, seen, point) * value(point);
                    if places.nodes > 1 {
                        term.add_to(to, places.row(point / places.nodes) + point % places.nodes);
                    } else if places.setting.is_empty() {
                        total += term;
                    } else {
                        for (&setting, term) in places.setting[point..].iter().zip(term.values()) {
                            to[setting as usize] += term;
                        }
                    }
                }
                to[0] += total.sum();
            },
        );
    }
}
