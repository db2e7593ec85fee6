//! A test's log-densities in every state, and their derivatives, whatever its kind.

use super::kind::TestKind;
use crate::Instructions;
use crate::math::Table;
use crate::regression::Block;

/// Some results of one test, and the memory in which their densities are worked out.
#[derive(Default)]
pub struct Densities {
    codes: Vec<u32>,
    /// For each result, its row in the table of the test's cells, and its row in tables by state.
    rows: Vec<[usize; 2]>,
    cells: Table,
    slopes: Table,
    by_result: Vec<f64>,
}

impl Densities {
    /// Takes up new results, each a code and its two rows.
    pub fn set(&mut self, results: impl Iterator<Item = (u32, [usize; 2])>) {
        self.codes.clear();
        self.rows.clear();
        for (code, rows) in results {
            self.codes.push(code);
            self.rows.push(rows);
        }
    }

    /// Lines up one state's cells with the results.
    fn gather(&mut self, block: &Block, table: &Table, state: usize) {
        self.cells.reset(block.categories, self.rows.len());
        for cell in 0..block.categories {
            let from = table.cell(block.cell(cell, state));
            self.cells.cell_mut(cell).iter_mut().zip(&self.rows).for_each(|(to, rows)| *to = from[rows[0]]);
        }
    }

    /// Adds the results' log-densities to `logs`, by state. `table` has the cells of the test's `block`.
    pub fn add_logs(
        &mut self,
        instructions: Instructions,
        (kind, block): (&dyn TestKind, &Block),
        table: &Table,
        logs: &mut Table,
    ) {
        for state in 0..block.groups {
            self.gather(block, table, state);
            self.by_result.clear();
            self.by_result.resize(self.cells.stride, 0.0);
            kind.add_log_densities(instructions, &self.codes, &self.cells, &mut self.by_result);
            self.rows.iter().zip(&self.by_result).for_each(|(rows, log)| *logs.at(state, rows[1]) += log);
        }
    }

    /// Adds to `counts`, which is laid out like `table`, what the block needs for its gradient. `seen` has
    /// the expected number of times that each result came from each state.
    pub fn add_counts(
        &mut self,
        instructions: Instructions,
        (kind, block): (&dyn TestKind, &Block),
        [table, seen]: [&Table; 2],
        counts: &mut Table,
    ) {
        for state in 0..block.groups {
            self.gather(block, table, state);
            self.by_result.clear();
            self.by_result.extend(self.rows.iter().map(|rows| seen.get(state, rows[1])));
            self.by_result.resize(self.cells.stride, 0.0);
            self.slopes.reset(block.categories, self.rows.len());
            kind.write_slopes(instructions, &self.codes, &self.cells, &self.by_result, &mut self.slopes);
            for cell in 0..block.categories {
                let to = counts.cell_mut(block.cell(cell, state));
                self.rows.iter().zip(self.slopes.cell(cell)).for_each(|(rows, slope)| to[rows[0]] += slope);
            }
        }
    }
}
