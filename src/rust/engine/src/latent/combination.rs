//! Tests that are read together as one.

use super::cutoffs::Item;
use super::joints::Pair;
use super::structure::Structure;
use crate::math::{Table, bivariate};

pub struct Combination {
    pub tests: Vec<usize>,
    /// Whether it is positive if all its tests are, or else if any is.
    pub in_series: bool,
}

impl Combination {
    /// The probabilities of a negative and a positive result in one state, at a point of the table of outcomes.
    /// There is an item and a cut-off for each test.
    pub(super) fn chances(
        &self,
        model: &Structure,
        table: &Table,
        at: [usize; 2],
        items: &[Item],
        cutoffs: &[f64],
    ) -> [f64; 2] {
        let (tests, [state, point]) = (&self.tests, at);
        let alone = |test: usize| -> f64 {
            let of_size = |&[size, share]: &[f64; 2]| {
                share
                    * items[test].chances(model, table, at, cutoffs[test], size)[usize::from(self.in_series)]
            };
            model.observed[test].sizes.iter().map(of_size).sum()
        };
        let code = |test: usize| {
            let agrees = items[test].is_positive(1, cutoffs[test]) == self.in_series;
            u32::from(tests.contains(&test)) * (1 + u32::from(agrees))
        };
        let mut all: f64 =
            tests.iter().filter(|&&test| model.joints.of(test).is_none()).map(|&test| alone(test)).product();
        for joint in &model.joints.sets {
            all *= model.joint_chance(joint, code, |cell| table.get(cell + state, point));
        }
        let is_possible = all > 0.0;
        let is_within = |pair: &Pair| pair.tests.iter().all(|test| tests.contains(test));
        for (place, pair) in model.joints.correlations().filter(|(_, pair)| is_possible && is_within(pair)) {
            let z = pair.tests.map(|test| {
                model.standardised(test, cutoffs[test], model.numeric_cells(table, test, state, point))
            });
            let sides =
                pair.tests.map(|test| if items[test].is_high() == self.in_series { 1.0 } else { -1.0 });
            let correlation = model.correlation_cells(place, state).map(|cell| table.get(cell, point));
            all = (all.ln() + bivariate::gain(z, sides, correlation)[0]).exp();
        }
        let rest = (1.0 - all).max(0.0);
        if self.in_series { [rest, all] } else { [all, rest] }
    }
}
