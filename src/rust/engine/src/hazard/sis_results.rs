//! The probability of each routine result in each state of the SIS process, and the gradient through it.

use super::sis::RoutineTest;
use crate::Instructions;
use crate::estimate::{Sums, Want};
use crate::math::{Isa, Table};
use crate::measurement::{Densities, Places, Reading, Results};
use crate::regression::PartTables;

const ALIKE: Places = Places { setting: &[], nodes: 1 };

pub(super) struct RoutineResults<'a> {
    test: &'a RoutineTest,
    instructions: Instructions,
    cells: PartTables,
    results: Results,
    densities: Densities,
    /// By whether infected, and by code: the probability, and the expected count.
    chances: Table,
    seen: Table,
    counts: Table,
}

impl<'a> RoutineResults<'a> {
    pub fn new(instructions: Instructions, test: &'a RoutineTest) -> Self {
        let (mut results, densities) = (Results::default(), Densities::default());
        for code in 0..=test.codes {
            results.push(&*test.kind, (code > 0).then(|| Reading::exactly(f64::from(code) - 1.0)));
        }
        let [chances, seen, counts] = Default::default();
        Self { test, instructions, cells: PartTables::default(), results, densities, chances, seen, counts }
    }

    pub fn forward<I: Isa>(&mut self, isa: I, theta: &[f64]) {
        let RoutineTest { kind, part, codes } = self.test;
        self.cells.evaluate(isa, part, &[0], &[], theta);
        self.chances.reset(2, *codes as usize + 1);
        self.seen.reset(2, *codes as usize + 1);
        self.densities.add_logs(
            self.instructions,
            (&**kind, &part.blocks[0]),
            (&self.results, ALIKE),
            &self.cells.p,
            &mut self.chances,
        );
        self.chances.values.iter_mut().for_each(|log| *log = log.exp());
    }

    /// The probability of a result in each state.
    #[inline(always)]
    pub fn chances(&self, code: u32) -> [f64; 3] {
        let [clear, infected] = [self.chances.get(0, code as usize), self.chances.get(1, code as usize)];
        [clear, infected, clear]
    }

    /// Gathers the expected counts of a result in those who are not infected, and in those who are.
    #[inline(always)]
    pub fn count(&mut self, code: u32, clear: f64, infected: f64) {
        *self.seen.at(0, code as usize) += clear;
        *self.seen.at(1, code as usize) += infected;
    }

    /// Adds the gradient from what has been gathered, and this `information` on each parameter.
    pub fn backward<I: Isa>(&mut self, isa: I, information: f64, sums: &mut Sums) {
        let part = &self.test.part;
        self.counts.reset(part.cells, 1);
        let cell = |category, state| part.blocks[0].cell(category, state);
        self.densities.add_counts(isa, ALIKE, &self.seen, cell, &mut self.counts);
        self.cells.add_counts(isa, part, &mut self.counts, Want::Gradient, sums);
        part.terms().for_each(|term| sums.exposure[term.parameter] += information);
    }
}
