//! A test's log-densities in every state, and the way back from them to its cells, whatever its kind.

use super::kind::{Places, Results, TestKind};
use crate::Instructions;
use crate::math::{InArrays, Isa, LANES, Pack, Table};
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
            for (index, slopes) in slopes.values.chunks(slopes.stride).enumerate() {
                let (slopes, to) = (slopes.lanes(), counts.cell_mut(cell(index, state)));
                Self::add_up(
                    isa,
                    places,
                    seen.cell(state),
                    to,
                    #[inline(always)]
                    move |pack| Pack::new(isa, slopes[pack]),
                );
            }
        }
    }

    /// Adds `seen` times the `value` of each pack of points, by its number, to the points of their settings.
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
            move || {
                let (seen, value) = (seen.lanes(), value);
                if places.nodes > 1 {
                    let (mut result, mut node) = (0, 0);
                    for (pack, &seen) in seen.iter().enumerate() {
                        (Pack::new(isa, seen) * value(pack)).add_to(to, places.row(result) + node);
                        (result, node) = if node + LANES == places.nodes {
                            (result + 1, 0)
                        } else {
                            (result, node + LANES)
                        };
                    }
                } else if places.setting.is_empty() {
                    // Two sums take turns, so that neither waits for the other.
                    let (pairs, mut totals) = (seen.arrays(), [Pack::splat(isa, 0.0); 2]);
                    for (pair, &[even, odd]) in pairs.iter().enumerate() {
                        totals[1] = Pack::new(isa, odd).mul_add(value(2 * pair + 1), totals[1]);
                        totals[0] = Pack::new(isa, even).mul_add(value(2 * pair), totals[0]);
                    }
                    for &last in &seen[2 * pairs.len()..] {
                        totals[0] = Pack::new(isa, last).mul_add(value(2 * pairs.len()), totals[0]);
                    }
                    to[0] += (totals[0] + totals[1]).sum();
                } else {
                    for (pack, settings) in places.setting.chunks(LANES).enumerate() {
                        for (&setting, term) in
                            settings.iter().zip((Pack::new(isa, seen[pack]) * value(pack)).values())
                        {
                            to[setting as usize] += term;
                        }
                    }
                }
            },
        );
    }
}
